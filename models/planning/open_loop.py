"""The site model over a whole period at once, on prices that are taken as certain.

Studies and benchmarks use this. It has no gates, so its results are no backtest.
"""

from collections.abc import Mapping

import numpy as np

from models.core.timeline import Floats
from models.markets.book import Commitments
from models.optimisation.steps import Steps
from models.planning.planner import Data, Planner, Problem
from models.planning.scenarios import Scenario, ScenarioSet
from models.planning.site_model import ModelStructure, PlannedAuction


def stepwise_auction(key: str, steps: Steps) -> PlannedAuction:
    """Energy that can be traded in every step."""
    return PlannedAuction(key, tuple(range(t, t + 1) for t in steps.index))


def open_loop(
    planner: Planner,
    shape: ModelStructure,
    span: range,
    scenario: Scenario,
    prices: Mapping[PlannedAuction, Floats],
    position_mw: Floats | float = 0.0,
    changes: Data | None = None,
) -> Problem:
    """From the site's initial state, with no trades but the auctions and the given position."""
    nothing = np.zeros(len(span))
    scenario_set = ScenarioSet(span, scenario.spot_eur, nothing, [scenario])
    commitments = Commitments(span, nothing + position_mw, nothing + 1)
    (data,) = planner.data(shape, scenario_set, commitments, planner.site.initial_state())
    data |= {(auction.owner, "price"): price for auction, price in prices.items()}
    return planner.problem(shape, [data | (changes or {})])
