"""The sections of one site's page, around one day."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property

import pandas as pd

from models.core.history import unqualified
from models.core.records import Bid
from models.core.timeline import QUARTER_S, day_of, day_span, days_span, to_datetime, to_moment
from pipelines.live.monitoring.hourly import by_product
from pipelines.report.blocks import Block, Bullets, Chart, Table, Text
from pipelines.report.charts import day_bars
from pipelines.report.panels import quarters_of, timeline_figure
from pipelines.report.timeline import LEGEND
from pipelines.report.wording import counted, day_name, money_digits, money_source, number
from pipelines.steps.status import SiteStatus, Status
from pipelines.ui import glance
from pipelines.ui.strips import Strip, meter_strip, product_strip
from pipelines.workspace import LIVE_RUN
from pipelines.workspace.watched import WatchedWorkspace

_MOST_ALARMS = 30
_MOST_UNFOLDED = 12


@dataclass(frozen=True)
class DayView:
    day: date
    title: str
    strips: list[Strip]
    remarks: list[str]


class SiteView:
    """Today is shown with tomorrow, and any other day alone."""

    def __init__(
        self, workspace: WatchedWorkspace, site: SiteStatus, status: Status, day: date
    ) -> None:
        self.site, self.day = site, day
        self._warehouse, self._status, self._now = workspace.warehouse, status, status.at
        self._today = day_of(status.at // QUARTER_S)
        self._days = [day, day + timedelta(1)] if day == self._today else [day]
        self._span = days_span(day, self._days[-1])
        self._rows = cache(lambda name: self._warehouse.rows(name, LIVE_RUN, site.site, self._span))

    @cached_property
    def _bids(self) -> list[Bid]:
        return self._warehouse.bids(LIVE_RUN, self.site.site, self._span)

    @property
    def last_traded(self) -> date | None:
        last = self.site.last_dispatch_at
        return day_of(last // QUARTER_S) if last else None

    def days(self) -> Iterator[DayView]:
        names = {-1: "Yesterday, ", 0: "Today, ", 1: "Tomorrow, "}
        for day in self._days:
            products, dispatch = by_product(self._bids, day, self._now), self._rows("dispatch")
            dispatch = dispatch[pd.Series(quarters_of(dispatch["start_utc"])).isin(day_span(day))]
            strips = [product_strip(product, self._bids, self._now) for product in products]
            if len(dispatch) or any(product.kind == "wholesale" for product in products):
                strips.append(meter_strip(day, products, dispatch, self._now))
            title = f"{names.get((day - self._today).days, '')}{day:%A} {day_name(day)}"
            yield DayView(day, title, strips, list(self._remarks(day)))

    def _remarks(self, day: date) -> Iterator[str]:
        """What people did about a day, and which bids its strips leave out."""
        gone = (bid for bid in self._bids if not bid.stands and bid.span.start in day_span(day))
        for (status, why), count in Counter((b.status, b.status_reason) for b in gone).items():
            yield f"Left out: {counted(count, f'{status} bid')}. {why}"
        for each in self._warehouse.notices(self.site.site, self._now).interventions:
            if (each.day or day_of(each.made_at // QUARTER_S)) == day:
                what = f"{each.action} {each.gate or each.market or 'all markets'}"
                yield f"By hand, {glance.when(each.made_at, self._now)}: {what}. {each.reason}"

    def charts(self) -> list[Block]:
        if not self._bids and self._rows("dispatch").empty:
            return []
        known = self._warehouse.history(self.site.zone, None, self._span).as_of(self._now)
        figure = timeline_figure(self._published, known, self._span)
        if self._now // QUARTER_S in self._span:
            figure["now"] = self._now // QUARTER_S - self._span.start
        return [Chart("", figure), Text(LEGEND, "aside")]

    def _published(self, table: str) -> pd.DataFrame:
        """A paper desk stores a result before the market would have published it."""
        rows = self._rows(table)
        if table != "bids":
            return rows
        is_out = rows["result_at"] <= to_datetime(self._now)
        return rows.assign(**{c: rows[c].where(is_out) for c in ("accepted_mw", "paid_eur")})

    def money(self) -> list[Block]:
        """The month of the day that is shown, with that day beside it if it is settled."""
        first, last = self._month
        net = self._warehouse.progress(LIVE_RUN, self.site.site, first, last).net_eur
        blocks: list[Block] = []
        if any(eur is not None for eur in net.values()):
            by_day = pd.Series(net, dtype=float).reindex(pd.date_range(first, last).date)
            blocks += [day_bars("Net result by day, EUR. Click a day to open it", by_day)]
            blocks += [self._sources(net.get(self.day) is not None)]
        if unsettled := [day_name(day) for day, eur in net.items() if eur is None]:
            command = f"flexdesk settle {self.site.site} --day D"
            remark = f"Not settled, and left out: {', '.join(unsettled)}. To try again: {command}"
            blocks.append(Text(remark, "aside"))
        return blocks or [Text("No day is settled yet.", "aside")]

    @property
    def _month(self) -> tuple[date, date]:
        """Its days that are over."""
        last = pd.Period(self.day, "M").end_time.date()
        return self.day.replace(day=1), min(last, self._today - timedelta(1))

    def _sources(self, with_day: bool) -> Table:
        lines = self._warehouse.amounts(LIVE_RUN, self.site.site, *self._month)
        keys = lines[["item", "market", "charge"]].fillna("").itertuples(index=False)
        amounts = lines["amount_eur"].set_axis([money_source(*key) for key in keys])
        columns = {f"{self.day:%B}, EUR": amounts}
        if with_day:
            own = amounts.where((lines["day"] == self.day).to_numpy(), 0)
            columns = {f"{self.day.day} {self.day:%b}, EUR": own} | columns
        sums = pd.DataFrame({name: each.groupby(level=0).sum() for name, each in columns.items()})
        sums = sums.sort_values(sums.columns[0], ascending=False)
        digits = money_digits(sums.to_numpy().flat)
        sums.loc["Net"] = sums.sum()
        rows = [[name, *(number(eur, digits) for eur in each)] for name, *each in sums.itertuples()]
        return Table(["", *sums.columns], rows, has_total=True)

    def members(self) -> list[Block]:
        """At the day's last delivered quarter."""
        if not self.site.members:
            return []
        delivered = quarters_of(self._rows("dispatch")["start_utc"])
        last = int(delivered.max()) if len(delivered) else self._span.start
        name, quarter = self.site.site, range(last, last + 1)
        readings = self._warehouse.rows("member_dispatch", LIVE_RUN, name, quarter)
        columns = ["setpoint_mw", "metered_mw", "reserve_up_mw", "reserve_down_mw"]
        table = readings.set_index("member")[columns].reindex(self.site.members)
        levels = self._warehouse.rows("storage_levels", LIVE_RUN, name, quarter)
        owners = [unqualified(unit)[0] for unit in levels["unit"]]
        table["level"] = levels["level_mwh"].set_axis(owners).groupby(level=0).sum()
        amounts = self._warehouse.member_amounts(LIVE_RUN, name, *self._month)
        table["net"] = amounts.set_index("member")["amount_eur"]
        rows = [
            [member, *(number(figure, 2) for figure in figures), number(eur)]
            for member, *figures, eur in table.itertuples()
        ]
        headings = ["Member", "Set-point, MW", "Meter, MW", "Holds up, MW", "Holds down, MW"]
        headings += ["Stored, MWh", f"{self.day:%B}, EUR"]
        folded = counted(len(rows), "member") if len(rows) > _MOST_UNFOLDED else ""
        remark = "The euros are each member's share of the ledger, before equalisation and the fee."
        if len(delivered):
            remark = f"In the quarter from {glance.when(last * QUARTER_S, self._now)}. {remark}"
        return [Table(headings, rows, folded=folded), Text(remark, "aside")]

    def data_and_alarms(self) -> list[Block]:
        blocks: list[Block] = []
        if self.day == self._today:
            period, late = "in the last 24 hours", self.site.late_data
            blocks.append(Bullets(late) if late else Text("No data is late."))
            raised = [(a.at, a.site, a.severity, a.message) for a in self._status.alarms]
        else:
            period, start = "on that day", to_datetime(self._span.start * QUARTER_S)
            events = self._warehouse.events(start)
            events = events[events["occurred_at"] < to_datetime(self._span.stop * QUARTER_S)]
            fields = events[["occurred_at", "site", "severity", "message"]].fillna({"site": ""})
            raised = list(fields.itertuples(index=False))
        rows = [
            [glance.when(to_moment(at), self._now), severity, message]
            for at, site, severity, message in reversed(raised)
            if not site or site == self.site.site
        ]
        if not rows:
            return [*blocks, Text(f"No alarm {period}.")]
        title = f"{counted(len(rows), 'alarm')} {period}"
        title += f", the latest {_MOST_ALARMS}" * (len(rows) > _MOST_ALARMS)
        return [*blocks, Table(["When", "Severity", "What"], rows[:_MOST_ALARMS], 3, folded=title)]
