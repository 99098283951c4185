"""Bids, set-points and schedules as files in `outbox/MODE/SITE/DAY/`.

Each file appears whole or not at all.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isnan
from pathlib import Path

from models.core.notices import Notices
from models.core.records import Bid, Decision, Instruction
from models.core.timeline import QUARTER_H, QUARTER_S, day_of, to_datetime
from models.markets.book import ROLLING
from models.markets.rules import DOWN, UP
from models.site import Site
from models.trading.schedule import QuarterPlan
from pipelines.live import cim
from pipelines.live.outgoing.sent_log import SentLog
from pipelines.workspace import Workspace
from pipelines.workspace.spreadsheets import as_text
from warehouse.files import flush_to_disk, replacing

_BID_COLUMNS = (
    "bid_id,site,mode,market,direction,gate,start,end,quantity_mw,price_eur,submitted_at,"
    "gate_closure,degraded,fcr_d"
)
_SETPOINT_COLUMNS = (
    "site,mode,unit,start,end,setpoint_mw,degraded,power_mw,heat_mw,reserve_up_mw,reserve_down_mw"
)
_SCHEDULE_COLUMNS = f"{_SETPOINT_COLUMNS},level_mwh,position_mw,activation_mw"
METER = "(meter)"


def write(
    workspace: Workspace,
    site: Site,
    decision: Decision,
    bids: Sequence[Bid],
    instructions: Sequence[Instruction],
    overwrite: bool,
    plans: Mapping[int, QuarterPlan] | None = None,
) -> list[Path]:
    """One decision's files. A daily gate without bids gets a file with the headings alone.

    `plans` says, by quarter, what the instructions mean in MW of power, heat and reserve.
    """
    degraded = is_degraded(decision)
    if instructions:
        path = setpoint_file(workspace, site, decision.quarter)
        if path.exists() and not overwrite:
            return []
        rows = (
            row
            for order in instructions
            for row in _setpoint_rows(site, order, (plans or {}).get(order.quarter), degraded)
        )
        return [_put(path, _csv(_SETPOINT_COLUMNS, rows))]
    if not bids and not _is_daily(site, decision):
        return []
    path = bid_file(workspace, site, decision, bids)
    return write_bids(workspace, site, path, bids, degraded, overwrite)


def write_bids(
    workspace: Workspace,
    site: Site,
    path: Path,
    bids: Sequence[Bid],
    degraded: bool = False,
    overwrite: bool = True,
) -> list[Path]:
    """A table of bids and, for one balancing market, its document. The table comes last."""
    contents, document, log = {}, path.with_suffix(".xml"), SentLog(workspace, site.name)
    is_energy = bids and bids[0].gate == ROLLING and bids[0].market in cim.PROCESSES
    if is_energy and (overwrite or not document.exists()):
        identifier = None
        if site.mode == "live":
            identifier = cim.version_id(site, path.stem, bids)
            log.add_document(identifier, bids)
        contents[document] = cim.bid_document(site, bids, identifier)
    if overwrite or not path.exists():
        contents[path] = _bids(site, bids, degraded)
    # The sender may take a file at once, so after a crash only its draft shows if it appeared.
    drafts = {target: _draft(target, content) for target, content in contents.items()}
    log.note_drafts(name_of(workspace, path), list(drafts.values()))
    return [draft.replace(target) for target, draft in drafts.items()][::-1]


def _draft(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    flush_to_disk(draft)
    return draft


def write_schedule(
    site: Site, path: Path, plans: Sequence[QuarterPlan], notices: Notices, degraded: bool
) -> Path:
    rows = (row for plan in plans for row in _schedule_rows(site, plan, notices, degraded))
    return _put(path, _csv(_SCHEDULE_COLUMNS, rows))


def name_of(workspace: Workspace, path: Path) -> str:
    return path.relative_to(workspace.outbox).as_posix()


def is_degraded(decision: Decision) -> bool:
    return decision.status in ("degraded", "fallback")


def bid_file(
    workspace: Workspace, site: Site, decision: Decision, bids: Sequence[Bid] = ()
) -> Path:
    """Bids that replace others get a new name, since a sender may skip one that it has seen."""
    name = _safe(decision.event)
    if any(bid.version for bid in bids):
        name += f"-{to_datetime(decision.decided_at):%Y%m%dT%H%M%SZ}"
    if not _is_daily(site, decision):
        name += f"-{_stamp(decision.quarter * QUARTER_S)}"
    return _folder(workspace, site, decision.quarter) / f"{name}.csv"


def withdrawal_file(workspace: Workspace, site: Site, market: str, quarter: int) -> Path:
    name = f"{market}-{_stamp(quarter * QUARTER_S)}-withdrawal.csv"
    return _folder(workspace, site, quarter) / name


def standing_file(workspace: Workspace, site: Site, bid: Bid, now: int) -> Path:
    """For one market's and day's bids that are placed, or withdrawn, outside a dispatch."""
    name = f"{bid.market}-standing" if bid.gate == ROLLING else _safe(bid.gate)
    name += f"-{to_datetime(now):%Y%m%dT%H%M%SZ}{'' if bid.stands else '-withdrawal'}"
    return _folder(workspace, site, bid.span.start) / f"{name}.csv"


def setpoint_file(workspace: Workspace, site: Site, quarter: int) -> Path:
    return _folder(workspace, site, quarter) / f"setpoints-{_stamp(quarter * QUARTER_S)}.csv"


def schedule_file(workspace: Workspace, site: Site, first_quarter: int, moment: int) -> Path:
    return _folder(workspace, site, first_quarter) / f"schedule-{_stamp(moment)}.csv"


def _is_daily(site: Site, decision: Decision) -> bool:
    return any(g.name == decision.event for rule in site.rule_book.rules for g in rule.gates)


def _folder(workspace: Workspace, site: Site, quarter: int) -> Path:
    return workspace.outbox / site.mode / site.name / day_of(quarter).isoformat()


def _stamp(moment: int) -> str:
    return f"{to_datetime(moment):%Y%m%dT%H%MZ}"


def _utc(moment: int) -> str:
    return f"{to_datetime(moment):%Y-%m-%dT%H:%M:%SZ}"


def _safe(name: str) -> str:
    """A gate's name may come from the site file."""
    return "".join(c if c.isalnum() or c in "_-" else "_" for c in name)


def _number(value: float | None) -> float | str:
    return "" if value is None else round(float(value), 6) + 0.0


def _bids(site: Site, bids: Sequence[Bid], degraded: bool) -> bytes:
    rows = (
        (
            *(cim.bid_id(site, bid), site.name, site.mode, bid.market, bid.direction),
            *(as_text(bid.gate), _utc(bid.span.start * QUARTER_S), _utc(bid.span.stop * QUARTER_S)),
            *(_number(bid.quantity_mw), _number(bid.price_eur)),
            *(_utc(bid.submitted_at), _utc(bid.gate_closure), str(degraded).lower()),
            site.live.fcr_d if bid.market.startswith("fcr_d_") else "",
        )
        for bid in sorted(bids, key=lambda b: (b.market, b.direction, b.span.start, b.step))
    )
    return _csv(_BID_COLUMNS, rows)


def _row(
    site: Site, order: Instruction, plan: QuarterPlan | None, unit: str, degraded: bool
) -> list[object]:
    setpoint = order.setpoint_mw if unit == METER else order.controls.get(unit)
    flows: Sequence[float | None] = [None] * 4
    if plan and unit == METER:
        flows = (
            order.setpoint_mw,
            sum(each.heat_mw for name, each in plan.units.items() if name in order.controls),
            sum(each.reserve_up_mw for each in plan.units.values()),
            sum(each.reserve_down_mw for each in plan.units.values()),
        )
    elif plan and unit in plan.units:
        flows = plan.units[unit][:4]
    return [
        *(site.name, site.mode, as_text(unit)),
        *(_utc(order.quarter * QUARTER_S), _utc((order.quarter + 1) * QUARTER_S)),
        *(_number(setpoint), str(degraded).lower(), *map(_number, flows)),
    ]


def _setpoint_rows(
    site: Site, order: Instruction, plan: QuarterPlan | None, degraded: bool
) -> Iterator[list[object]]:
    return (_row(site, order, plan, unit, degraded) for unit in (METER, *sorted(order.controls)))


def _schedule_rows(
    site: Site, plan: QuarterPlan, notices: Notices, degraded: bool
) -> Iterator[list[object]]:
    order = plan.instruction
    ordered_mwh = notices.ordered_mwh(DOWN, order.quarter) - notices.ordered_mwh(UP, order.quarter)
    is_member = isnan(plan.position_mw)
    at_meter = (
        (None, None, None) if is_member else (None, plan.position_mw, ordered_mwh / QUARTER_H)
    )
    yield [*_row(site, order, plan, METER, degraded), *map(_number, at_meter)]
    for name, unit in sorted(plan.units.items()):
        yield [*_row(site, order, plan, name, degraded), _number(unit.level_mwh), "", ""]


def _csv(columns: str, rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns.split(","), *rows])
    return text.getvalue().encode()


def _put(path: Path, content: bytes) -> Path:
    with replacing(path) as draft:
        draft.write_bytes(content)
    return path
