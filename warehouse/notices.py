"""Storing a site's outages and activation orders. They belong to the site, not to a run."""

from dataclasses import asdict, fields
from typing import Any

from models.core.notices import ActivationOrder, Notices, Outage
from warehouse.session import Row, Session, labelled


def _row(notice: Outage | ActivationOrder) -> Row:
    row = asdict(notice)
    return row | {"start_utc": row["start"], "end_utc": row["end"]}


def _notice(kind: Any, row: Row) -> Any:
    row = row | {"start": row["start_utc"], "end": row["end_utc"]}
    return kind(*(row[field.name] for field in fields(kind)))


def _identity(outage: Outage) -> tuple[object, ...]:
    return outage.unit, outage.start, outage.end, outage.available, outage.declared_at


def add(session: Session, site: str, notices: Notices) -> None:
    """A notice that is stored already is left as it is."""
    stored = read(session, site, 0).outages if notices.outages else ()
    seen = set(map(_identity, stored))
    new = {_identity(outage): outage for outage in notices.outages if _identity(outage) not in seen}
    rows = (_row(outage) | {"line_no": n} for n, outage in enumerate(new.values(), len(stored)))
    session.insert("outages", labelled(rows, site=site))
    orders = {(o.order_id, o.revision, o.bid_id, o.start): _row(o) for o in notices.orders}
    key = ("site", "order_id", "revision", "bid_id", "start_utc")
    session.insert("activation_orders", labelled(orders.values(), site=site), key)


def read(session: Session, site: str, since: int) -> Notices:
    """Every outage, and the orders that run after the moment `since`."""
    outages = session.select("outages", order="declared_at, line_no", site=site).to_pylist()
    orders = session.select(
        "activation_orders",
        f"end_utc > to_timestamp({int(since)})",
        "revision, start_utc, order_id, bid_id",
        site=site,
    ).to_pylist()
    latest = {row["order_id"]: row["revision"] for row in orders}
    return Notices(
        [_notice(Outage, row) for row in outages],
        [_notice(ActivationOrder, r) for r in orders if r["revision"] == latest[r["order_id"]]],
    )
