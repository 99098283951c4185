"""Whether a plan made some hours ago still holds, or something that it depends on has moved."""

import numpy as np

from models.core.records import PlantState
from models.markets.book import BidBook, Commitments
from models.planning.operating_plan import OperatingPlan
from models.planning.scenarios import ScenarioSet
from models.planning.site_model import unit_owner
from models.planning.tail import tail_units
from models.site import Site
from models.units.commitment import ON

# A change below this share of the site's flexible power is within a new forecast's own error.
_NOTICEABLE_SHARE = 0.05


def _noticeable_mw(site: Site) -> float:
    return _NOTICEABLE_SHARE * sum(unit.swing_mw() for unit in site.units.values())


def keeps_moving(site: Site) -> bool:
    """Whether it leans on units that follow the plan's own path, and not a marginal value."""
    return sum(site.units[name].swing_mw() for name in tail_units(site)) > _noticeable_mw(site)


def has_new_commitments(plan: OperatingPlan, book: BidBook, moment: int, coming: range) -> bool:
    """Whether the position or an award in the `coming` quarters is not the one planned for."""
    now, then = book.commitments(coming, moment), plan.commitments
    at = _within(then, coming)
    pairs = [(now.position_mw, then.position_mw), (now.traded, then.traded)]
    pairs += [(now.awarded(key), then.awarded(key)) for key in {*now.awards_mw, *then.awards_mw}]
    return any((new != old[at]).any() for new, old in pairs)


def has_switched(plan: OperatingPlan, state: PlantState, quarter: int) -> bool:
    """Whether a unit went into `quarter` on where the plan has it off, or the reverse."""
    step = plan.step_of(quarter - 1)
    return step >= 0 and any(
        state.get(name, {}).get(ON, on[step]) != on[step]
        for name in plan.site.units
        if (on := plan.commitment.get(unit_owner(name))) is not None
    )


def has_new_forecasts(plan: OperatingPlan, fresh: ScenarioSet) -> bool:
    """Whether any unit's conditions have changed noticeably."""
    least_mw, at = _noticeable_mw(plan.site), _within(plan.commitments, fresh.span)
    for name, profile in fresh.scenarios[0].profiles.items():
        planned = plan.scenario_set.scenarios[0].profiles[name]
        for key, values in profile.items():
            least = least_mw if key.endswith("_mw") else _NOTICEABLE_SHARE * abs(values).max()
            if np.abs(values - planned[key][at]).mean() > least:
                return True
    return False


def _within(commitments: Commitments, coming: range) -> slice:
    return slice(coming.start - commitments.span.start, coming.stop - commitments.span.start)
