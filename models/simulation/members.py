"""Each member's part of a portfolio's quarter, whether that was simulated or reported."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from models.core.history import member_in
from models.core.records import Delivery, Instruction, MemberReading
from models.core.timeline import day_of
from models.markets.products import product_key
from models.markets.rules import DIRECTIONS, DOWN, SYMMETRIC, UP
from models.site import Site


def with_members(
    site: Site,
    delivery: Delivery,
    instruction: Instruction,
    metered_mw: Mapping[str, float],
    unserved_mwh: Mapping[str, float] | None = None,
    answered_mw: Mapping[str, Mapping[str, float]] | None = None,
) -> Delivery:
    """Add a reading for each member in `metered_mw`. A lone site's delivery stays as it is.

    An award is divided by what the instruction had each member hold. Activation is divided by
    `answered_mw`, by direction and unit, and where nothing measures that, by the same holdings.
    """
    if not site.portfolio.members:
        return delivery
    parts = _Parts(site, instruction, metered_mw)
    awards: dict[str, dict[str, float]] = defaultdict(dict)
    reserve_mw: dict[tuple[str, str], float] = defaultdict(float)
    for reserve in delivery.reserves:
        for member, share in parts.held(reserve.market, reserve.direction).items():
            mw = share * reserve.awarded_mw
            awards[member][product_key(reserve.market, reserve.direction)] = mw
            for way in (reserve.direction,) if reserve.direction in DIRECTIONS else DIRECTIONS:
                reserve_mw[member, way] += mw
    activated_mwh: dict[tuple[str, str], float] = defaultdict(float)
    answered = {way: parts.of_units((answered_mw or {}).get(way, {}).items()) for way in DIRECTIONS}
    for call in delivery.activations:
        shares = answered[call.direction] or parts.held(call.market, call.direction)
        for member, share in shares.items():
            activated_mwh[member, call.direction] += share * call.energy_mwh
    readings = (
        MemberReading(
            member,
            instruction.meters.get(member, mw),
            mw,
            (unserved_mwh or {}).get(member, 0.0),
            *(activated_mwh[member, UP], activated_mwh[member, DOWN]),
            *(reserve_mw[member, UP], reserve_mw[member, DOWN]),
            awards[member],
        )
        for member, mw in metered_mw.items()
    )
    return replace(delivery, members=tuple(readings))


class _Parts:
    """Shares by member, which add up to 1 and leave out those who have none."""

    def __init__(self, site: Site, instruction: Instruction, members: Iterable[str]) -> None:
        self._site, self._instruction, self._members = site, instruction, dict.fromkeys(members)

    def of_units(self, by_unit: Iterable[tuple[str, float]]) -> dict[str, float]:
        by_member: dict[str, float] = defaultdict(float)
        for unit, mw in by_unit:
            if mw > 0 and (member := member_in(unit)) in self._members:
                by_member[member] += mw
        total = sum(by_member.values())
        return {member: mw / total for member, mw in by_member.items()}

    def held(self, market: str, direction: str) -> dict[str, float]:
        """By the plan; without one, by what each could hold; and if none could, equally."""
        planned, rules = self._instruction.reserves, self._site.rule_book
        for key in (product_key(market, direction), product_key(market, SYMMETRIC)):
            if shares := self.of_units((unit, held.get(key, 0)) for unit, held in planned.items()):
                return shares
        limits = self._site.reserve_limits_mw(rules.on(day_of(self._instruction.quarter))[market])
        return self.of_units(limits.items()) or dict.fromkeys(self._members, 1 / len(self._members))
