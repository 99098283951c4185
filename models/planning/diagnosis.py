"""A sentence for a site that cannot do what is asked of it."""

import numpy as np

from models.core.labels import Label, LabelKind
from models.optimisation.solver import Solution
from models.planning.planner import Problem
from models.planning.site_model import SITE
from models.site import Site

_NOTICEABLE_MW = 0.01


def unmet_limit(site: Site, problem: Problem, solution: Solution) -> Label:
    """Name the limit that the best plan breaks in most scenarios, or give an empty text."""

    def is_used(slack: str) -> bool:
        if (SITE, slack) not in problem.template.columns:
            return False
        each = (problem.read(solution, SITE, slack, n) for n in range(len(problem.places)))
        return bool(np.median([mw.max() for mw in each]) > _NOTICEABLE_MW)

    if is_used("beyond_import"):
        return Label(
            LabelKind.IMPOSSIBLE_AT_TIMES,
            "the site needs more power than grid.import_limit_mw "
            f"({site.grid.import_limit_mw:g} MW) lets it draw. Raise the limit or add storage.",
        )
    if is_used("beyond_export"):
        return Label(
            LabelKind.IMPOSSIBLE_AT_TIMES,
            "the site must feed in more than grid.export_limit_mw "
            f"({site.grid.export_limit_mw:g} MW) allows. Raise the limit or let it curtail.",
        )
    if is_used("unserved_heat"):
        return Label(
            LabelKind.IMPOSSIBLE_AT_TIMES,
            f"heat demand exceeds {_heat_limits(site)}, even with storage.",
        )
    if is_used("vented_heat"):
        return Label(
            LabelKind.IMPOSSIBLE_AT_TIMES, "the site must make more heat than it can use or store."
        )
    return Label(LabelKind.OTHER, "")


def _heat_limits(site: Site) -> str:
    makers = {name: mw for name, unit in site.units.items() if (mw := unit.heat_limit_mw())}
    keys = " and ".join(f"units.{name}.max_mw" for name in makers)
    limits = f"the {sum(makers.values()):.3g} MW of heat that {keys} allows"
    if site.grid.import_limit_mw is not None:
        limits += f" within grid.import_limit_mw ({site.grid.import_limit_mw:g} MW)"
    return limits
