"""A portfolio's run taken apart, so that each member can be audited like a lone site."""

from collections import defaultdict
from dataclasses import replace

import pytest

from models.core.history import History
from models.core.records import Activation, Journal


def _own(member, records):
    prefix = f"{member}/"
    own = (record for record in records if record.unit.startswith(prefix))
    return tuple(replace(record, unit=record.unit.removeprefix(prefix)) for record in own)


def _delivery_of(member, delivery):
    [reading] = (each for each in delivery.members if each.member == member)
    called = {"up": reading.activated_up_mwh, "down": reading.activated_down_mwh}
    held = {"up": reading.reserve_up_mw, "down": reading.reserve_down_mw}
    by_way = {reserve.direction: reserve for reserve in delivery.reserves}
    prefix = f"{member}/"
    return replace(
        delivery,
        metered_mw=reading.metered_mw,
        unserved_mwh=reading.unserved_mwh,
        state={
            n.removeprefix(prefix): s for n, s in delivery.state.items() if n.startswith(prefix)
        },
        flows=_own(member, delivery.flows),
        costs=_own(member, delivery.costs),
        activations=tuple(Activation("", way, mwh, None, "") for way, mwh in called.items()),
        reserves=tuple(
            replace(r, awarded_mw=held.get(w, min(held.values()))) for w, r in by_way.items()
        ),
        members=(),
    )


def members_apart(site, journal, truth=None):
    """Each member's own file without its fee on imbalance, its records, and its series."""
    for member in site.portfolio.members:
        own = site.alone(member)
        charges = own.document().get("grid", {}).get("charges", [])
        own = own.amended("grid", charges=[c for c in charges if c["on"] != "imbalance"])
        statements = [
            replace(each, entries=[entry for entry in each.entries if entry.member == member])
            for each in journal.statements
        ]
        deliveries = [_delivery_of(member, delivery) for delivery in journal.deliveries]
        tracks = truth._history.tracks if truth else {}
        series = {key.replace(f"site:{member}/", "site:"): track for key, track in tracks.items()}
        known = History(site.zone, series).latest() if truth else None
        yield own, Journal(deliveries=deliveries, statements=statements), known


def assert_members_add_up(journal):
    """In every quarter's power, activation and awards, and in every item of every day."""
    for delivery in journal.deliveries:
        whole = [delivery.metered_mw, delivery.activated_mwh("up"), delivery.activated_mwh("down")]
        whole.append(sum(reserve.awarded_mw for reserve in delivery.reserves))
        parts = (
            (m.metered_mw, m.activated_up_mwh, m.activated_down_mwh, sum(m.awards_mw.values()))
            for m in delivery.members
        )
        assert [sum(each) for each in zip(*parts, strict=True)] == pytest.approx(whole, abs=1e-6)
    for statement in journal.statements:
        left = defaultdict(float)
        for line in statement.entries:
            left[line.item] += line.amount_eur
        for share in statement.shares:
            left[share.item] -= share.amount_eur
        assert max(map(abs, left.values())) < 1e-6
