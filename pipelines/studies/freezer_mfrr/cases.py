"""The paper's five cases, each replayed on the shared market, plant and ledger."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from models.core.history import History, Known
from models.core.labels import Label
from models.core.records import Delivery
from models.core.timeline import QUARTER_H, Floats, clock_quarters, day_of, day_span
from models.forecast.interface import Forecaster
from models.forecast.store import MemoryModelStore
from models.optimisation.solver import Solver
from models.published.freezer_mfrr.mfrr_reservation import MfrrLookback
from models.published.freezer_mfrr.reservation import SERIES, Policy, ReservationModel
from models.published.freezer_mfrr.thermostat import Thermostat, clock_of, only_fleet
from models.site import Site
from models.trading import foresight
from models.trading.strategy import Choice
from models.units.freezer.unit import AIR_C, FOOD_C
from pipelines.replay.engine import Replay
from pipelines.replay.summary import summarise

BASE, SHIFTING, LOOKBACK, TRAINED, ORACLE = (
    "base case",
    "load-shifting",
    "mfrr-lookback",
    "mfrr-history",
    "mFRR oracle",
)
CASES = (LOOKBACK, SHIFTING, ORACLE, TRAINED, BASE)  # the slowest first
_NIGHT_QUARTERS = 24  # after midnight, in which a day's last rebound is taken to run


@dataclass(frozen=True)
class Day:
    """One settled day of one freezer."""

    by_item_eur: dict[str, float]  # from the ledger
    at_spot_eur: float  # the metered energy at the spot price, which is the paper's view
    energy_kwh: float
    activated_kwh: float
    air_c: Floats  # above normal, by the quarter
    food_c: Floats

    @property
    def cost_eur(self) -> float:
        return -sum(self.by_item_eur.values())


@dataclass(frozen=True)
class Run:
    days: dict[date, Day]  # those that could be settled in full
    assumptions: set[Label]


class ReservationOracle(MfrrLookback):
    """The paper's oracle: it knows the day's prices, and chooses when it is called.

    It starts each day without a debt of cold, so it is a yardstick and no strict bound.
    """

    def __init__(self, site: Site, forecaster: Forecaster, notes: set[Label], truth: Known) -> None:
        super().__init__(site, forecaster, notes)
        self._truth, self._called = truth, dict[date, Floats]()
        self._free: ReservationModel | None = None
        notes.add(foresight.NOTICE)

    def solve(self, known: Known, day: date) -> tuple[Policy, Choice]:
        span, penalty = day_span(day), self.site.reservation.penalty_eur_per_mwh
        rule = self.product(day).rule
        model = self._free = self._free or ReservationModel(
            self.fleet, rule, penalty, free_calls=True
        )
        # Zero can fill the gaps, because a day with a gap is not settled and enters no figure.
        paths = {name: np.nan_to_num(self._truth.read(name, span)) for name in SERIES}
        prices = model.price_day(paths, span)
        night = self._truth.read("imbalance_price", range(span.stop, span.stop + _NIGHT_QUARTERS))
        if not np.isnan(night).any():
            prices = replace(prices, later_eur=float(night.mean()))
        (program,) = model.programs([prices])
        solution = Solver(program, self.effort.time_limit_s, self.effort.gap).solve()
        self._called[day] = solution.values[model.template.columns["", "called"]]
        return model.policy(solution.values[model.shared]), Choice(status=solution.status)

    def bid_price(self, known: Known, quarter: int) -> float:
        called = self._called[day_of(quarter)][clock_of(quarter) // 4] > 0.5
        return -np.inf if called else np.nan


def run_case(
    case: str, site: Site, history: History, first: date, last: date, store: MemoryModelStore
) -> Run:
    own = case in (BASE, ORACLE)
    replay = Replay(site, history, "spot-only" if own else case, store=store)
    if case == BASE:
        replay.strategy = Thermostat(site, replay.notes)
    elif case == ORACLE:
        replay.strategy = ReservationOracle(site, replay.forecaster, replay.notes, history.latest())
    days: dict[date, Day] = {}

    def keep(day: date) -> None:
        journal = replay.take()
        if (summary := summarise(journal)).days:
            days[day] = _one_freezer(
                site, history.latest(), summary.by_item_eur, journal.deliveries
            )

    replay.run(first, last, keep)
    return Run(days, replay.notes)


def _one_freezer(
    site: Site, truth: Known, by_item_eur: dict[str, float], deliveries: list[Delivery]
) -> Day:
    name, fleet = only_fleet(site, BASE)
    span = range(deliveries[0].quarter, deliveries[-1].quarter + 1)
    metered_mwh = QUARTER_H * np.array([each.metered_mw for each in deliveries])
    price = site.grid.import_price(span, truth.read("day_ahead_price", span))
    measured = [(each.state[name][AIR_C], each.state[name][FOOD_C]) for each in deliveries]
    air, food = (measured - fleet.cycle.end_c[clock_quarters(span)]).T
    return Day(
        {item: eur / fleet.count for item, eur in by_item_eur.items()},
        float(metered_mwh @ price) / fleet.count,
        float(metered_mwh.sum()) / fleet.mw_per_kw,
        sum(each.activated_mwh("up") for each in deliveries) / fleet.mw_per_kw,
        air,
        food,
    )
