"""Standing energy bids, which meet an award even if its quarter's dispatch never runs.

A standing bid is priced at the market's limit, so it is the last to be activated. It is step 0 of
its round, and so has the key, and the id, of the first bid that the dispatch replaces it with.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from models.core.notices import Intervention, Notices, Outage
from models.core.records import Bid
from models.core.timeline import day_of
from models.markets.book import ROLLING
from models.markets.rules import DIRECTIONS, UP, Rule
from models.site import Site
from models.trading.awards import TOLERANCE_MW, Obligation, covering_mw
from models.trading.interventions import BY_HAND as BY_HAND
from models.trading.interventions import (
    FOR_OUTAGE,
    PAUSED,
    overruled,
    predates_outage,
    predates_pause,
)
from models.trading.outages import governing

WITHDRAWN = "withdrawn"
NOT_AWARDED = "The capacity is not awarded."
STANDING = "An award obliges this bid. At the price limit, it is the last to be activated."
SEND_MARGIN_S = 5  # to store a bid and write its file before the gate closes

Round = tuple[str, str, int]  # an energy market, a direction and a quarter


def withdrawn(bid: Bid, reason: str) -> Bid:
    return replace(bid, status=WITHDRAWN, status_reason=reason)


def is_open(gate_closure: int, now: int) -> bool:
    return now + SEND_MARGIN_S < gate_closure


def by_round(bids: Iterable[Bid]) -> dict[Round, list[Bid]]:
    rounds: dict[Round, list[Bid]] = defaultdict(list)
    for bid in bids:
        if bid.gate == ROLLING and bid.direction in DIRECTIONS:
            rounds[bid.market, bid.direction, bid.span.start].append(bid)
    return rounds


def round_of(obligation: Obligation) -> Round:
    product = obligation.product
    assert product.energy is not None
    return product.energy.market, product.direction, obligation.quarter


@dataclass(frozen=True)
class StandingBids:
    """Compares the bids that stand with those that should, wherever a gate is still open."""

    site: Site
    now: int
    outages: Sequence[Outage]
    decided: Collection[tuple[str, int]]  # the markets and quarters that a dispatch has bid for
    resume: bool = False  # whether to place again what was withdrawn by hand
    interventions: Sequence[Intervention] = ()
    site_on: Callable[[date], Site] | None = None  # with the members that it has on a day

    def changes(self, bids: Sequence[Bid], owed: Iterable[Obligation]) -> list[Bid]:
        """The bids to place, replace or withdraw."""
        rounds = by_round(bids)
        owed_mw = {round_of(each): each.energy_bid_mw for each in owed if each.product.energy}
        notices = Notices(self.outages, interventions=self.interventions)
        changed = [
            withdrawn(bid, reason)
            for bid, reason in overruled(bids, notices, self.site_on or (lambda _: self.site))
            if is_open(bid.gate_closure, self.now)
        ]
        for key in sorted({*rounds, *owed_mw}):
            rule = self.site.rule_book.on(day_of(key[2]))[key[0]]
            if is_open(rule.rolling_closure(key[2]), self.now):
                changed += self._round_changes(rule, key, rounds[key], owed_mw.get(key))
        return changed

    def _round_changes(
        self, rule: Rule, key: Round, placed: list[Bid], owed_mw: float | None
    ) -> list[Bid]:
        standing = [bid for bid in placed if bid.stands]
        if not standing and not self.resume and any(b.status_reason == BY_HAND for b in placed):
            return []
        is_paused = any(predates_pause(bid, self.interventions) for bid in standing)
        is_outdated = is_paused or any(predates_outage(bid, self.outages) for bid in standing)
        if (key[0], key[2]) in self.decided and not is_outdated:
            # The dispatch's own bids stay, and are topped up if the award has grown.
            short_mw = (owed_mw or 0) - sum(bid.quantity_mw for bid in standing)
            step = max((bid.step + 1 for bid in standing), default=0)
            is_short = short_mw > TOLERANCE_MW
            return [self._bid(rule, key, covering_mw(rule, short_mw), step)] if is_short else []
        wanted = [self._bid(rule, key, owed_mw, 0)] if owed_mw else []
        reason = FOR_OUTAGE if governing(self.outages, key[2]) else NOT_AWARDED
        reason = PAUSED if is_paused and (key[0], key[2]) in self.decided else reason
        return [bid for bid in wanted if _terms(bid) not in map(_terms, standing)] + [
            withdrawn(bid, reason) for bid in standing if bid.step or not wanted
        ]

    def _bid(self, rule: Rule, key: Round, mw: float, step: int) -> Bid:
        market, direction, quarter = key
        price = rule.price_limit_eur if direction == UP else -rule.price_limit_eur
        span, closure = range(quarter, quarter + 1), rule.rolling_closure(quarter)
        return Bid(
            market, direction, span, mw, price, ROLLING, self.now, closure, step, reason=STANDING
        )


def _terms(bid: Bid) -> tuple[int, float, float | None]:
    return bid.step, bid.quantity_mw, bid.price_eur


def within_outages(bids: Sequence[Bid], owed: Iterable[Obligation]) -> list[Bid]:
    """A dispatch's bids, less the MW that only an award put there and an outage rules out.

    Those are the MW at the price limit. The plan has already fitted the others to the outage.
    """
    rounds, cut = by_round(bids), {}
    for each in owed:
        rule = each.product.energy
        if rule and each.outages and each.is_at_risk:
            offered = sorted(rounds[round_of(each)], key=lambda bid: bid.step)
            left_mw = each.energy_bid_mw
            for bid in offered:
                if abs(bid.price_eur or 0) >= rule.price_limit_eur:
                    cut[bid.key] = rule.round_down(min(bid.quantity_mw, max(left_mw, 0)))
                left_mw -= bid.quantity_mw
    kept = (replace(bid, quantity_mw=cut[bid.key]) if bid.key in cut else bid for bid in bids)
    return [bid for bid in kept if bid.quantity_mw]
