"""What the chosen pay-as-bid prices earn, against asking the previous day's mean price."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from models.core.history import History, Known
from models.core.records import Bid, Journal
from models.core.timeline import day_of, day_span, each_day
from models.forecast.forecaster import SiteForecaster
from models.forecast.interface import Forecaster
from models.markets.products import ProductSet
from models.markets.rules import Rule
from models.simulation.clearing import clear
from models.site import Site
from models.trading.capacity_bids import CapacityAuction
from models.trading.co_optimised import CoOptimised
from models.trading.strategy import Choice, Situation
from pipelines.replay.engine import Replay

CHOSEN, BLOCK_MEAN, DAY_MEAN = "chosen prices", "previous day's mean", "the same, over all blocks"


def previous_mean(known: Known, rule: Rule, bid: Bid, whole_day: bool = False) -> float:
    """The mean accepted price of the day before, in the same block. NaN if it is unknown."""
    day = day_of(bid.span.start)
    before = day - timedelta(1)
    span = day_span(before) if whole_day else rule.blocks(before)[rule.blocks(day).index(bid.span)]
    return float(known.read(rule.series(bid.direction, "price") + "_mean", span).mean())


class _AsksPreviousMean(CoOptimised):
    """Bids the same MW at the previous day's mean price, or at its own where that is unknown."""

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        choice = super().bid(situation, day, gate)
        for bid in choice.bids:
            rule = self.product_set.rules(day)[bid.market]
            if rule.pay_as_bid and not np.isnan(mean := previous_mean(situation.known, rule, bid)):
                bid.price_eur = round(mean, 2)
        return choice


def replay_asking_previous_mean(site: Site, history: History, first: date, last: date) -> Journal:
    run = Replay(site, history)
    run.strategy = _AsksPreviousMean(site, run.forecaster, run.notes)
    run.run(first, last)
    return run.take()


def one_mw_in_every_block(
    site: Site, history: History, first: date, last: date
) -> dict[str, tuple[float, float]]:
    """Compare the pricing rules without a plant: each one's income in EUR and share of bids won."""
    forecaster, truth = SiteForecaster(site.forecast), history.latest()
    cleared: dict[str, list[Bid]] = {CHOSEN: [], BLOCK_MEAN: [], DAY_MEAN: []}
    for day in each_day(first, last):
        for rule, rivals in _rival_bids(site, history, forecaster, day):
            for name, bid in rivals.items():
                clear([bid], rule, truth, set())
                cleared[name].append(bid)
    return {
        name: (
            sum((bid.accepted_mw or 0) * bid.hours * (bid.price_eur or 0) for bid in bids),
            sum(bool(bid.accepted_mw) for bid in bids) / len(bids),
        )
        for name, bids in cleared.items()
        if bids
    }


def _rival_bids(
    site: Site, history: History, forecaster: Forecaster, day: date
) -> list[tuple[Rule, dict[str, Bid]]]:
    """For each block that had a mean price the day before, one bid by each rule."""
    found = []
    for auction in ProductSet(site.rule_book, site.markets).auctions(day):
        rule, closure = auction.rule, auction.gate.closure(day)
        if not rule.pay_as_bid:
            continue
        known = history.as_of(site.bid_moment(auction.gate, day))
        outcomes = forecaster.capacity(known, auction.series(), day_span(day))
        sale = CapacityAuction(auction, rule.blocks(day), outcomes)
        for index, block in enumerate(sale.periods):
            terms = (block, 1.0, None, auction.gate.name, known.moment, closure)
            bid = Bid(rule.market, auction.direction, *terms)
            prices = {
                CHOSEN: sale.best_ask(index, 0.0)[0],
                BLOCK_MEAN: previous_mean(known, rule, bid),
                DAY_MEAN: previous_mean(known, rule, bid, whole_day=True),
            }
            if not np.isnan(list(prices.values())).any():
                found.append((rule, {n: replace(bid, price_eur=p) for n, p in prices.items()}))
    return found
