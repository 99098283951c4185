"""Runs a user's strategy on top of the default one. If it fails, the safe plan is taken."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date

from models.core.labels import Label, LabelKind
from models.core.records import Bid
from models.core.timeline import day_of, day_span
from models.forecast.interface import Forecaster
from models.site import Site
from models.trading.co_optimised import CoOptimised
from models.trading.fallback import safe_bids
from models.trading.gate import GatePlan
from models.trading.strategy import Choice, Situation
from pipelines.plugins.interface import Strategy
from pipelines.plugins.limits import require_deliverable
from pipelines.plugins.loading import FAILURES, Plugin, RefusedError
from pipelines.plugins.lots import Lot, daily_lots, public_bid, rolling_lots, valid_bids
from pipelines.plugins.views import GateView

_FALLBACK = "fallback"


class UserStrategy:
    """The desk still runs the plant, so that it follows whatever the plug-in's bids win."""

    def __init__(
        self, plugin: Plugin[Strategy], site: Site, forecaster: Forecaster, notes: set[Label]
    ) -> None:
        self._plugin, self._site, self._forecaster, self._notes = plugin, site, forecaster, notes
        self._default = CoOptimised(site, forecaster, notes)
        self.planner, self.product_set = self._default.planner, self._default.product_set
        notes.update(plugin.labels)

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        choice = self._default.bid(situation, day, gate)
        lots = list(daily_lots(self._site, self.product_set, day, gate))
        try:
            return self._revised(choice, situation, lots, gate, day_span(day))
        except FAILURES as error:
            bids = safe_bids(GatePlan(self.planner, situation, day, gate))
            return self._failed(choice, bids, error)

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        choice = self._default.control(situation, due)
        lots = {m: list(rolling_lots(self._site, self.product_set, m, q)) for m, q in due.items()}
        try:
            for market, quarter in due.items():
                span = range(quarter, quarter + 1)
                choice = self._revised(choice, situation, lots[market], market, span)
        except FAILURES as error:
            obliged = valid_bids(situation, [lot for own in lots.values() for lot in own], [])
            return self._failed(choice, obliged, error)
        return choice

    def _revised(
        self, choice: Choice, situation: Situation, lots: Sequence[Lot], gate: str, span: range
    ) -> Choice:
        """A safe plan after a solver's failure is not revised."""
        for hook in dict.fromkeys(lot.hook for lot in lots if choice.status != _FALLBACK):
            if getattr(self._plugin.found, hook, None) is getattr(Strategy, hook):
                continue
            own = [lot for lot in lots if lot.hook == hook]
            markets = {lot.rule.market for lot in own}
            planned = [bid for bid in choice.bids if bid.market in markets]
            bids = self._ask(hook, self._view(situation, own, gate, span), situation, own, planned)
            choice = replace(
                choice, bids=[b for b in choice.bids if b.market not in markets] + bids
            )
        return choice

    def _view(self, situation: Situation, lots: Sequence[Lot], gate: str, span: range) -> GateView:
        auctions, products = (
            [lot.public() for lot in lots],
            self.product_set.products(day_of(span.start)),
        )
        knowledge = self._site, situation, self._forecaster.forecast, self._notes
        return GateView(*knowledge, gate, span, auctions, products)

    def _ask(
        self,
        hook: str,
        view: GateView,
        situation: Situation,
        lots: Sequence[Lot],
        planned: list[Bid],
    ) -> list[Bid]:
        shown = list(map(public_bid, planned))
        answer = getattr(self._plugin.new(), hook)(view, list(shown))
        if not isinstance(answer, Iterable):
            raise RefusedError(f"{hook} returned {answer!r:.40}. For no bids, return [].")
        if (given := list(answer)) == shown:
            return planned
        bids = valid_bids(situation, lots, given)
        require_deliverable(self._site, self._forecaster, situation, bids, planned)
        kept, reason = {bid.key: bid for bid in planned}, f"Set by the plug-in {self._plugin.name}."
        return [kept[b.key] if kept.get(b.key) == b else replace(b, reason=reason) for b in bids]

    def _failed(self, choice: Choice, bids: list[Bid], error: BaseException) -> Choice:
        fault = self._plugin.fault(error)
        detail = f"{fault.partition(': ')[0]}, and a safe plan was used (see decisions)."
        self._notes.add(Label(LabelKind.FALLBACK, detail))
        return replace(choice, bids=bids, status=_FALLBACK, gap=None, note=fault)
