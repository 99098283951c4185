"""The strategy for each of a running desk's decisions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date

from models.core.notices import Notices
from models.core.records import Bid
from models.core.timeline import day_of
from models.site import Site
from models.trading.interventions import pauses_in_force
from models.trading.outages import OutageAware
from models.trading.strategy import Choice, Situation, Strategy
from pipelines.replay.engine import Replay
from pipelines.workspace.clock import shown


class DeskStrategy:
    """Plans with the members of the delivery day, and the outages and pauses known by then.

    `clock` is the real time, and None on paper, where decisions are taken after the fact.
    `earlier` are the stored bids, whose ids a gate that is bid again must not use.
    """

    def __init__(
        self,
        replay: Replay,
        site_on: Callable[[date], Site],
        notices: Notices,
        earlier: list[Bid],
        clock: Callable[[], int] | None,
    ) -> None:
        self.product_set = replay.strategy.product_set
        self._make, self._site_on, self._clock = replay.strategy_for, site_on, clock
        self._notices, self._earlier = notices, earlier
        whole = replay.site.portfolio.members, replay.site.markets
        self._made = {} if notices.outages else {whole: replay.strategy}

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        strategy, note = self._for(day, situation)
        if all(auction.gate.name != gate for auction in strategy.product_set.auctions(day)):
            return Choice(status="skipped", note=f"No bid: {note}")
        choice = strategy.bid(situation, day, gate)
        rivals = (b for b in self._earlier if (day_of(b.span.start), b.gate) == (day, gate))
        if version := max((bid.version + 1 for bid in rivals), default=0):
            choice.bids = [replace(bid, version=version) for bid in choice.bids]
        return choice

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        strategy, _ = self._for(day_of(situation.start), situation)
        return strategy.control(situation, due)

    def _for(self, day: date, situation: Situation) -> tuple[Strategy, str]:
        """Also a sentence on the markets that are paused."""
        site, outages = self._site_on(day), self._notices.outages
        moment = self._clock() if self._clock else situation.moment
        paused = pauses_in_force(self._notices.interventions, site.markets, moment)
        markets = tuple(market for market in site.markets if market not in paused)
        if (key := (site.portfolio.members, markets)) not in self._made:
            site = site.model_copy(update={"markets": markets}) if paused else site
            self._made[key] = (
                OutageAware(self._make, site, outages, self._clock) if outages else self._make(site)
            )
        since = (f"{name} is paused since {shown(each.made_at)}." for name, each in paused.items())
        return self._made[key], " ".join(since)
