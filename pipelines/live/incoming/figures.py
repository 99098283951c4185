"""The figures that a site's reports give: checked file by file, and then stored together."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from models.core.errors import InputError
from models.core.history import Known
from models.core.notices import Dispute, Notices
from models.core.records import Instruction
from models.core.timeline import QUARTER_S
from models.site import Site
from models.trading import reported
from pipelines.live.alarms import Severity
from pipelines.live.incoming.checks import (
    PRICE_QUARTERS,
    SuspectValue,
    check_market_values,
    check_plant_values,
)
from pipelines.live.incoming.limits import HISTORY_DAYS
from pipelines.live.incoming.own_bids import OwnBids
from pipelines.live.incoming.table import Report
from pipelines.workspace.clock import shown
from warehouse.batch import Batch, Finding
from warehouse.store import Warehouse

CONFIRMED = "confirmed"  # begins the name of a file whose readings a person vouches for


class Figures:
    def __init__(
        self,
        warehouse: Warehouse,
        site: Site,
        now: int,
        own: OwnBids,
        alarm: Callable[[str, str, Severity], None],
        is_member: bool = False,
    ) -> None:
        """`own` is the portfolio's, if the site is a member."""
        self._is_member = is_member
        self._warehouse, self._site, self._now = warehouse, site, now
        self._own, self._alarm = own, alarm
        self._market = reported.market_figures(site)
        self._values: dict[tuple[str, int], float] = {}
        self._disputes: dict[tuple[str, int], Dispute] = {}
        self._histories: dict[str, Known] = {}

    def take(self, report: Report) -> None:
        """Raises `InputError` if the file is wrong as a whole.

        A meter may glitch, and then loses that value alone. An operator's file counts whole or
        not at all, and so does one in which half of a series is impossible, as in a wrong unit.
        """
        suspects = self._check(report) if report.values else []
        is_plants = self._market.keys().isdisjoint(suspect.series for suspect in suspects)
        is_vouched = is_plants and report.name.lower().startswith(CONFIRMED)
        impossible = {
            (d.series, d.quarter): d for d in suspects if d.is_impossible and not is_vouched
        }
        for key, suspect in impossible.items():
            reason, line = self._clause(suspect), report.lines[key] or None
            self._disputes[key] = Dispute(*key, suspect.value, reason, report.name, line, self._now)
        if impossible:
            message = self._message(report, impossible.values(), "quarantined") + (
                f" If it is true, send it again in a file whose name begins with '{CONFIRMED}'."
                * is_plants
            )
            if not is_plants or _mostly_wrong(report, list(impossible.values())):
                raise InputError(f"{message} Nothing in the file was applied.")
            self._alarm("inbox", message, "error")
        if unlikely := [d for d in suspects if (d.series, d.quarter) not in impossible]:
            self._alarm("unlikely", self._message(report, unlikely, "kept"), "warning")
        for key in report.values.keys() - impossible.keys():
            self._values[key] = report.values[key]
            self._disputes.pop(key, None)
            self._disputes.pop(self._price_key(*key), None)

    def _check(self, report: Report) -> list[SuspectValue]:
        series, first = min(report.values, key=lambda key: key[1])
        if series in self._market:
            known = self._history(self._site.zone, None, PRICE_QUARTERS)
            return check_market_values(
                self._site, self._own.journal(first).bids, known, report.values
            )
        has_meter = any(name == reported.METERED for name, _ in report.values)
        orders = self._own.journal(first).instructions if has_meter else []
        if self._is_member:
            name = self._site.name
            orders = [
                Instruction(o.quarter, o.meters[name], {}) for o in orders if name in o.meters
            ]
        known = self._history("", self._site.name, 96 * HISTORY_DAYS)
        return check_plant_values(self._site, orders, known, self._now, report.values)

    def _history(self, zone: str, site: str | None, quarters: int) -> Known:
        if zone not in self._histories:
            present = self._now // QUARTER_S
            span = range(present - quarters, present + 3 * 96)
            self._histories[zone] = self._warehouse.history(zone, site, span).as_of(self._now)
        return self._histories[zone]

    def _price_key(self, series: str, quarter: int) -> tuple[str, int]:
        """A quantity that comes again without its price leaves that to the published one."""
        figure = self._market.get(series)
        return figure.price_series if figure else series, quarter

    def _clause(self, suspect: SuspectValue) -> str:
        figure = self._market.get(suspect.series)
        stated = (
            figure.describe(suspect.value) if figure else f"{suspect.series} is {suspect.value:g}"
        )
        return f"{stated} at {shown(suspect.quarter * QUARTER_S)}, but {suspect.cause}"

    def _message(self, report: Report, suspects: Iterable[SuspectValue], fate: str) -> str:
        first, *others = suspects
        place = report.place(report.lines[first.series, first.quarter])
        more = f", as are {len(others)} more quarter-hours' values" if others else ""
        return f"{place}: {self._clause(first)}. The value is {fate}{more}."

    def batches(self) -> list[Batch]:
        if not self._values:
            return []
        series, quarters = zip(*self._values, strict=True)
        start = pd.to_datetime([quarter * QUARTER_S for quarter in quarters], unit="s", utc=True)
        frame = pd.DataFrame({"series": series, "value": self._values.values(), "start_utc": start})
        frame["end_utc"] = start + pd.Timedelta(seconds=QUARTER_S)
        return [Batch(frame, "file", "inbox", self._site.name)]

    def note_disputes(self, findings: Iterable[Finding]) -> None:
        """Once its values are loaded. `findings` are the failures of the warehouse's own checks."""
        refused, corrected = set(), []
        for finding in findings:
            if finding.owner == self._site.name and finding.severity == "reject":
                place = f"{finding.series} from the inbox at {shown(self._now)}"
                self._alarm("inbox", f"Quarantined: {place}. {finding.detail}", "error")
                refused.add(finding.series)
        sound = (key for key in self._values if key[0] not in refused)
        if keys := {each for key in sound for each in (key, self._price_key(*key))}:
            since = min(quarter for _, quarter in keys) * QUARTER_S
            disputes = self._warehouse.notices(self._site.name, since).disputes
            corrected = [each for each in disputes if (each.series, each.quarter) in keys]
        if corrected or self._disputes:
            new = Notices(disputes=list(self._disputes.values()))
            self._warehouse.add_notices(self._site.name, new, corrected)


def _mostly_wrong(report: Report, impossible: Sequence[SuspectValue]) -> bool:
    """Zeros are right in every unit, so they do not speak for a file."""
    balance: dict[str, int] = defaultdict(int)
    for (series, _), value in report.values.items():
        balance[series] += bool(value)
    for suspect in impossible:
        balance[suspect.series] -= 2
    return any(balance[suspect.series] <= 0 for suspect in impossible)
