"""What a site will draw where its heat demand cannot be met as planned.

A plan may vent heat early, so that a slow ramp leaves less unserved later. A plant's own control
never does: it closes each quarter's heat balance as far as it can. So wherever a plan fails that
balance, the desk runs the plant on the forecast, and buys what the plant would draw.
"""

from collections.abc import Mapping

import numpy as np

from models.core.timeline import Floats
from models.optimisation.solver import Solution
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.planner import Problem
from models.planning.site_model import member_owner, unit_owner
from models.simulation.operation import NOTICEABLE_MW
from models.simulation.plant import run_quarter
from models.site import Site
from models.trading.strategy import Situation
from models.units.base import Profile
from models.units.converter import Converter


def unplanned_mw(
    planner: EquivalentPlanner, situation: Situation, problem: Problem, solution: Solution
) -> Floats:
    """By quarter of the plan: the MW that the plant is expected to draw beyond it."""
    span = range(situation.start, situation.start + sum(problem.shape.steps.lengths))
    failing = {
        real
        for member in planner.site.members.values()
        if _fails_heat_balance(member, problem, solution)
        for real in planner.parts[member_owner(member)][0]
    }
    beyond_mw = np.zeros(len(span))
    if failing:
        profiles = planner.scenario_builder.build(situation.known, span, ()).scenarios[0].profiles
        setpoints = _setpoints(planner, problem, solution)
        for member in planner.real.site.members.values():
            if member_owner(member) in failing:
                beyond_mw += _run(member, situation, span, profiles, setpoints)
    return beyond_mw


def _fails_heat_balance(member: Site, problem: Problem, solution: Solution) -> bool:
    """In most scenarios."""
    owner = member_owner(member)
    if (owner, "vented_heat") not in problem.template.columns:
        return False
    worst_mw = [
        max(problem.read(solution, owner, n, s).max() for n in ("vented_heat", "unserved_heat"))
        for s in range(len(problem.places))
    ]
    return bool(np.median(worst_mw) > NOTICEABLE_MW)


def _setpoints(
    planner: EquivalentPlanner, problem: Problem, solution: Solution
) -> dict[str, Floats]:
    """Each real unit's part of the scenarios' mean set-point, by quarter."""
    setpoints, lengths = dict[str, Floats](), problem.shape.steps.lengths
    for name, unit in planner.site.units.items():

        def read(variable: str, owner: str = unit_owner(name)) -> Floats:
            scenarios = range(len(problem.places))
            return np.mean([problem.read(solution, owner, variable, s) for s in scenarios], axis=0)

        if (planned := unit.planned_control(read, np.zeros(len(lengths)))) is not None:
            shares = zip(planner.units[name], planner.parts[unit_owner(name)][1], strict=True)
            setpoints |= {real: share * np.repeat(planned, lengths) for real, share in shares}
    return setpoints


def _run(
    member: Site,
    situation: Situation,
    span: range,
    profiles: Mapping[str, Profile],
    setpoints: Mapping[str, Floats],
) -> Floats:
    """The MW by which the units that turn power into heat, or make both, leave their set-points."""
    state, beyond_mw = situation.state, np.zeros(len(span))
    for n, quarter in enumerate(span):
        now = {name: {k: float(v[n]) for k, v in profiles[name].items()} for name in member.units}
        wanted = {name: float(setpoints[name][n]) for name in member.units if name in setpoints}
        metering = run_quarter(member, state, now, wanted, quarter=quarter)
        for flow in metering.flows:
            if isinstance(unit := member.units.get(flow.unit), Converter):
                sign = unit.envelope({}, now[flow.unit], 0.0).power
                beyond_mw[n] += flow.power_mw - sign * wanted[flow.unit]
        state = metering.state
    return beyond_mw
