"""A plug-in may offer more than the desk would, but not more than the plant could deliver."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from models.core.history import site_series
from models.core.records import Bid
from models.core.timeline import FOREVER, QUARTER_S, Floats, day_of, day_span
from models.forecast.interface import Forecaster
from models.markets.book import ROLLING
from models.markets.products import product_key
from models.markets.rules import BUY, SELL
from models.site import Site
from models.trading.awards import TOLERANCE_MW, obligations
from models.trading.strategy import Situation
from pipelines.plugins.loading import RefusedError
from pipelines.plugins.views import timestamp

_MARGIN = 1.25  # on the highest forecast of a demand or an output, which a user may distrust

Place = tuple[str, str, int]  # a market, a direction and a quarter


def require_deliverable(
    site: Site,
    forecaster: Forecaster,
    situation: Situation,
    bids: Sequence[Bid],
    planned: Sequence[Bid],
) -> None:
    """`planned` are the desk's own bids, which its plan has shown to be deliverable."""
    offered, safe = _totals(bids), _totals(planned)
    more = {place: mw for place, mw in offered.items() if mw > safe[place] + TOLERANCE_MW}
    if not more:
        return
    if bids[0].direction in (BUY, SELL):
        most = _most_traded(site, forecaster, situation, more)
    elif bids[0].gate == ROLLING:
        most = {place: safe[place] for place in more}
    else:
        most = _most_held(site, situation, bids, more)
    for (market, direction, quarter), limit_mw in most.items():
        if (mw := more[market, direction, quarter]) > limit_mw + TOLERANCE_MW:
            raise RefusedError(
                f"It bid {mw:g} MW of {market} {direction} at {timestamp(quarter * QUARTER_S)}, "
                f"where the site has room for {max(limit_mw, 0):.4g} MW."
            )


def _totals(bids: Iterable[Bid]) -> dict[Place, float]:
    totals: dict[Place, float] = defaultdict(float)
    for bid in bids:
        for quarter in bid.span:
            totals[bid.market, bid.direction, quarter] += bid.quantity_mw
    return totals


def _most_held(
    site: Site, situation: Situation, bids: Sequence[Bid], more: dict[Place, float]
) -> dict[Place, float]:
    """If every bid wins, beside the day's other awards."""
    every = [*situation.book.daily_bids(day_of(bids[0].span.start)), *bids]
    short_mw = {
        (each.product.key, each.quarter): each.awarded_mw - each.possible_mw
        for each in obligations(site, every, getattr(site, "outages", ()), FOREVER)
    }
    return {p: mw - short_mw.get((product_key(*p[:2]), p[2]), 0.0) for p, mw in more.items()}


def _most_traded(
    site: Site, forecaster: Forecaster, situation: Situation, more: dict[Place, float]
) -> dict[Place, float]:
    """A position beyond the meter's range would only be a bet on the imbalance price."""
    span = day_span(day_of(next(iter(more))[2]))
    extremes = {
        name: forecaster.forecast(situation.known, site_series(name), span).quantiles[[0, -1]]
        for name in site.own_series
    }
    low, high = _meter_range(site, span, extremes)
    most = {}
    for market, direction, quarter in more:
        [position] = situation.book.commitments(
            range(quarter, quarter + 1), situation.moment
        ).position_mw
        most[market, direction, quarter] = high - position if direction == BUY else position - low
    return most


def _meter_range(site: Site, span: range, extremes: dict[str, Floats]) -> tuple[float, float]:
    """With each unit at its own extreme."""
    ones = np.full(len(span), _MARGIN)
    cases = (
        site.profiles(span, lambda series: ones * extremes[series].min(initial=0)),
        site.profiles(span, lambda series: ones * extremes[series].max(initial=0)),
    )
    total = np.zeros(2)
    for member in site.members.values():
        powers = [
            np.hstack([edge for case in cases for edge in unit.power_range(case[name])])
            for name, unit in member.units.items()
        ]
        ends = (
            sum(each.min(initial=0) for each in powers),
            sum(each.max(initial=0) for each in powers),
        )
        total += np.clip(ends, *member.grid.limits)
    return total[0], total[1]
