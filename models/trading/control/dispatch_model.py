"""One quarter-hour's model of a site, filled with what the look-ahead says of the time beyond."""

from contextlib import suppress

import numpy as np

from models.core.records import Instruction
from models.core.timeline import Floats
from models.markets.book import Commitments
from models.optimisation.solver import Solution, SolverError
from models.optimisation.steps import Steps
from models.planning.planner import Data, Planner, Problem
from models.planning.reserves import product_owner
from models.planning.site_model import SITE, ModelStructure, unit_owner
from models.planning.tail import TAIL, tail_units
from models.trading.control.look_ahead import Guidance, LookAhead
from models.trading.strategy import Situation
from models.units.storage import Storage

_DELAY_EUR_PER_MWH = 0.01  # a quarter: among equal corrections, the latest may prove needless


def tail_unit_data(ahead: LookAhead, situation: Situation, steps: Steps) -> Data:
    """The inputs of the real units that are planned over the tail's steps."""
    site, data = ahead.planner.real.site, Data()
    at = ahead.quarters(situation.start, steps)
    for name in tail_units(site):
        profile = {key: v[at] for key, v in ahead.tail_scenario.profiles[name].items()}
        values = ahead.end_values[site.member_of(name) or site.name]
        inputs = site.units[name].inputs(situation.state.get(name, {}), profile, steps, values)
        data |= {(unit_owner(name), key): value for key, value in inputs.items()}
    return data


class DispatchModel:
    """Of the equivalent units, or of the real ones. `guidance` must be for the same."""

    def __init__(
        self, planner: Planner, ahead: LookAhead, guidance: Guidance, situation: Situation
    ) -> None:
        self.planner, self.site = planner, planner.site
        self._ahead, self._guidance, self._situation = ahead, guidance, situation

    def data(self, shape: ModelStructure, commitments: Commitments) -> Data:
        """All but the inputs of `tail_unit_data`."""
        ahead, situation = self._ahead, self._situation
        (data,) = self.planner.data(
            shape, ahead.forecasts, commitments, situation.state, ahead.end_values
        )
        sooner = _DELAY_EUR_PER_MWH * (shape.steps.starts[-1] - shape.steps.starts)
        data[SITE, "short_price"] = data[SITE, "short_price"] + sooner
        data[SITE, "long_price"] = data[SITE, "long_price"] - sooner
        # Placed bids count towards the peak of whichever meter holds them, as `in_play_share`.
        data |= {key: 0.0 for key in data if key[1] == "pending_down"}
        if shape.values_stores:
            last = ahead.step_of(commitments.span[-1])
            for owner, value in self._guidance.storage_values.items():
                data[owner, "slope"], data[owner, "shift"] = value.slopes[last], value.shift[last]
            stores = (name for name, unit in self.site.units.items() if isinstance(unit, Storage))
            data |= {(unit_owner(name), "end_value"): 0.0 for name in stores}
        if steps := shape.tail_steps:
            at, near = ahead.quarters(situation.start, steps), len(shape.steps.index)
            data |= {(TAIL, key): steps.mean(v[at])[near:] for key, v in ahead.tail_inputs.items()}
        return data

    def solve(self, problem: Problem) -> Solution:
        """Keep the planned commitment, unless that now breaks a limit or an award.

        A battery is only told its net power for this quarter, so its binaries stay relaxed.
        """
        solver, shape, start = problem.solver, problem.shape, self._situation.start
        commitment = self._guidance.commitment
        for key, planned_mw in self._guidance.peak_rises.items():
            columns = problem.columns(*key)
            left_mw = self._ahead.rise_left_mw(key, planned_mw, self._situation)
            solver.set_bounds(columns, left_mw[: len(columns)], np.inf)
        if not commitment:
            return solver.solve_relaxed()
        steps = [self._ahead.step_of(start + n) for n in (shape.tail_steps or shape.steps).starts]
        problem.keep_commitment(
            {owner: commitment[owner][steps[: len(on)]] for owner, on in problem.on_off().items()}
        )
        found = []
        with suppress(SolverError):
            found.append(kept := solver.solve_relaxed())
            if kept.values[problem.breaches()].max(initial=0) < 1e-6:
                return kept
        solver.release_integers()
        found.append(problem.settle_commitment(self.site.desk.optimality_gap))
        solver.pin_integers(best := min(found, key=lambda each: each.cost))
        return best

    def instruction(self, problem: Problem, solution: Solution, data: Data) -> Instruction:
        controls, reserves, count = {}, {}, len(problem.shape.steps.index)
        for name, unit in self.site.units.items():
            activated, held = np.zeros(count), {}
            for product in problem.shape.products:
                if (columns := problem.holdings(product, name)) is not None:
                    mw = solution.values[columns]
                    shares = data[product_owner(product), "expected_activation"]
                    activated += (np.reshape(shares, mw.shape) * mw).sum(axis=0)
                    if (now := round(float(mw[:, 0].sum()), 6)) > 0:
                        held[product.key] = now

            def read(variable: str, owner: str = unit_owner(name)) -> Floats:
                return problem.read(solution, owner, variable)[:count]

            if (planned := unit.planned_control(read, activated)) is not None:
                controls[name] = round(float(planned[0]), 9) + 0.0
            if held:
                reserves[name] = held
        meters = problem.meter_setpoints(self.site, solution)
        setpoint_mw = first_setpoint_mw(problem, solution, data)
        return Instruction(self._situation.start, setpoint_mw, controls, reserves, meters)


def first_setpoint_mw(problem: Problem, solution: Solution, data: Data) -> float:
    """At all meters together."""
    short, long = (problem.read(solution, SITE, name)[0] for name in ("short", "long"))
    return round(float(np.asarray(data[SITE, "position"])[0] + short - long), 9) + 0.0
