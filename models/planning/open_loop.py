"""The site model over a whole period at once, on prices that are taken as certain.

Studies and benchmarks use this. It has no gates, so its results are no backtest.
"""

from collections.abc import Mapping

import numpy as np

from models.core.timeline import Floats
from models.markets.book import Commitments
from models.optimisation.steps import Steps
from models.planning.planner import Data, Planner, Problem
from models.planning.scenarios import Outlook, Scenario
from models.planning.site_model import Lot, Shape


def stepwise_lot(key: str, steps: Steps) -> Lot:
    """Energy that can be traded in every step."""
    return Lot(key, tuple(range(t, t + 1) for t in steps.index))


def open_loop(
    planner: Planner,
    shape: Shape,
    span: range,
    scenario: Scenario,
    prices: Mapping[Lot, Floats],
    position_mw: Floats | float = 0.0,
    changes: Data | None = None,
) -> Problem:
    """From the site's initial state, with no trades but the lots and the given position."""
    nothing = np.zeros(len(span))
    outlook = Outlook(span, scenario.spot_eur, nothing, [scenario])
    commitments = Commitments(span, nothing + position_mw, nothing + 1)
    (data,) = planner.data(shape, outlook, commitments, planner.site.initial_state())
    data |= {(lot.owner, "price"): price for lot, price in prices.items()}
    return planner.problem(shape, [data | (changes or {})])
