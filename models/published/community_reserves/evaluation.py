"""Fixed bids, tried on scenarios that they were not made for."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from models.optimisation.program import Program
from models.optimisation.solver import Solution, Solver, SolverError
from models.planning.one_way import solve_one_way
from models.planning.past_days import Realisation
from models.planning.planner import BREACHES
from models.planning.site_model import SITE
from models.published.community_reserves.reserve_day import Offer, ReserveDay
from models.site import Site

Verdict = Literal["feasible", "market", "physical"]
_BATCH = 50  # scenarios in one task
_NEGLIGIBLE_MW = 1e-6  # bids are kept to the watt
_LAST_RESORT_EUR_PER_MW = 1e5


@dataclass(frozen=True)
class ScenarioResult:
    """What became of an offer in one scenario.

    `physical`: no operation keeps the power sold on call and follows its activation within the
    units' limits. `market`: one does, but it lacks the spare energy or power that the rules ask.
    """

    verdict: Verdict
    cost_eur: float  # with the market's penalty for what was not held


def evaluate(
    day: ReserveDay,
    offer: Offer,
    realisations: Sequence[Realisation],
    executor: Executor | None = None,
) -> list[ScenarioResult]:
    """One outcome for each scenario, whose operation is planned knowing the whole of it.

    Make the scenarios with `PastDay.realisation`, and the offer with `ReserveDay.plan` on other
    days.
    """
    bare = ReserveDay(_without_margins(day), day.day)
    batches = [realisations[at : at + _BATCH] for at in range(0, len(realisations), _BATCH)]
    work = partial(_try_batch, day, bare, offer)
    done = executor.map(work, batches) if executor else map(work, batches)
    return [outcome for batch in done for outcome in batch]


def _without_margins(day: ReserveDay) -> Site:
    """The site if its markets asked for nothing but the power sold and the energy called."""
    site = day.site
    for product in day.products:
        site = site.with_terms(product.rule.market, endurance_h=0, headroom=1, opposite_headroom=0)
    return site


def _try_batch(
    day: ReserveDay, bare: ReserveDay, offer: Offer, realisations: Sequence[Realisation]
) -> list[ScenarioResult]:
    return [_try(day, bare, offer, realisation) for realisation in realisations]


def _try(
    day: ReserveDay, bare: ReserveDay, offer: Offer, realisation: Realisation
) -> ScenarioResult:
    def fixed(model: ReserveDay) -> Program:
        mw = model.joined(offer.mw)
        program = model.program(realisation, offer.ask_eur).bounded(model.shared, mw, mw)
        return model.shortfalls.allowed(model.site, program)

    program = fixed(day)
    if (cost := _cost_of_delivering(day, program)) is not None:
        return ScenarioResult("feasible", cost)
    is_physical = _cost_of_delivering(bare, fixed(bare)) is None
    cost = _solve(day, program).cost
    return ScenarioResult("physical" if is_physical else "market", cost)


def _cost_of_delivering(day: ReserveDay, program: Program) -> float | None:
    """The least cost without a reserve shortfall or a broken limit. None if none is found."""
    lacking = np.zeros(len(program.cost))
    lacking[day.shortfalls.columns] = 1
    for name in BREACHES:
        lacking[day.template.columns.get((SITE, name), [])] = 1
    trial = replace(program, cost=program.cost + _LAST_RESORT_EUR_PER_MW * lacking)
    values = _solve(day, trial).values
    if lacking @ values > _NEGLIGIBLE_MW:
        return None
    return float(program.cost @ values + program.offset)


def _solve(day: ReserveDay, program: Program) -> Solution:
    """Fix the batteries' directions greedily. If that fails, solve the full integer program."""
    try:
        return solve_one_way(Solver(program, day.site.desk.time_limit_s))
    except SolverError:
        return Solver(program, day.site.desk.time_limit_s).solve()
