"""Scenarios joined on their shared bids, with risk aversion and the P90 rule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models.core.timeline import Ints
from models.optimisation.interior import solve_interior
from models.optimisation.program import LAZY_BINARY, Program, stack
from models.optimisation.solver import Solution, Solver
from models.optimisation.template import Template
from models.planning.one_way import directed, solve_one_way, solve_one_way_interior
from models.planning.reserves import product_owner
from models.planning.site_model import ModelStructure
from models.site import Site
from models.site.tables.uncertainty import Uncertainty

MOST_FOR_SIMPLEX = 10  # scenarios
_GROUP = 100


def join(programs: Sequence[Program], shared: Ints, risk: Uncertainty) -> tuple[Program, Ints]:
    """Like `stack`, but minimising (1 - weight) x mean cost + weight x CVaR.

    CVaR is the least of `threshold + mean(excess) / (1 - level)`, where each scenario's excess is
    its cost above the threshold (Rockafellar and Uryasev 2000). The shared columns' mean cost is
    the same in every scenario, so it stays in the objective, where bidding can vary it.
    """
    joint, places = stack(programs, shared)
    count, weight, width = len(programs), risk.cvar_weight, len(joint.cost)
    if count == 1 or not weight:
        return joint, places
    costs = np.array([program.cost for program in programs])
    costs[:, shared] -= joint.cost[shared]
    pointers = np.arange(count + 1) * costs.shape[1]
    spending = sparse.csr_array((costs.ravel(), places.ravel(), pointers), (count, width))
    allowance = sparse.hstack([np.ones((count, 1)), sparse.eye_array(count)])
    rows = sparse.hstack([spending, -allowance], format="csr")
    rows.eliminate_zeros()
    rows.sort_indices()
    cost = (1 - weight) * joint.cost
    cost[shared] = joint.cost[shared]
    tail = weight * np.array([1, *[1 / (count * (1 - risk.cvar_level))] * count])
    joint = replace(joint, cost=cost, offset=(1 - weight) * joint.offset)
    joint = joint.widened(tail, np.array([-np.inf, *[0.0] * count]))
    return joint.limited(rows, -np.array([program.offset for program in programs])), places


def solve_jointly(site: Site, programs: Sequence[Program], shared: Ints) -> tuple[Solution, Ints]:
    """A plan for all scenarios with on and off states relaxed, and their columns' places."""
    # A solve that uses up the margin before a gate leaves no time for the safe plan.
    limit_s = min(site.desk.time_limit_s * len(programs), 0.8 * 60 * site.desk.gate_margin_minutes)
    if len(programs) >= 2 * _GROUP and (programs[0].kinds == LAZY_BINARY).any():
        programs = list(_directed_in_groups(programs, shared, limit_s))
    joint, places = join(programs, shared, site.uncertainty)
    if len(programs) > MOST_FOR_SIMPLEX:
        return solve_one_way_interior(joint, limit_s), places
    solver = Solver(joint, limit_s)
    return solve_one_way(solver, whole=False), places


def _directed_in_groups(
    programs: Sequence[Program], shared: Ints, limit_s: float
) -> Iterator[Program]:
    """Batteries' directions from smaller solves, which spares one solve of the whole."""
    for group in np.array_split(np.arange(len(programs)), len(programs) // _GROUP):
        members = [programs[index] for index in group]
        joint, places = stack(members, shared)
        yield from map(directed, members, solve_interior(joint, limit_s).values[places])


@dataclass(frozen=True)
class Shortfalls:
    """The columns of capacity that is sold and not held, for each period that is on sale."""

    by_period: tuple[Ints, ...]

    @classmethod
    def of(cls, template: Template, shape: ModelStructure) -> "Shortfalls":
        """All products count together, over the longest of their periods."""
        auctions = [auction for auction in shape.auctions if auction.product]
        if not auctions:
            return cls(())
        owners = dict.fromkeys(
            product_owner(auction.product) for auction in auctions if auction.product
        )
        columns = np.array([template.columns[owner, "shortfall"] for owner in owners])
        periods = min((auction.periods for auction in auctions), key=len)
        return cls(tuple(columns[:, period.start : period.stop].ravel() for period in periods))

    @property
    def columns(self) -> Ints:
        return np.concatenate([np.empty(0, dtype=np.int64), *self.by_period])

    def allowed(self, site: Site, program: Program) -> Program:
        most_mw = sum(unit.swing_mw() for unit in site.units.values())
        return program.bounded(self.columns, 0.0, most_mw)


def apply_p90(
    site: Site,
    firm: Sequence[Program],
    lenient: Sequence[Program],
    shared: Ints,
    shortfalls: Shortfalls,
) -> list[Program]:
    """Excuse each period's hardest scenarios from holding all that is sold.

    The `lenient` programs pay the market's penalty for a shortfall. Solving them shows where
    capacity is scarcest. Every other scenario stays `firm`, so the rule holds whichever are chosen.
    """
    excused = site.uncertainty.excused(len(firm))
    if not excused or not shortfalls.by_period:
        return list(firm)
    solution, places = solve_jointly(site, lenient, shared)
    programs = [replace(p, cost=p.cost.copy(), upper=p.upper.copy()) for p in firm]
    for columns in shortfalls.by_period:
        short_mw = solution.values[places[:, columns]].sum(axis=1)
        for hardest in np.argsort(-short_mw, kind="stable")[:excused]:
            programs[hardest].cost[columns] = lenient[hardest].cost[columns]
            programs[hardest].upper[columns] = lenient[hardest].upper[columns]
    return programs
