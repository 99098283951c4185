"""Bids and set-points as files in `outbox/MODE/SITE/DAY/`. Each appears whole or not at all."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from pathlib import Path

from models.core.records import Bid, Decision, Instruction
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.markets.book import ROLLING
from models.site import Site
from pipelines.live import cim
from pipelines.workspace import Workspace
from pipelines.workspace.spreadsheets import as_text
from warehouse.files import replacing

_BID_COLUMNS = (
    "bid_id,site,mode,market,direction,gate,start,end,quantity_mw,price_eur,submitted_at,"
    "gate_closure,degraded"
)
_SETPOINT_COLUMNS = "site,mode,unit,start,end,setpoint_mw,degraded"
METER = "(meter)"


def write(
    workspace: Workspace,
    site: Site,
    decision: Decision,
    bids: Sequence[Bid],
    instructions: Sequence[Instruction],
    overwrite: bool,
) -> list[Path]:
    """One decision's files. A daily gate without bids gets a file with the headings alone."""
    folder, stamp = _folder(workspace, site, decision.quarter), _stamp(decision.quarter)
    degraded = decision.status in ("degraded", "fallback")
    is_daily = any(g.name == decision.event for r in site.rule_book.rules for g in r.gates)
    files: dict[Path, Callable[[], bytes]] = {}
    if instructions:
        files[folder / f"setpoints-{stamp}.csv"] = lambda: _setpoints(site, instructions, degraded)
    elif is_daily:
        files[folder / f"{_safe(decision.event)}.csv"] = lambda: _bids(site, bids, degraded)
    elif bids:
        files = _energy_files(site, bids, folder / f"{decision.event}-{stamp}", degraded)
    return [_put(path, make()) for path, make in files.items() if overwrite or not path.exists()]


def write_withdrawals(workspace: Workspace, site: Site, bids: Iterable[Bid]) -> list[Path]:
    """The same bid ids again, with a quantity of zero."""

    def round_of(bid: Bid) -> tuple[str, int]:
        return bid.market, bid.span.start

    written = []
    for (market, quarter), group in groupby(sorted(bids, key=round_of), round_of):
        stem = _folder(workspace, site, quarter) / f"{market}-{_stamp(quarter)}-withdrawal"
        files = _energy_files(site, list(group), stem, degraded=False)
        written += [_put(path, make()) for path, make in files.items()]
    return written


def _energy_files(
    site: Site, bids: Sequence[Bid], stem: Path, degraded: bool
) -> dict[Path, Callable[[], bytes]]:
    files = {stem.with_suffix(".csv"): lambda: _bids(site, bids, degraded)}
    if bids[0].gate == ROLLING and bids[0].market in cim.PROCESSES:
        files[stem.with_suffix(".xml")] = lambda: cim.bid_document(site, bids)
    return files


def _folder(workspace: Workspace, site: Site, quarter: int) -> Path:
    return workspace.outbox / site.mode / site.name / day_of(quarter).isoformat()


def _stamp(quarter: int) -> str:
    return f"{to_datetime(quarter * QUARTER_S):%Y%m%dT%H%MZ}"


def _utc(moment: int) -> str:
    return f"{to_datetime(moment):%Y-%m-%dT%H:%M:%SZ}"


def _safe(name: str) -> str:
    """A gate's name may come from the site file."""
    return "".join(c if c.isalnum() or c in "_-" else "_" for c in name)


def _bids(site: Site, bids: Sequence[Bid], degraded: bool) -> bytes:
    rows = (
        (
            *(cim.bid_id(site, bid), site.name, site.mode, bid.market, bid.direction),
            *(as_text(bid.gate), _utc(bid.span.start * QUARTER_S), _utc(bid.span.stop * QUARTER_S)),
            round(float(bid.quantity_mw), 6),
            "" if bid.price_eur is None else round(float(bid.price_eur), 6),
            *(_utc(bid.submitted_at), _utc(bid.gate_closure), str(degraded).lower()),
        )
        for bid in sorted(bids, key=lambda b: (b.market, b.direction, b.span.start, b.step))
    )
    return _csv(_BID_COLUMNS, rows)


def _setpoints(site: Site, instructions: Sequence[Instruction], degraded: bool) -> bytes:
    rows = (
        (
            *(site.name, site.mode, as_text(unit)),
            *(_utc(order.quarter * QUARTER_S), _utc((order.quarter + 1) * QUARTER_S)),
            *(round(float(mw), 6) + 0.0, str(degraded).lower()),
        )
        for order in instructions
        for unit, mw in ((METER, order.setpoint_mw), *sorted(order.controls.items()))
    )
    return _csv(_SETPOINT_COLUMNS, rows)


def _csv(columns: str, rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns.split(","), *rows])
    return text.getvalue().encode()


def _put(path: Path, content: bytes) -> Path:
    with replacing(path) as draft:
        draft.write_bytes(content)
    return path
