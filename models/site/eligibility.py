"""Which reserves a site can qualify for, after Talukdar 2025, section 3.1.

It judges the equipment at its best operating point and hour. What the site can offer on a given
day also depends on demand and prices, which is what a backtest shows.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.timeline import QUARTER_H, Floats, day_span
from models.markets.products import Product, ProductSet
from models.markets.rules import DOWN, SYMMETRIC, UP, Rule
from models.site.access import is_qualified, is_staffed
from models.site.site import Site
from models.units.base import FlexibleUnit
from models.units.demand import DEMAND, HeatDemand
from models.units.electric_heater import ElectricHeater
from models.units.heat_dump import HeatDump
from models.units.heat_storage import HeatStorage

_PLENTY = 1e6  # a series' value that limits nothing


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
    extremes = _Extremes(site, day_span(day))
    return [_assess(site, product, day, extremes) for product in products]


class _Extremes:
    """The site's profiles over a day, with all its series at nothing and at their most."""

    def __init__(self, site: Site, span: range) -> None:
        self.site = site
        self.least = site.profiles(span, lambda _: np.zeros(len(span)))
        plenty = site.profiles(span, lambda _: np.full(len(span), _PLENTY))
        self.most = {name: unit.at_its_best(plenty[name]) for name, unit in site.units.items()}

    def meter_span_mw(self) -> float:
        """The widest range, within one quarter, of what the units can run and the grid allows."""
        low: Floats | float = 0.0
        high: Floats | float = 0.0
        for name, unit in self.site.units.items():
            (a, b), (c, d) = unit.power_range(self.least[name]), unit.power_range(self.most[name])
            low, high = low + np.minimum(a, c), high + np.maximum(b, d)
        limits = self.site.grid.limits
        return float(np.max(np.clip(high, *limits) - np.clip(low, *limits)))

    def cover_mw(self, hours: float) -> float:
        """The swing in heat that units which use no power can make good for some hours."""
        absorbed, replaced = 0.0, 0.0
        for unit in self.site.units.values():
            if isinstance(unit, HeatStorage):
                absorbed += min(
                    (unit.max_mwh - unit.min_mwh) / hours, 2 * (unit.power_mw or np.inf)
                )
            elif isinstance(unit, HeatDump):
                absorbed += unit.max_mw or np.inf
            elif not unit.swing_mw() and getattr(unit, "curtailable", True):
                replaced += unit.heat_limit_mw() - getattr(unit, "min_mw", 0)
        # Another source can only be turned down by as much heat as is being used.
        demands = [n for n, unit in self.site.units.items() if isinstance(unit, HeatDemand)]
        return absorbed + min(replaced, float(np.max(sum(self.most[n][DEMAND] for n in demands))))

    def heat_per_mw(self, name: str) -> float:
        """The least heat that a unit moves with each MW of power."""
        unit = self.site.units[name]
        if isinstance(unit, ElectricHeater):
            return float(np.min([unit.ratio(self.least[name]), unit.ratio(self.most[name])]))
        return float(getattr(unit, "heat_ratio", 0.0))


def _assess(site: Site, product: Product, day: date, extremes: _Extremes) -> Eligibility:
    rule = product.rule
    flexible = {n: u for n, u in site.units.items() if isinstance(u, FlexibleUnit) and u.swing_mw()}
    allowed = {
        name: min(unit.reserve_limit_mw(rule), *map(unit.band_mw, product.directions))
        for name, unit in flexible.items()
    }
    usual_h = _endurance_h(product, day)
    tied = {name: _tied_mw(product, unit.is_limited_reservoir) for name, unit in flexible.items()}
    power, quick = sum(unit.swing_mw() for unit in flexible.values()), sum(allowed.values())
    allowed = {
        name: min(flexible[name].swing_mw() / tied[name], mw) for name, mw in allowed.items()
    }
    fast = {name: unit for name, unit in flexible.items() if allowed[name]}
    per_mw = min((tied[name] for name in fast or tied), default=_tied_mw(product, limited=False))
    hours = max(
        (product.lasting_h(usual_h, u.is_limited_reservoir) for u in fast.values()), default=usual_h
    )
    lasting = _lasting_mw(fast, product, usual_h, extremes, dict.fromkeys(fast, np.inf))
    span_mw, cap_mw = extremes.meter_span_mw(), site.grid.reserve_cap_mw
    shape = "symmetry" if product.direction == SYMMETRIC else "headroom"
    limits = {
        f"size: {power:g} MW of flexible power": power,
        _speed_limit(flexible, rule, quick): quick,
        f"{shape}: each MW sold ties up {per_mw:g} MW": sum(allowed.values()),
    }
    together = _lasting_mw(fast, product, usual_h, extremes, allowed)
    limits[f"endurance: storage bears {together:.3g} MW for {60 * hours:.3g} min"] = together
    limits[f"size: the meter can move by {span_mw:.3g} MW within the grid's limits"] = (
        span_mw / per_mw
    )
    limits[f"size: grid.max_reserve_mw is {cap_mw:g} MW"] = cap_mw
    limit = min(limits, key=lambda text: round(limits[text], 9))
    most = rule.round_down(limits[limit])
    if not most:
        limit += f", and the smallest bid is {rule.min_mw:g} MW"
    elif barred := _barred(site, product, day):
        most, limit = 0.0, barred
    return Eligibility(
        market=rule.market,
        direction=product.direction,
        size=rule.round_down(min(power, span_mw, cap_mw)) > 0,
        speed=bool(fast) and (quick >= power or rule.round_down(quick) > 0),
        symmetry=product.direction != SYMMETRIC or rule.round_down(power / per_mw) > 0,
        endurance=lasting >= min(rule.min_mw, quick) - 1e-9,
        most_mw=most,
        limit=limit,
    )


def _tied_mw(product: Product, limited: bool) -> float:
    return product.headroom(UP, limited) + product.headroom(DOWN, limited)


def _endurance_h(product: Product, day: date) -> float:
    """An energy bid must also outlast the bids before it, whose outcome is not known yet."""
    hours = float(product.endurance_h(day_span(day)).max())
    return max(hours, (product.energy.lead_quarters + 1) * QUARTER_H) if product.energy else hours


def _speed_limit(flexible: Mapping[str, FlexibleUnit], rule: Rule, mw: float) -> str:
    caps = [
        f"units.{name}.max_reserve_mw"
        for name, unit in flexible.items()
        if unit.response_s <= rule.response_s and unit.max_reserve_mw == unit.reserve_limit_mw(rule)
    ]
    within = f", given {' and '.join(caps)}" if caps else ""
    return f"speed: {mw:g} MW may be moved within {rule.response_s:g} s{within}"


def _barred(site: Site, product: Product, day: date) -> str | None:
    """The key of the site file that keeps it from offering a product at all."""
    if not is_qualified(site, product):
        return "access: it is not in 'prequalified'"
    if not any(is_staffed(site, block).all() for block in product.rule.blocks(day)):
        return "access: desk.staffed_hours covers no whole delivery period"
    return None


def _lasting_mw(
    fast: Mapping[str, FlexibleUnit],
    product: Product,
    hours: float,
    extremes: _Extremes,
    allowed: Mapping[str, float],
) -> float:
    """The MW that the fast units can keep up. Heat that they move must go somewhere."""
    by_class = {limited: max(product.lasting_h(hours, limited), 1e-6) for limited in (True, False)}
    cover_mw, total = extremes.cover_mw(by_class[False]) / len(product.directions), 0.0
    for name in sorted(fast, key=extremes.heat_per_mw):
        hours = by_class[fast[name].is_limited_reservoir]
        own = fast[name].lasting_reserve_mw(extremes.most[name], hours, product.directions)
        mw = min(own, allowed[name])
        if heat_per_mw := extremes.heat_per_mw(name):
            mw = min(mw, cover_mw / heat_per_mw)
            cover_mw -= mw * heat_per_mw
        total += mw
    return total
