"""Safety rules between a strategy and the market, for late data, closed gates and outages."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import nan

from models.core.history import plain_name, unqualified
from models.core.notices import Outage
from models.core.records import DEGRADED, MISSED, Bid, Instruction
from models.core.timeline import QUARTER_H, QUARTER_S, day_of, local_time
from models.markets.rules import DAY_AHEAD, Rule
from models.site import Site
from models.trading.awards import obligations_by_day
from models.trading.energy_bids import obliged_bids, obliged_mw
from models.trading.lateness import SeriesEnd, common_series, edges, rule_series
from models.trading.outages import known_outages
from models.trading.reasons import with_rolling_reasons
from models.trading.standing import is_open, within_outages
from models.trading.strategy import Choice, Situation, Strategy


class Guard:
    """Wraps a strategy. While data and telemetry are on time, it changes nothing.

    - Late data marks a decision as degraded. It is taken on forecasts from the last good data.
    - With very late data or stale telemetry, the site offers only what its awards oblige. It
      still bids day-ahead, because it needs the energy. A portfolio offers the share of
      its bids that its other members make up.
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
        self.stale_members: Collection[str] = ("",)  # whose, by `member_name`
        self.site_on: Callable[[date], Site] = lambda _: site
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
        choice.bids = with_rolling_reasons(choice.bids, situation, self.product_set)
        now = self._clock() if self._clock else situation.moment
        if outages := known_outages(self.outages, now):
            days = {day_of(ahead) for ahead in due.values()}
            offers = [bid for day in days for bid in situation.book.daily_bids(day)]
            choice.bids = within_outages(
                choice.bids, obligations_by_day(self.site_on, offers, outages, now)
            )
        if self._clock:
            in_time = (bid for bid in choice.bids if is_open(bid.gate_closure, now))
            choice.bids = [replace(bid, submitted_at=now) for bid in in_time]
        return choice

    def _degrade(
        self, choice: Choice, situation: Situation, day: date, markets: Iterable[str]
    ) -> set[str]:
        """Mark the choice, and cut the bids that are unsafe. Returns the markets left with none."""
        site, rules = self.site_on(day), self.product_set.rules(day)
        faults, barring = self._faults(situation, common_series(site))
        unsure = {unqualified(series)[0] for series in barring}
        unsure |= set(self.stale_members if self.stale_telemetry else ())
        shares = {}
        for market in set(markets) - {DAY_AHEAD}:
            rule = rules.get(market)
            own, barring = self._faults(situation, rule_series(rule) if rule else ())
            faults += own
            if barring or unsure:
                shares[market] = 0 if barring or not rule else _sure_share(site, rule, unsure)
        if note := " ".join(sorted(set(filter(None, [self.stale_telemetry, *faults])))):
            choice.bids = self._cut(choice.bids, shares, situation)
            choice.status, choice.note = DEGRADED, f"{note} {choice.note}".strip()
        return {market for market, share in shares.items() if not share}

    def _cut(self, bids: list[Bid], shares: Mapping[str, float], situation: Situation) -> list[Bid]:
        """Each curve keeps its first steps, up to its market's share or what an award obliges."""
        kept, curves = [], defaultdict(list)
        for bid in bids:
            if (share := shares.get(bid.market, 1)) == 1:
                kept.append(bid)
            elif share:
                curves[bid.market, bid.direction, bid.span.start].append(bid)
        for (market, direction, quarter), curve in curves.items():
            left_mw = shares[market] * sum(bid.quantity_mw for bid in curve)
            for product in self.product_set.products(day_of(quarter)):
                if product.energy and (product.energy.market, product.direction) == (
                    market,
                    direction,
                ):
                    left_mw = max(left_mw, obliged_mw(situation, product, quarter))
            rule = self.product_set.rules(day_of(quarter))[market]
            for bid in sorted(curve, key=lambda bid: bid.step):
                if mw := rule.round_down(min(bid.quantity_mw, left_mw)):
                    cut = f"{bid.reason} The curve is cut for a member's late data."
                    kept.append(replace(bid, quantity_mw=mw, reason=cut if bid.reason else ""))
                    left_mw -= mw
        return kept

    def _faults(self, situation: Situation, names: Iterable[str]) -> tuple[list[str], list[str]]:
        """A sentence on each series that is late or has holes, and the series that bar bids."""
        limits, faults, barring = self._site.live, [], []
        for edge in edges(situation.known, names, situation.moment):
            late_h = (situation.moment - edge.due) / 3600
            if late_h > limits.no_bid_after_h:
                faults.append(f"{_overdue(edge)}, so only what awards oblige is offered on it.")
                barring.append(edge.series)
            elif late_h > limits.degraded_after_h:
                faults.append(f"{_overdue(edge)}.")
            elif edge.holes * QUARTER_H > limits.degraded_after_h:
                name = plain_name(edge.series)
                faults.append(f"{name} has missing or quarantined values in its last day.")
        return faults, barring


def _sure_share(site: Site, rule: Rule, unsure: Collection[str]) -> float:
    """The part of the flexible power for a market that the other members have."""
    sizes = {name: unit.swing_mw() for name, unit in site.units.items()}
    sizes = sizes if rule.kind == "wholesale" else site.reserve_limits_mw(rule)
    sure_mw = sum(mw for name, mw in sizes.items() if site.member_of(name) not in unsure)
    return sure_mw / sum(sizes.values()) if sure_mw and "" not in unsure else 0.0


def _overdue(edge: SeriesEnd) -> str:
    return f"{plain_name(edge.series)} has been overdue since {local_time(edge.due):%Y-%m-%d %H:%M}"
