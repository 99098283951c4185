"""`mfrr-lookback` and `mfrr-history`: reserve mFRR, and price its energy by a linear policy."""

import hashlib
from collections.abc import Mapping
from concurrent.futures import Executor
from datetime import date, timedelta

import numpy as np

from models.core.errors import InputError, MissingDataError
from models.core.history import Known
from models.core.labels import Label
from models.core.records import Bid
from models.core.timeline import QUARTER_H, clock_quarters, day_of, day_span, local_moment
from models.forecast.interface import Forecaster
from models.forecast.store import ModelStore
from models.markets.products import Product
from models.markets.rules import DAY_AHEAD, UP
from models.optimisation.program import Program
from models.optimisation.solver import SolverError
from models.published.freezer_mfrr.admm import Consensus, SolveLimits, solve_two_stage
from models.published.freezer_mfrr.reservation import SERIES, Policy, ReservationModel
from models.published.freezer_mfrr.thermostat import Thermostat, clock_of
from models.site import Site
from models.site.access import left_out_notice, may_offer
from models.site.tables.desk import ScenarioMethod
from models.trading.co_optimised import FALLBACK_NOTICE
from models.trading.energy_bids import energy_bids, obliged_mw
from models.trading.strategy import Choice, Situation
from models.units.freezer.temperatures import by_clock_hour

MARKET = "mfrr_capacity"
_LAST_PRICES_S = 3600  # after midnight, by when the regulating prices of a day are all out
_NOTHING = Policy(np.zeros(24), 0.0, 0.0)


class MfrrLookback(Thermostat):
    """Plans each day anew, on the latest days."""

    name = "mfrr-lookback"
    markets = (MARKET,)

    def __init__(
        self,
        site: Site,
        forecaster: Forecaster,
        notes: set[Label],
        executor: Executor | None = None,
    ) -> None:
        super().__init__(site, notes)
        if MARKET not in site.markets:
            raise InputError(f"The strategy '{self.name}' needs '{MARKET}' in 'markets'. Add it.")
        self.forecaster, self._executor = forecaster, executor
        self.effort = SolveLimits(site.desk.time_limit_s, site.desk.optimality_gap)
        self._store: ModelStore | None = getattr(forecaster, "store", None)
        self._models: dict[Product, ReservationModel] = {}
        self._plans: dict[date, tuple[Policy, Choice]] = {}

    def product(self, day: date) -> Product:
        return next(
            product for product in self.product_set.products(day) if product.direction == UP
        )

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        if gate == DAY_AHEAD:
            return super().bid(situation, day, gate)
        (policy, outcome), product = self.plan(situation.known, day), self.product(day)
        closure, bids = product.rule.gates[0].closure(day), []
        for block in product.rule.blocks(day):
            wanted = policy.reserve_mw[clock_quarters(block) // 4]
            if mw := float((wanted * may_offer(self.site, product, block)).min()):
                bids.append(Bid(MARKET, UP, block, mw, 0.0, gate, situation.moment, closure))
        return Choice(bids, None, outcome.status, outcome.gap, outcome.note)

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        start = situation.start
        held = obliged_mw(situation, self.product(day_of(start)), start)
        bids = [bid for quarter in due.values() for bid in self._energy_bids(situation, quarter)]
        return Choice(bids, self.instruction(situation, least_mw=held))

    def _energy_bids(self, situation: Situation, quarter: int) -> list[Bid]:
        """The award at the policy's price or, if it might not be deliverable, priced out."""
        product = self.product(day_of(quarter))
        if not (mw := obliged_mw(situation, product, quarter)):
            return []
        price = self.bid_price(situation.known, quarter)
        is_safe = not np.isnan(price) and self._outlasts(situation, product, quarter, mw)
        return energy_bids(situation, product, quarter, [(price, mw)] if is_safe else [], mw)

    def bid_price(self, known: Known, quarter: int) -> float:
        day = day_of(quarter)
        span = day_span(day)
        spot = by_clock_hour(known.read("day_ahead_price", span), span)
        return float(self.plan(known, day)[0].bid_prices(spot)[clock_of(quarter) // 4])

    def _outlasts(self, situation: Situation, product: Product, quarter: int, mw: float) -> bool:
        """Whether an award could still be kept after this bid and all open ones ran in full."""
        assert product.energy is not None
        open_mw = sum(
            bid.quantity_mw
            for earlier in range(situation.start, quarter)
            for bid in situation.book.energy_bids(product.key, earlier, situation.moment)
            if (bid.price_eur or 0) < product.energy.price_limit_eur
        )
        endurance_h = product.rule.endurance_h or product.rule.block_minutes / 60
        needed_mwh = (open_mw + mw) * QUARTER_H + endurance_h * mw
        state = situation.state[self.unit]
        return needed_mwh <= self.fleet.spare_mwh(state, clock_of(situation.start), mw)

    def plan(self, known: Known, day: date) -> tuple[Policy, Choice]:
        """A day's policy. It rests on what was known at one fixed moment, whenever it is asked."""
        anchor, moment = self._anchor(day)
        if anchor not in self._plans:
            try:
                self._plans[anchor] = self.solve(known.earlier(moment), anchor)
            except MissingDataError as error:
                self.notes.add(left_out_notice(MARKET))
                self._plans[anchor] = _NOTHING, Choice(status="degraded", note=str(error))
            except SolverError as error:
                self.notes.add(FALLBACK_NOTICE)
                self._plans[anchor] = _NOTHING, Choice(status="fallback", note=str(error))
        return self._plans[anchor]

    def _anchor(self, day: date) -> tuple[date, int]:
        """The day that the plan is made for, and the moment at which it is made."""
        return day, self.site.bid_moment(self.product(day).rule.gates[0], day)

    def _draws(self) -> tuple[int, ScenarioMethod]:
        return self.site.reservation.lookback_days, "lookback"

    def programs(self, known: Known, day: date) -> tuple[ReservationModel, list[Program]]:
        product, span, (count, method) = self.product(day), day_span(day), self._draws()
        if product not in self._models:
            penalty = self.site.reservation.penalty_eur_per_mwh
            self._models[product] = ReservationModel(
                self.fleet, product.rule, penalty, reserve_cap_mw=self.site.grid.reserve_cap_mw
            )
        model = self._models[product]
        drawn = self.forecaster.scenarios(known, SERIES, span, count, method, self.site.seed)
        self.notes.update(drawn.notes)
        paths = ({name: drawn.paths[name][row] for name in SERIES} for row in range(count))
        return model, model.programs([model.price_day(each, span) for each in paths])

    def solve(self, known: Known, day: date) -> tuple[Policy, Choice]:
        model, programs = self.programs(known, day)
        key = f"reservation-2-{_fingerprint(programs, self.effort)}"
        if self._store and (kept := self._store.get(key)):
            found = Consensus(kept["shared"], 0.0, float(kept["gap"]), bool(kept["proven"]))
        else:
            found = solve_two_stage(programs, model.shared, self.effort, self._executor)
            if self._store:
                fields = {"shared": found.shared, "gap": found.gap, "proven": found.proven}
                self._store.put(key, {name: np.asarray(value) for name, value in fields.items()})
        return model.policy(found.shared), Choice(status=found.status, gap=found.gap)


class MfrrHistory(MfrrLookback):
    """Keeps one policy, learnt from a year's days with those of much regulation over-sampled."""

    name = "mfrr-history"

    def _anchor(self, day: date) -> tuple[date, int]:
        until = self.site.reservation.trained_until
        if until is None:
            return super()._anchor(day.replace(day=1))
        if (day - until).days < 2:
            raise InputError(
                f"The bids for {day} are due before 'reservation.trained_until' ({until}) is over. "
                f"Start on {until + timedelta(2)} or later, or set an earlier day."
            )
        return until + timedelta(2), local_moment(until + timedelta(1)) + _LAST_PRICES_S

    def _draws(self) -> tuple[int, ScenarioMethod]:
        return self.site.reservation.scenarios, "stratified"


def _fingerprint(programs: list[Program], effort: SolveLimits) -> str:
    digest = hashlib.sha256(repr(effort).encode())
    for each in programs:
        bounds = (each.lower, each.upper, each.row_lower, each.row_upper)
        for values in (each.cost, each.matrix.data, *bounds):
            digest.update(values.tobytes())
    return digest.hexdigest()[:32]
