"""A member's own part of its portfolio's plan, under the names of its own file."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from math import nan

from models.core.history import qualified
from models.core.records import Instruction
from models.site import Site
from models.trading.schedule import QuarterPlan, UnitPlan


def as_addressee(site: Site, member: str) -> Site:
    """A member as its own file gives it, in the portfolio's mode."""
    return site.alone(member).model_copy(update={"mode": site.mode})


def plans_by_member(site: Site, plans: Iterable[QuarterPlan]) -> dict[str, list[QuarterPlan]]:
    """Empty for a lone site. The position is the portfolio's, so a member's is NaN."""
    found = defaultdict(list)
    for plan in plans if site.portfolio.members else ():
        order = plan.instruction
        units: dict[str, dict[str, UnitPlan]] = defaultdict(dict)
        controls: dict[str, dict[str, float]] = defaultdict(dict)
        for name, unit in plan.units.items():
            member = site.member_of(name)
            units[member][own := name.removeprefix(qualified(member, ""))] = unit
            if name in order.controls:
                controls[member][own] = order.controls[name]
        for member, theirs in units.items():
            meter_mw = order.meters.get(member, sum(unit.power_mw for unit in theirs.values()))
            own_order = Instruction(order.quarter, meter_mw, controls[member])
            found[member].append(
                replace(plan, instruction=own_order, position_mw=nan, units=theirs)
            )
    return found
