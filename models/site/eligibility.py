"""Which reserves a site can qualify for, after Talukdar 2025, section 3.1.

It judges the equipment at its best operating point. What the site can offer on a given day also
depends on demand and prices, which is what a backtest shows.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.timeline import day_span
from models.markets.products import Product, ProductSet
from models.markets.rules import SYMMETRIC
from models.site.site import Site
from models.units.base import FlexibleUnit, Unit
from models.units.heat_dump import HeatDump
from models.units.heat_storage import HeatStorage


@dataclass(frozen=True)
class Eligibility:
    market: str
    direction: str
    size: bool
    speed: bool
    symmetry: bool
    endurance: bool
    most_mw: float  # the largest valid bid
    limit: str  # what keeps it from offering more

    @property
    def eligible(self) -> bool:
        return self.most_mw > 0


def assess(site: Site, day: date) -> list[Eligibility]:
    """Every reserve of the site's zone on a day, whether the site trades it or not."""
    products = ProductSet(site.rule_book, site.rule_book.markets).products(day)
    return [_assess(site, product, day) for product in products]


def _assess(site: Site, product: Product, day: date) -> Eligibility:
    rule = product.rule
    flexible = {n: u for n, u in site.units.items() if isinstance(u, FlexibleUnit) and u.swing_mw()}
    fast = {name: unit for name, unit in flexible.items() if unit.response_s <= rule.response_s}
    per_mw = product.headroom("up") + product.headroom("down")
    hours = float(product.endurance_h(day_span(day)).max())
    low, high = site.grid.limits
    power = sum(unit.swing_mw() for unit in flexible.values())
    quick = sum(unit.reserve_limit_mw(rule) for unit in fast.values())
    shared = sum(min(u.swing_mw() / per_mw, u.reserve_limit_mw(rule)) for u in fast.values())
    lasting = _lasting_mw(site, fast, hours * len(product.directions), day) if hours else np.inf
    shape = "symmetry" if product.direction == SYMMETRIC else "headroom"
    limits = {
        f"size: {power:g} MW of flexible power": power,
        f"speed: {quick:g} MW may be moved within {rule.response_s:g} s": quick,
        f"{shape}: each MW sold ties up {per_mw:g} MW": shared,
        f"endurance: storage bears {lasting:.3g} MW for {60 * hours:.3g} min": lasting,
        f"size: the grid connection spans {high - low:g} MW": (high - low) / per_mw,
    }
    limit = min(limits, key=limits.__getitem__)
    most = rule.round_down(limits[limit])
    return Eligibility(
        market=rule.market,
        direction=product.direction,
        size=rule.round_down(min(power, high - low)) > 0,
        speed=bool(fast) and (quick >= power or rule.round_down(quick) > 0),
        symmetry=product.direction != SYMMETRIC or rule.round_down(power / per_mw) > 0,
        endurance=lasting >= min(rule.min_mw, quick) - 1e-9,
        most_mw=most,
        limit=limit if most else f"{limit}, and the smallest bid is {rule.min_mw:g} MW",
    )


def _lasting_mw(site: Site, fast: dict[str, FlexibleUnit], hours: float, day: date) -> float:
    """The swing that the fast units can keep up. Heat that they move must go somewhere."""
    spare_heat_mw = sum(_spare_heat_mw(unit, hours) for unit in site.units.values())
    noon = day_span(day)[48:49]
    total = 0.0
    for unit in sorted(fast.values(), key=lambda unit: unit.heat_limit_mw() / unit.swing_mw()):
        if heat_per_mw := unit.heat_limit_mw() / unit.swing_mw():
            mw = min(unit.swing_mw(), spare_heat_mw / heat_per_mw)
            spare_heat_mw -= mw * heat_per_mw
        else:
            now = {k: float(v[0]) for k, v in unit.profile(noon, lambda _: np.ones(1)).items()}
            mw = unit.lasting_swing_mw(now, hours)
        total += mw
    return total


def _spare_heat_mw(unit: Unit, hours: float) -> float:
    if isinstance(unit, HeatStorage):
        return min((unit.max_mwh - unit.min_mwh) / hours, 2 * (unit.power_mw or np.inf))
    if isinstance(unit, HeatDump):
        return unit.max_mw or np.inf
    return 0.0 if unit.swing_mw() else unit.heat_limit_mw()
