"""Runs gates, dispatches and deliveries in time order, for backtests and the daily commands."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date, timedelta

from models.core.errors import InputError, suggest
from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.records import DISPATCH, Bid, Decision, Delivery, Journal, PlantState, Statement
from models.core.timeline import FOREVER, QUARTER_S, day_of, day_span, days_span, each_day
from models.forecast.forecaster import ModelStore
from models.markets.book import LONGEST_LEAD_QUARTERS, ROLLING, BidBook
from models.markets.rules import DAY_AHEAD, Gate
from models.settlement.ledger import settle
from models.settlement.meter_log import MeterLog
from models.settlement.peak_watch import PeakWatch
from models.simulation.site_history import live_history, site_history
from models.site import Site
from models.site.tables.assumptions import FRICTIONLESS
from models.site.tables.forecast import lookback_days
from models.trading.strategy import Choice, Situation, Strategy
from pipelines.plugins.forecaster import site_forecaster
from pipelines.replay.memory import require_memory
from pipelines.replay.strategies import make_strategy
from pipelines.replay.strategy_names import DEFAULT_STRATEGY, ORACLE
from pipelines.replay.world import SimulatedWorld, World

OUT_OF_ORDER_NOTICE = Label(
    LabelKind.REPLAY,
    "a gate was taken after decisions that come later in time, so those could not allow for its "
    "bids. The result differs from a backtest's. For the same result, bid each day before "
    "settling the day before it.",
)


def history_span(site: Site, first: date, last: date) -> range:
    """The quarters that trading some days can read."""
    start = first - timedelta(lookback_days(site.forecast) + 5)
    return days_span(min(start, site.reservation.first_training_day(first)), last + timedelta(3))


def resumed_state(site: Site, stored: PlantState) -> PlantState:
    """A stored state for the present site file. What it lacks starts from its initial value."""
    initial = site.initial_state()
    return initial | {unit: initial.get(unit, {}) | state for unit, state in stored.items()}


def with_markets_of(site: Site, bids: Iterable[Bid]) -> Site:
    """The site with every market that it has bids in, whatever its file now says."""
    left = {bid.market for bid in bids} - {DAY_AHEAD, *site.markets}
    return site.model_copy(update={"markets": (*site.markets, *sorted(left))}) if left else site


class Replay:
    """One run of one site. A decision that has been taken is never taken again."""

    def __init__(
        self,
        site: Site,
        history: History,
        strategy: str = DEFAULT_STRATEGY,
        past: Journal | None = None,
        store: ModelStore | None = None,
        world: World | None = None,
    ) -> None:
        past = past or Journal()
        self.notes: set[Label] = set()
        self._settled_site = site
        if getattr(world, "is_real", False):
            self._settled_site = site.amended("assumptions", **FRICTIONLESS)
            history = live_history(site, history, self.notes)
        else:
            history = site_history(site, history, self.notes)
        self.site, self.history, self.forecaster = site, history, site_forecaster(site, store)
        self._strategy_name, self._bound = strategy, with_markets_of(site, past.bids)
        self.strategy = self.strategy_for(site)
        self.world = world or SimulatedWorld(self._bound, history.latest(), self.notes)
        self.moved_gates: dict[tuple[date, str], int] = {}  # taken at another moment than usual
        self._taken = {(decision.event, decision.quarter) for decision in past.decisions}
        self._last_decided_at = max((decision.decided_at for decision in past.decisions), default=0)
        self.book = BidBook(bid for bid in past.bids if not self._is_standing(bid))
        # Standing energy bids stay out of the book until their round, so no decision sees them.
        self._standing: dict[tuple[str, int], list[Bid]] = defaultdict(list)
        for bid in filter(self._is_standing, past.bids):
            self._standing[bid.market, bid.span.start].append(bid)
        self._deliveries = {delivery.quarter: delivery for delivery in past.deliveries}
        self.meter_log = MeterLog(past.deliveries)
        self._peaks = PeakWatch(site, self.forecaster, self.meter_log, store)
        for decision in past.decisions:
            if decision.event == DAY_AHEAD:
                self.book.mark_traded(day_of(decision.quarter), decision.decided_at)
        self._unfinished = set(self.book.traded_days)
        self._has_memory = False
        self._new = Journal()
        self._changed_bids: dict[str, Bid] = {}
        for day in {day_of(bid.span.start) for bid in past.bids}:
            self._clear(self.book.daily_bids(day))

    def strategy_for(self, site: Site) -> Strategy:
        """The run's strategy for a variant of its site. It meets every award in the bid book."""
        made = make_strategy(self._strategy_name, site, self.forecaster, self.history, self.notes)
        if left := set(self._bound.markets) - set(site.markets):
            made.product_set.hold(left)
        return made

    def _is_standing(self, bid: Bid) -> bool:
        return bid.gate == ROLLING and (bid.market, bid.span.start) not in self._taken

    def run(
        self,
        first: date,
        last: date,
        on_day: Callable[[date], None] | None = None,
        until: date = date.max,
    ) -> None:
        """Trade, deliver and settle some days, with every event in the order of its time.

        It stops at the end of the day `until`.
        """
        days = list(each_day(first, last))
        self._require_memory(last)
        gates = sorted(
            (self.gate_moment(day, gate), index, day, gate.name)
            for day in days
            for index, gate in enumerate(self.gates(day))
        )
        for day in each_day(first, min(last, until)):
            while gates and gates[0][0] < day_span(day).stop * QUARTER_S:
                self.bid(*gates.pop(0)[2:])
            self.settle(day)
            if on_day:
                on_day(day)

    def gates(self, day: date) -> list[Gate]:
        """The daily gates that the strategy bids at, in order."""
        return list({a.gate.name: a.gate for a in self.strategy.product_set.auctions(day)}.values())

    def gate_moment(self, day: date, gate: Gate) -> int:
        return self.moved_gates.get((day, gate.name)) or self.site.bid_moment(gate, day)

    def bid(self, day: date, gate: str | None = None, until: int = FOREVER) -> None:
        """Take a day's gates that are due by `until`, or the named one, each at its own moment."""
        gates, start = self.gates(day), day_span(day).start
        names = [each.name for each in gates]
        if gate is not None and gate not in names:
            raise InputError(
                f"'{self.site.name}' has no gate '{gate}' on {day}. {suggest(gate, names)}"
            )
        for index, each in enumerate(gates):
            moment = self.gate_moment(day, each)
            # Bidding at a gate after a later one has been taken would rewrite the past.
            overtaken = any((name, start) in self._taken for name in names[index:])
            if gate not in (None, each.name) or moment > until or overtaken:
                continue
            self._require_memory(day, each.name)
            if moment < self._last_decided_at and not getattr(self.world, "is_real", False):
                self.notes.add(OUT_OF_ORDER_NOTICE)
            self.advance(moment)
            with self.forecaster.recording():
                choice = self.strategy.bid(self.situation(moment, start), day, each.name)
            self._record(each.name, start, moment, choice)
            self._place(choice.bids)
            if each.name == DAY_AHEAD:
                self.book.mark_traded(day, moment)
                self._unfinished.add(day)

    def _require_memory(self, day: date, gate: str | None = None) -> None:
        """Once only, since memory that a gate has freed may still count as the process's."""
        if self._strategy_name != ORACLE and not self._has_memory:
            require_memory(self.site, self.strategy.product_set, day, gate)
        self._has_memory = True

    def advance(self, moment: int) -> None:
        """Do all that is due on traded days, through the quarter that holds `moment`."""
        for day in sorted(self._unfinished):
            span = day_span(day)
            for quarter in range(
                span.start - LONGEST_LEAD_QUARTERS, min(span.stop, moment // QUARTER_S + 1)
            ):
                self._tick(quarter)
            if span.stop - 1 in self._deliveries:
                self._unfinished.discard(day)

    def settle(self, day: date) -> Statement:
        span = day_span(day)
        if not self.book.is_traded(day, FOREVER):
            raise InputError(
                f"'{self.site.name}' has no bids for {day}. "
                f"First run: flexdesk bid {self.site.name} --day {day}"
            )
        self.advance(span[-1] * QUARTER_S)
        bids = self.book.daily_bids(day) + [
            b for q in span for b in self.book.rolling_bids(q, FOREVER)
        ]
        deliveries = [self._deliveries[quarter] for quarter in span if quarter in self._deliveries]
        truth = self.history.latest()
        statement = settle(
            self._settled_site, day, bids, deliveries, truth, self.notes, meter_log=self.meter_log
        )
        self._new.statements.append(statement)
        return statement

    def take(self) -> Journal:
        """The records that are new, or have changed, since the last call."""
        journal, self._new = self._new, Journal()
        journal.bids, self._changed_bids = list(self._changed_bids.values()), {}
        journal.assumptions = set(self.notes)
        return journal

    def _tick(self, quarter: int) -> None:
        """At the start of a quarter: its set-points, and the rolling bids that are due."""
        moment = quarter * QUARTER_S
        runs = self._is_due(DISPATCH, quarter, moment)
        days = {day_of(quarter), day_of(quarter + LONGEST_LEAD_QUARTERS)}
        due = {
            rule.market: ahead
            for day in sorted(days)
            for rule in self.strategy.product_set.rolling(day)
            if (ahead := quarter + rule.lead_quarters) in day_span(day)
            and self._is_due(rule.market, ahead, moment)
        }
        if not runs and not due:
            return
        situation = self.situation(moment, day_span(day_of(max([quarter, *due.values()]))).start)
        choice = self.strategy.control(situation, due)
        replaced = {bid.key for bid in choice.bids}
        for market, ahead in due.items():
            self._record(market, ahead, moment, choice)
            standing = self._standing.pop((market, ahead), ())
            self.book.add(bid for bid in standing if bid.key not in replaced)
        self._place(choice.bids)
        if runs:
            assert choice.instruction is not None
            self._record(DISPATCH, quarter, moment, choice)
            self._new.instructions.append(choice.instruction)
            self._deliver(self.world.deliver(choice.instruction, situation.state, self.book))

    def _is_due(self, event: str, quarter: int, moment: int) -> bool:
        return (event, quarter) not in self._taken and self.book.is_traded(day_of(quarter), moment)

    def situation(self, moment: int, idle_until: int) -> Situation:
        """The desk's view. An idle site starts on its next traded day, or else at `idle_until`."""
        start = moment // QUARTER_S
        while start < idle_until and not self.book.is_traded(day_of(start), moment):
            start = day_span(day_of(start)).stop
        known, state = self.history.as_of(moment), self._state_at(min(start, moment // QUARTER_S))
        state |= self._peaks.state(known, self.book, start)

        def state_at(quarter: int) -> PlantState:
            quarter = min(quarter, moment // QUARTER_S)
            then = known.earlier(quarter * QUARTER_S)
            return self._state_at(quarter) | self._peaks.state(then, self.book, quarter)

        return Situation(known, self.book.as_of(moment), state, start, state_at)

    def _state_at(self, quarter: int) -> PlantState:
        last = quarter - 1
        if last not in self._deliveries:
            last = max((q for q in self._deliveries if q < quarter), default=last)
        measured = self._deliveries[last].state if last in self._deliveries else {}
        return resumed_state(self.site, measured)

    def _record(self, event: str, quarter: int, moment: int, choice: Choice) -> None:
        self._taken.add((event, quarter))
        self._last_decided_at = max(self._last_decided_at, moment)
        self._new.decisions.append(
            Decision(event, quarter, moment, choice.status, choice.gap, choice.note)
        )

    def _place(self, bids: list[Bid]) -> None:
        bids = [bid.copy() for bid in bids]  # or their results would show in the strategy's own
        self.world.clear(bids)
        self.book.add(bids)
        self._mark_changed(bids)

    def _clear(self, bids: list[Bid]) -> None:
        """Ask again for results that could not be had before."""
        open_bids = [bid for bid in bids if bid.accepted_mw is None or bid.paid_eur is None]
        self.world.clear(open_bids)
        for bid in open_bids:
            self.book.note_result(bid)
        self._mark_changed(open_bids)

    def _deliver(self, delivery: Delivery) -> None:
        self._deliveries[delivery.quarter] = delivery
        self.meter_log.record(delivery)
        self._new.deliveries.append(delivery)
        self._mark_changed(self.book.rolling_bids(delivery.quarter, FOREVER))

    def _mark_changed(self, bids: Iterable[Bid]) -> None:
        self._changed_bids.update((bid.key, bid) for bid in bids)
