"""Safety rules between a strategy and the market, for late data, closed gates and outages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import nan

from models.core.history import plain_name
from models.core.notices import Outage
from models.core.records import DEGRADED, MISSED, Instruction
from models.core.timeline import QUARTER_H, QUARTER_S, day_of, local_time
from models.markets.rules import DAY_AHEAD
from models.site import Site
from models.trading.awards import obligations
from models.trading.energy_bids import obliged_bids
from models.trading.lateness import SeriesEnd, common_series, edges, rule_series
from models.trading.outages import known_outages
from models.trading.standing import is_open, within_outages
from models.trading.strategy import Choice, Situation, Strategy


class Guard:
    """Wraps a strategy. While data and telemetry are on time, it changes nothing.

    - Late data marks a decision as degraded. It is taken on forecasts from the last good data.
    - With very late data or stale telemetry, the site offers only what its awards oblige. It
      still bids day-ahead, because it needs the energy.
    - A gate that has closed gets no bid. `clock` is the real time, and None on paper.
    - An award obliges no energy bid for MW that a declared outage has taken away.
    - In a quarter that was not dispatched, the plant is taken to have followed its schedule.
    """

    def __init__(
        self, strategy: Strategy, site: Site, clock: Callable[[], int] | None = None
    ) -> None:
        self.product_set = strategy.product_set
        self.missed: set[tuple[date, str]] = set()
        self.stale_telemetry = ""  # a sentence, if it is
        self.outages: Sequence[Outage] = ()
        self.scheduled: Mapping[int, Instruction] = {}  # by quarter
        self._strategy, self._site, self._clock = strategy, site, clock

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        if (day, gate) in self.missed:
            return Choice(status=MISSED)
        choice = self._strategy.bid(situation, day, gate)
        auctions = [
            auction for auction in self.product_set.auctions(day) if auction.gate.name == gate
        ]
        if self._clock and not is_open(auctions[0].gate.closure(day), self._clock()):
            return Choice(status=MISSED)
        self._degrade(choice, situation, day, (auction.rule.market for auction in auctions))
        return choice

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        if self._clock and self._clock() // QUARTER_S > situation.moment // QUARTER_S:
            followed = self.scheduled.get(situation.start) or Instruction(situation.start, nan, {})
            return Choice(instruction=followed, status=MISSED)
        choice = self._strategy.control(situation, due)
        barred = self._degrade(choice, situation, day_of(situation.start), due)
        choice.bids += [
            bid
            for market, ahead in due.items()
            for product in self.product_set.products(day_of(ahead))
            if market in barred and product.energy and product.energy.market == market
            for bid in obliged_bids(situation, product, ahead)
        ]
        now = self._clock() if self._clock else situation.moment
        if outages := known_outages(self.outages, now):
            days = {day_of(ahead) for ahead in due.values()}
            offers = [bid for day in days for bid in situation.book.daily_bids(day)]
            choice.bids = within_outages(choice.bids, obligations(self._site, offers, outages, now))
        if self._clock:
            in_time = (bid for bid in choice.bids if is_open(bid.gate_closure, now))
            choice.bids = [replace(bid, submitted_at=now) for bid in in_time]
        return choice

    def _degrade(
        self, choice: Choice, situation: Situation, day: date, markets: Iterable[str]
    ) -> set[str]:
        """Mark the choice, and take out the bids that are unsafe. Returns their markets."""
        faults, barred, rules = [self.stale_telemetry], set(), self.product_set.rules(day)
        common = self._faults(situation, common_series(self._site))
        faults += common
        for market in set(markets) - {DAY_AHEAD}:
            own = self._faults(situation, rule_series(rules[market])) if market in rules else {}
            faults += own
            if self.stale_telemetry or any((common | own).values()):
                barred.add(market)
        if note := " ".join(sorted(set(filter(None, faults)))):
            choice.bids = [bid for bid in choice.bids if bid.market not in barred]
            choice.status, choice.note = DEGRADED, f"{note} {choice.note}".strip()
        return barred

    def _faults(self, situation: Situation, names: Iterable[str]) -> dict[str, bool]:
        """A sentence on each series that is late or has holes, and whether it bars bids."""
        limits, faults = self._site.live, {}
        for edge in edges(situation.known, names, situation.moment):
            late_h = (situation.moment - edge.due) / 3600
            if late_h > limits.no_bid_after_h:
                faults[f"{_overdue(edge)}, so only what awards oblige is offered on it."] = True
            elif late_h > limits.degraded_after_h:
                faults[f"{_overdue(edge)}."] = False
            elif edge.holes * QUARTER_H > limits.degraded_after_h:
                name = plain_name(edge.series)
                faults[f"{name} has missing or quarantined values in its last day."] = False
        return faults


def _overdue(edge: SeriesEnd) -> str:
    return f"{plain_name(edge.series)} has been overdue since {local_time(edge.due):%Y-%m-%d %H:%M}"
