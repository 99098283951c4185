"""Storing a site's notices, such as outages. They belong to the site, not to a run."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from models.core.history import qualified
from models.core.notices import ActivationOrder, Dispute, Intervention, Notices, Outage
from models.core.timeline import QUARTER_S
from warehouse.session import Row, Session, labelled

if TYPE_CHECKING:
    from models.site import Site

# Disputes are the rows of the table `quarantine` with this source.
_INBOX = "inbox"
_DISPUTE_KEY = ("owner", "source", "series", "start_utc")


def _row(notice: Outage | ActivationOrder) -> Row:
    row = asdict(notice)
    return row | {"start_utc": row["start"], "end_utc": row["end"]}


def _notice(kind: Any, row: Row) -> Any:
    row = row | {"start": row.get("start_utc"), "end": row["end_utc"]}
    return kind(*(row[field.name] for field in fields(kind)))


def _identity(outage: Outage) -> tuple[object, ...]:
    return outage.unit, outage.start, outage.end, outage.available, outage.declared_at


def _quarantined(site: str, disputes: Iterable[Dispute]) -> pa.Table:
    rows = (
        asdict(each)
        | {"start_utc": each.quarter * QUARTER_S, "end_utc": (each.quarter + 1) * QUARTER_S}
        | {"loaded_at": each.known_at}
        for each in disputes
    )
    return labelled(rows, owner=site, source=_INBOX, check_name="impossible")


def _dispute(row: Row) -> Dispute:
    row = row | {"quarter": row["start_utc"] // QUARTER_S, "known_at": row["loaded_at"]}
    return Dispute(*(row[field.name] for field in fields(Dispute)))


def add(session: Session, site: str, notices: Notices, corrected: Iterable[Dispute] = ()) -> None:
    """A notice that is stored already is left as it is. `corrected` are disputes to close."""
    session.remove(["quarantine"], _quarantined(site, corrected), _DISPUTE_KEY)
    session.insert("quarantine", _quarantined(site, notices.disputes), _DISPUTE_KEY)
    if notices.interventions:
        first = len(session.select("interventions", site=site))
        made = enumerate(notices.interventions, first)
        lines = (asdict(each) | {"end_utc": each.end, "line_no": n} for n, each in made)
        session.insert("interventions", labelled(lines, site=site))
    stored = read(session, site, 0).outages if notices.outages else ()
    seen = set(map(_identity, stored))
    new = {_identity(outage): outage for outage in notices.outages if _identity(outage) not in seen}
    rows = (_row(outage) | {"line_no": n} for n, outage in enumerate(new.values(), len(stored)))
    session.insert("outages", labelled(rows, site=site))
    orders = {(o.order_id, o.revision, o.bid_id, o.start): _row(o) for o in notices.orders}
    key = ("site", "order_id", "revision", "bid_id", "start_utc")
    session.insert("activation_orders", labelled(orders.values(), site=site), key)


def read(session: Session, site: "str | Site", since: int) -> Notices:
    """Every outage, and the orders and disputes that run after the moment `since`.

    A portfolio that is given as a `Site` also gets its members', under its own names for them.
    """
    members = [] if isinstance(site, str) or not site.portfolio.members else list(site.all_members)
    site = site if isinstance(site, str) else site.name

    def named(rows: pa.Table, owner: str, column: str) -> Iterator[Row]:
        for row in rows.to_pylist():
            yield row | {column: qualified(row[owner] if row[owner] != site else "", row[column])}

    owners = [site, *members]
    outages = session.select("outages", order="declared_at, line_no", site=owners)
    recent = f"end_utc > to_timestamp({int(since)})"
    orders = session.select(
        "activation_orders", recent, "revision, start_utc, order_id, bid_id", site=site
    ).to_pylist()
    disputes = session.select(
        "quarantine", recent, "start_utc, series", owner=owners, source=_INBOX
    )
    made = session.select("interventions", order="line_no", site=site).to_pylist()
    latest = {row["order_id"]: row["revision"] for row in orders}
    return Notices(
        [_notice(Outage, row) for row in named(outages, "site", "unit")],
        [_notice(ActivationOrder, r) for r in orders if r["revision"] == latest[r["order_id"]]],
        tuple(map(_dispute, named(disputes, "owner", "series"))),
        tuple(_notice(Intervention, row) for row in made),
    )
