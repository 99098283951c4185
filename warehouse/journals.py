"""A run's journal as tables, and back again without loss."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import pyarrow as pa

from models.core.records import (
    LEVEL,
    Activation,
    Bid,
    Cost,
    Decision,
    Delivery,
    Entry,
    Instruction,
    Journal,
    MemberAmount,
    MemberReading,
    Reserve,
    Statement,
    UnitFlow,
)
from models.core.timeline import QUARTER_S, day_span
from warehouse.labels import to_labels
from warehouse.session import Row, Session, labelled, overlapping

# For each list in a `Delivery`: its table and its record type.
_DETAILS: dict[str, tuple[str, Any]] = {
    "flows": ("unit_flows", UnitFlow),
    "activations": ("activations", Activation),
    "reserves": ("reserves", Reserve),
    "costs": ("running_costs", Cost),
    "members": ("member_dispatch", MemberReading),
}
# For each table: its key within a run, and the detail tables that are replaced with it.
_RECORDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "bids": (("bid_key",), ()),
    "decisions": (("event", "start_utc"), ()),
    "instructions": (("start_utc",), ()),
    "dispatch": (("start_utc",), ("storage_levels", *(table for table, _ in _DETAILS.values()))),
    "settlements": (("day",), ("ledger", "unsettled_ledger", "member_ledger")),
}
# The fields that are stored as JSON, by record type.
_AS_JSON: dict[Any, tuple[str, ...]] = {
    Instruction: ("controls", "reserves", "meters"),
    Delivery: ("state",),
    MemberReading: ("awards_mw",),
}
JOURNAL_TABLES = tuple(t for table, (_, details) in _RECORDS.items() for t in (table, *details))
_DESCRIPTIONS = ("runs", "run_labels")


def _row(record: Any, **more: Any) -> Row:
    """A record's fields, with its quarter or span as an interval."""
    row = {name: getattr(record, name) for name in record.__slots__} | more
    for name in _AS_JSON.get(type(record), ()):
        row[name] = json.dumps(row[name], default=float)
    if "quarter" in row:
        quarter = row.pop("quarter")
        row["span"] = range(quarter, quarter + 1)
    if (span := row.pop("span", None)) is not None:
        row["start_utc"], row["end_utc"] = span.start * QUARTER_S, span.stop * QUARTER_S
    return row


def _record(kind: Any, row: Row, **more: Any) -> Any:
    row = row | {"quarter": row.get("start_utc", 0) // QUARTER_S} | more
    for name in _AS_JSON.get(kind, ()):
        row[name] = json.loads(row[name])
    if "end_utc" in row:
        row["span"] = range(row["quarter"], row["end_utc"] // QUARTER_S)
    return kind(*(row[name] for name in kind.__slots__))


def _delivery_rows(delivery: Delivery) -> Iterator[tuple[str, Row]]:
    row = _row(delivery)
    start = row["start_utc"]
    for name, (table, _) in _DETAILS.items():
        for number, detail in enumerate(row.pop(name)):
            yield table, _row(detail, start_utc=start, line_no=number)
    for unit, state in delivery.state.items():
        if LEVEL in state:
            yield "storage_levels", {"unit": unit, "start_utc": start, "level_mwh": state[LEVEL]}
    activated = {f"activated_{way}_mwh": delivery.activated_mwh(way) for way in ("up", "down")}
    yield "dispatch", row | activated


def _journal_rows(journal: Journal) -> Iterator[tuple[str, Row]]:
    """Each record's table and row. If the journal holds a record twice, the later one wins."""
    for key, bid in {bid.key: bid for bid in journal.bids}.items():
        yield "bids", _row(bid, bid_key=key)
    for decision in {(d.event, d.quarter): d for d in journal.decisions}.values():
        yield "decisions", _row(decision)
    for order in {order.quarter: order for order in journal.instructions}.values():
        yield "instructions", _row(order)
    for delivery in {delivery.quarter: delivery for delivery in journal.deliveries}.values():
        yield from _delivery_rows(delivery)
    for day, statement in {s.day: s for s in journal.statements}.items():
        yield "settlements", {"day": day, "missing": statement.missing}
        table = "unsettled_ledger" if statement.missing else "ledger"
        for number, entry in enumerate(statement.entries):
            yield table, _row(entry, day=day, line_no=number)
        for number, share in enumerate(statement.shares):
            yield "member_ledger", _row(share, day=day, line_no=number)


def to_tables(run: str, site: str, journal: Journal) -> dict[str, pa.Table]:
    rows: dict[str, list[Row]] = defaultdict(list)
    for table, row in _journal_rows(journal):
        rows[table].append(row)
    return {table: labelled(found, run=run, site=site) for table, found in rows.items()}


def write_tables(session: Session, tables: Mapping[str, pa.Table]) -> None:
    for table, (key, details) in _RECORDS.items():
        if table in tables:
            session.remove([table, *details], tables[table], ("run", "site", *key))
    for table, rows in tables.items():
        session.insert(table, rows)


def read_tables(
    session: Session, run: str, site: str, since: date | None, until: date | None
) -> dict[str, pa.Table]:
    """Some days of a run, and the last delivery before them, which holds the plant's state."""
    start = day_span(since).start * QUARTER_S if since else 0
    before = f"start_utc < to_timestamp({day_span(until).stop * QUARTER_S})" if until else "true"
    [(delivered,)] = session.execute(
        "SELECT epoch_ms(max(start_utc)) // 1000 FROM dispatch "
        "WHERE run = ? AND site = ? AND start_utc < to_timestamp(?)",
        [run, site, start],
    ).fetchall()
    days = f"day BETWEEN '{since or date.min}' AND '{until or date.max}'"
    periods = {
        "bids": f"end_utc > to_timestamp({start}) AND {before}",
        "decisions": f"start_utc >= to_timestamp({start}) AND {before}",
        "instructions": f"start_utc >= to_timestamp({start}) AND {before}",
        "dispatch": f"start_utc >= to_timestamp({delivered or start}) AND {before}",
        "settlements": days,
    }
    tables = {
        name: session.select(name, periods[table], run=run, site=site)
        for table, (_, details) in _RECORDS.items()
        for name in (table, *details)
        if name != "storage_levels"
    }
    return tables | {name: session.select(name, run=run, site=site) for name in _DESCRIPTIONS}


def read_bids(session: Session, run: str, site: str, span: range) -> list[Bid]:
    period = overlapping(span.start * QUARTER_S, span.stop * QUARTER_S)
    rows = session.select("bids", period, "start_utc, bid_key", run=run, site=site)
    return [_record(Bid, row) for row in rows.to_pylist()]


def read_statements(
    session: Session, run: str, site: str, first: date, last: date
) -> list[Statement]:
    days, names = (
        f"day BETWEEN '{first}' AND '{last}'",
        ("settlements", *_RECORDS["settlements"][1]),
    )
    return _statements({name: session.select(name, days, run=run, site=site) for name in names})


def _statements(tables: Mapping[str, pa.Table]) -> list[Statement]:
    entries = _grouped(Entry, tables["ledger"], "day")
    entries |= _grouped(Entry, tables["unsettled_ledger"], "day")
    shares = _grouped(MemberAmount, tables["member_ledger"], "day")
    missing = {row["day"]: tuple(row["missing"]) for row in _in_order(tables["settlements"], "day")}
    return [Statement(d, entries.get(d, ()), missing[d], shares.get(d, ())) for d in missing]


def read_meter(session: Session, run: str, site: str, span: range) -> list[Delivery]:
    """The meter and the activations of some quarters, without the units' flows and states."""
    period = (
        f"start_utc >= to_timestamp({span.start * QUARTER_S}) "
        f"AND start_utc < to_timestamp({span.stop * QUARTER_S})"
    )
    metered, called, by_member = (
        session.select(table, period, run=run, site=site)
        for table in ("dispatch", "activations", "member_dispatch")
    )
    calls = _grouped(Activation, called, "start_utc")
    members = _grouped(MemberReading, by_member, "start_utc")
    return [
        Delivery(
            *(row["start_utc"] // QUARTER_S, row["position_mw"], row["setpoint_mw"]),
            *(row["metered_mw"], row["unserved_mwh"], {}),
            activations=calls.get(row["start_utc"], ()),
            ramp_mwh=row["ramp_mwh"],
            members=members.get(row["start_utc"], ()),
        )
        for row in _in_order(metered.drop_columns("state"), "start_utc")
    ]


def _in_order(table: pa.Table, *columns: str) -> list[Row]:
    return list(table.sort_by([(column, "ascending") for column in columns]).to_pylist())


def _grouped(kind: Any, table: pa.Table, by: str) -> dict[Any, tuple[Any, ...]]:
    groups = defaultdict(list)
    for row in _in_order(table, by, "line_no"):
        groups[row[by]].append(_record(kind, row))
    return {key: tuple(records) for key, records in groups.items()}


def to_journal(tables: Mapping[str, pa.Table]) -> Journal:
    """Each list is in the order of time."""
    details = {
        name: _grouped(kind, tables[table], "start_utc") for name, (table, kind) in _DETAILS.items()
    }

    def delivery(row: Row) -> Delivery:
        lists = {name: found.get(row["start_utc"], ()) for name, found in details.items()}
        return _record(Delivery, row, missing=tuple(row["missing"]), **lists)

    return Journal(
        [_record(Bid, row) for row in _in_order(tables["bids"], "submitted_at", "bid_key")],
        [_record(Decision, r) for r in _in_order(tables["decisions"], "decided_at", "start_utc")],
        [_record(Instruction, row) for row in _in_order(tables["instructions"], "start_utc")],
        [delivery(row) for row in _in_order(tables["dispatch"], "start_utc")],
        _statements(tables),
        set(to_labels(tables["run_labels"].to_pylist())),
    )
