"""The problem that a daily gate solves, from three scenarios or from thousands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints
from models.markets.rules import Rule
from models.optimisation.program import INTEGER, Program, stack
from models.optimisation.solver import Solver
from models.optimisation.template import Template
from models.planning.one_way import OneWaySolver
from models.planning.planner import Data, Planner, Problem
from models.planning.reserves import product_owner
from models.planning.risk import MOST_FOR_SIMPLEX, Shortfalls, apply_p90, join, solve_jointly
from models.planning.site_model import SITE, ModelStructure, PlannedAuction
from models.site.tables.uncertainty import Uncertainty

_PRICING_SCENARIOS = 5
_INSISTENCE = 100  # times its price, so that a few scenarios keep what all of them chose to sell
_NOISE_STEPS = 1e-3
MANY_NOTICE = Label(
    LabelKind.APPROXIMATION,
    f"with over {MOST_FOR_SIMPLEX} scenarios, all of them size the bids with on and "
    f"off states relaxed, and {_PRICING_SCENARIOS} of them round and price the bids.",
)


@dataclass(frozen=True)
class BidTerms:
    """An open auction, and the terms on which the plan may use it."""

    auction: PlannedAuction
    rule: Rule
    price_eur: Floats  # expected, by period
    barred: NDArray[np.bool_]
    closes_now: bool


def gate_problem(
    planner: Planner, shape: ModelStructure, bids: Sequence[BidTerms], scenarios: Sequence[Data]
) -> Problem:
    site, template = planner.site, planner.template(shape)
    none = np.empty(0, dtype=np.int64)
    quantities = [template.columns[bid.auction.owner, "mw"] for bid in bids]
    # Price impact follows from the bids alone. With a copy for each of 1,000 scenarios, the
    # interior-point solver needs over nine minutes just to order its matrix.
    impact = [template.columns[a.owner, "segment"] for a in shape.auctions if a.moves_price]
    shared = np.concatenate([none, *quantities, *impact])
    barred = np.concatenate([none, *(q[b.barred] for q, b in zip(quantities, bids, strict=True))])
    priced = _priced(scenarios, bids, risky=site.uncertainty.cvar_weight > 0)

    def fill(data: Data) -> Program:
        return _with_margin(site.uncertainty, template, shape, data).bounded(barred, 0.0, 0.0)

    programs = [fill(data) for data in priced]
    if site.uncertainty.p90:
        shortfalls = Shortfalls.of(template, shape)
        forfeits = _forfeits(planner, bids, scenarios[0])
        lenient = [shortfalls.allowed(site, fill(data | forfeits)) for data in priced]
        programs = apply_p90(site, programs, lenient, shared, shortfalls)
    if len(programs) > MOST_FOR_SIMPLEX:
        planner.notes.add(MANY_NOTICE)
        return _narrowed(planner, shape, template, bids, programs, shared)
    programs = [template.with_tie_breaks(program) for program in programs]
    joint, places = join(programs, shared, site.uncertainty)
    return Problem(shape, template, places, _solver(planner, joint))


def _solver(planner: Planner, joint: Program) -> Solver:
    return OneWaySolver(joint, planner.site.desk.time_limit_s, planner.site.desk.optimality_gap)


def _with_margin(
    terms: Uncertainty, template: Template, shape: ModelStructure, data: Data
) -> Program:
    """Awards and new bids each bind a little more than their own MW."""
    factor = 1 + terms.margin_share
    keys = [(product_owner(product), "committed") for product in shape.products]
    program = template.fill(data | {key: factor * data[key] for key in keys})
    for auction in shape.auctions:
        if auction.product and terms.margin_share:
            program = program.scaled(template.columns[auction.owner, "mw"], factor)
    return program


def _priced(scenarios: Sequence[Data], bids: Sequence[BidTerms], *, risky: bool) -> list[Data]:
    """Every auction at its expected price. Where risk counts, energy moves with each spot price."""
    spot = np.array([data[SITE, "spot"] for data in scenarios])
    priced = []
    for data, surprise in zip(scenarios, spot - spot.mean(axis=0), strict=True):
        prices: Data = {}
        for bid in bids:
            moves = risky and bid.auction.product is None
            change = [surprise[period].mean() for period in bid.auction.periods] if moves else 0.0
            prices[bid.auction.owner, "price"] = bid.price_eur + np.asarray(change)
        priced.append(data | prices)
    return priced


def _forfeits(planner: Planner, bids: Sequence[BidTerms], data: Data) -> Data:
    """The market's own penalty for a shortfall, without what the desk adds to it."""
    site, forfeits = planner.site, {}
    for bid in bids:
        if bid.auction.product:
            key = product_owner(bid.auction.product), "shortfall_price"
            if key not in forfeits:
                forfeits[key] = np.asarray(data[key]) - site.desk.shortfall_penalty_eur_per_mw_h
            pay = bid.price_eur / (1 - site.aggregator.revenue_share)
            for period, lost in zip(
                bid.auction.periods, (1 + bid.rule.penalty_factor) * pay, strict=True
            ):
                forfeits[key][period] = np.maximum(forfeits[key][period], lost)
    return dict(forfeits)


def _narrowed(
    planner: Planner,
    shape: ModelStructure,
    template: Template,
    bids: Sequence[BidTerms],
    programs: Sequence[Program],
    shared: Ints,
) -> Problem:
    """A few scenarios, held to the quantities that are best over all of them.

    Capacity never exceeds those, so every scenario can deliver it. Where units switch on and off
    the relaxed optimum is only a guide, and serves as that ceiling alone.
    """
    best = solve_jointly(planner.site, programs, shared)[0].values
    programs = [template.with_tie_breaks(program) for program in programs]
    chosen = np.linspace(0, len(programs) - 1, _PRICING_SCENARIOS).round().astype(int)
    few, places = stack([programs[index] for index in chosen], shared)
    few.cost[shared] = np.mean([program.cost[shared] for program in programs], axis=0)
    solver, is_convex = _solver(planner, few), not (few.kinds == INTEGER).any()
    for bid in bids:
        columns, step = template.columns[bid.auction.owner, "mw"], bid.rule.step_mw
        below = np.floor(best[columns] / step + _NOISE_STEPS) * step
        if bid.closes_now and bid.auction.product:
            solver.set_bounds(columns, 0.0, below)
            solver.set_costs(columns, few.cost[columns] * (_INSISTENCE if is_convex else 1))
        elif bid.closes_now and is_convex:
            solver.set_bounds(columns, below, np.ceil(best[columns] / step - _NOISE_STEPS) * step)
    return Problem(shape, template, places, solver)
