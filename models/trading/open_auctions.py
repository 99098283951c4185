"""The auctions that are still open at a gate, with the prices that a plan expects of them."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known
from models.core.timeline import Floats, clock_quarters, day_span
from models.forecast.interface import Outcomes
from models.markets.price_impact import expected_procured_mw
from models.markets.products import product_key
from models.markets.rules import DAY_AHEAD, Auction
from models.optimisation.steps import Steps
from models.planning.planner import Planner
from models.planning.site_model import PlannedAuction
from models.simulation.clearing import blend_notice, blended_series
from models.site.access import left_out_notice, require_recent_prices
from models.trading.capacity_bids import CapacityAuction


@dataclass(frozen=True)
class OpenAuction:
    """An auction that is still open, with its decisions in the model."""

    auction: Auction
    periods: tuple[range, ...]  # of quarters
    planned: PlannedAuction
    price_eur: Floats  # expected, by period
    sale: CapacityAuction | None  # for capacity


def open_auction(
    planner: Planner, known: Known, auction: Auction, day: date, span: range, steps: Steps
) -> OpenAuction | None:
    """As a plan over `span` sees it. None if it has no periods left, or no prices to go by."""
    quarters, rule = day_span(day), auction.rule
    first = quarters[int(np.argmax(clock_quarters(quarters) >= 4 * auction.gate.first_hour))]
    by_step: dict[int, range] = {}
    for block in rule.blocks(day):
        if block.start >= max(first, span.start):
            step = steps.containing(block.start - span.start)
            by_step[step] = range(by_step.get(step, block).start, block.stop)
    periods = tuple(by_step.values())
    stops = [steps.containing(period[-1] - span.start) + 1 for period in periods]
    in_steps = tuple(map(range, by_step, stops))
    if not periods:
        return None
    try:
        if rule.kind == "wholesale":
            if rule.market != DAY_AHEAD:
                require_recent_prices(known, auction.series())
            price = planner.scenario_builder.mean(known, auction.series(), quarters)
            means = [
                price[p.start - quarters.start : p.stop - quarters.start].mean() for p in periods
            ]
            return OpenAuction(
                auction, periods, PlannedAuction(auction.key, in_steps), np.array(means), None
            )
        sale = CapacityAuction(
            auction,
            periods,
            _capacity_outcomes(planner, known, auction, quarters),
            planner.site.desk.holding_cost_eur_per_mw_h,
            expected_procured_mw(known, auction),
            planner.site.assumptions.price_impact,
        )
    except MissingDataError:
        if rule.market == DAY_AHEAD:
            raise
        planner.notes.add(left_out_notice(rule.market))
        return None
    key = product_key(rule.market, auction.direction)
    product = next(p for p in planner.product_set.products(day) if p.key == key)
    kept = (1 - planner.site.aggregator.revenue_share) * sale.margin()
    return OpenAuction(
        auction,
        periods,
        PlannedAuction(auction.key, in_steps, product, sale.price_impact > 0),
        kept,
        sale,
    )


def _capacity_outcomes(
    planner: Planner, known: Known, auction: Auction, quarters: range
) -> Outcomes:
    try:
        outcomes = planner.forecaster.capacity(known, auction.series(), quarters)
    except MissingDataError:
        if not auction.gate.series_suffix:
            raise
        outcomes = planner.forecaster.capacity(known, blended_series(auction), quarters)
        planner.notes.add(blend_notice(auction.rule))
    planner.notes.update(outcomes.notes)
    return outcomes
