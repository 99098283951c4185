"""Which reserves a site can qualify for, after Talukdar 2025, section 3.1.

It judges the equipment at its best operating point and hour. What the site can offer on a given
day also depends on demand and prices, which is what a backtest shows.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from models.core.timeline import QUARTER_H, day_span
from models.markets.products import Product, ProductSet
from models.markets.rules import DOWN, SYMMETRIC, UP, Rule
from models.simulation.best_case import BestCase, Relaxed
from models.simulation.deliverability import Award
from models.site.access import is_qualified, is_staffed
from models.site.site import Site
from models.units.base import FlexibleUnit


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
    best = BestCase(site, day_span(day))
    return [_assess(site, product, day, best) for product in products]


def _assess(site: Site, product: Product, day: date, best: BestCase) -> Eligibility:
    """Each limit is added to those before it, so the first that gives the least is the cause."""
    rule, flexible = product.rule, best.flexible
    allowed = {
        name: min(unit.reserve_limit_mw(rule), *map(unit.band_mw, product.directions))
        for name, unit in flexible.items()
    }
    power, quick = sum(unit.swing_mw() for unit in flexible.values()), sum(allowed.values())
    fast = [unit for name, unit in flexible.items() if allowed[name]]
    classes = {unit.is_limited_reservoir for unit in fast or flexible.values()} or {False}
    per_mw = min(product.headroom(UP, each) + product.headroom(DOWN, each) for each in classes)
    usual_h = _endurance_h(product, day)
    hours = max(product.lasting_h(usual_h, limited) for limited in classes)

    def held_mw(relaxed: Relaxed) -> float:
        award = Award(product, quick, usual_h, quick)
        return best.deliverable([award], relaxed)[0] if quick else 0.0

    within_range, lasting = held_mw(Relaxed(stores=True, grid=True)), held_mw(Relaxed(grid=True))
    span_mw, cap_mw = sum(best.meter_span_mw.values()), site.grid.reserve_cap_mw
    shape = "symmetry" if product.direction == SYMMETRIC else "headroom"
    limits = {
        f"size: {power:g} MW of flexible power": power,
        _speed_limit(flexible, rule, quick): quick,
        f"{shape}: each MW sold ties up {per_mw:g} MW": within_range,
        f"endurance: storage bears {lasting:.3g} MW for {60 * hours:.3g} min": lasting,
        f"size: grid.max_reserve_mw is {cap_mw:g} MW": cap_mw,
        _meter_limit(site, span_mw): held_mw(Relaxed()),
    }
    limit = min(limits, key=lambda text: round(limits[text], 6))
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
        endurance=lasting >= min(rule.min_mw, within_range) - 1e-9,
        most_mw=most,
        limit=limit,
    )


def _meter_limit(site: Site, span_mw: float) -> str:
    if site.portfolio.members:
        return "size: the members' grid limits and their grid.max_reserve_mw"
    return f"size: the meter can move by {span_mw:.3g} MW within the grid's limits"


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
