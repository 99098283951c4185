"""With nothing to bid and one unit to set, a site that keeps to its plan has nothing to decide."""

import numpy as np

from models.core.records import LEVEL, Instruction
from models.planning.aggregated_storage import CELLS
from models.planning.operating_plan import OperatingPlan
from models.trading.control.replanning import has_new_commitments, has_switched
from models.trading.strategy import Situation
from models.units.storage import Storage

_TOLERANCE = 1e-6  # the solver's, in MW or MWh


def planned_instruction(plan: OperatingPlan, situation: Situation) -> Instruction | None:
    """The set-points of a plan for real units without reserves. None if a dispatch may do better.

    That is so where the plan has imbalance or a choice among units, since a dispatch puts off what
    may prove needless. It is so where the site has left the plan, and with a peak charge, whose
    state has no planned path.
    """
    start, state, site = situation.start, situation.state, plan.site
    step = plan.step_of(start)
    if (
        len(plan.controls) > 1
        or abs(plan.imbalance_mw[step]) > _TOLERANCE
        or state.keys() - site.units.keys()
        or not all(_is_on_course(plan, name, situation, step) for name in site.units)
        or has_switched(plan, state, start)
        or has_new_commitments(plan, situation.book, situation.moment, range(start, start + 1))
    ):
        return None

    def now(mw: np.ndarray) -> float:
        return round(float(mw[step]), 9) + 0.0

    controls = {name: now(mw) for name, mw in plan.controls.items()}
    meters = {m.name: now(plan.metered_mw(m)) for m in site.members.values() if m.member_name}
    return Instruction(start, now(plan.commitments.position_mw), controls, {}, meters)


def _is_on_course(plan: OperatingPlan, name: str, situation: Situation, step: int) -> bool:
    """A store may be off by one cell, the least that its value tells apart, within its limits."""
    unit = plan.site.units[name]
    if not isinstance(unit, Storage):
        return not unit.initial_state()
    before_mwh, after_mwh = plan.level_mwh(name)[step : step + 2]
    off_mwh = situation.state[name][LEVEL] - before_mwh
    is_inside = unit.min_mwh - _TOLERANCE <= after_mwh + off_mwh <= unit.max_mwh + _TOLERANCE
    return bool(is_inside and abs(off_mwh) <= (unit.max_mwh - unit.min_mwh) / CELLS)
