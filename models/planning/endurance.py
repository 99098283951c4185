"""For how long after each step a store must still be able to deliver the awards.

The plant judges an award on a store whose present flow goes on for the award's endurance. A plan
allows for that wherever capacity has been awarded.
"""

from collections.abc import Sequence

import numpy as np

from models.core.timeline import QUARTER_H, Floats
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import DIRECTIONS
from models.optimisation.algebra import Block, Expr, data, part
from models.optimisation.steps import Steps

_OWNERS = {True: "endurance", False: "unlimited_endurance"}  # by `is_limited_reservoir`


def declare_beyond_h(model: Block, steps: Steps, limited: bool = True) -> dict[str, list[Expr]]:
    """The data for `ReserveAllocation.beyond_h`, in hours by direction and step."""
    block = part(model, _OWNERS[limited])
    for direction in DIRECTIONS:
        block.add_component(direction, data(steps.index))
    return {direction: list(block.component(direction).values()) for direction in DIRECTIONS}


def beyond_h_inputs(
    products: Sequence[Product], commitments: Commitments, steps: Steps
) -> dict[tuple[str, str], Floats | float]:
    """The longest endurance of the awards in each step's last quarter, less that quarter."""
    lasts = steps.starts + np.asarray(steps.lengths) - 1
    hours = {(owner, way): np.zeros(len(lasts)) for owner in _OWNERS.values() for way in DIRECTIONS}
    for product in products:
        if (is_awarded := commitments.awarded(product.key)[lasts] > 0).any():
            usual_h = product.endurance_h(commitments.span)[lasts]
            for limited, owner in _OWNERS.items():
                beyond = (product.lasting_h(usual_h, limited) - QUARTER_H) * is_awarded
                for way in product.directions:
                    hours[owner, way] = np.maximum(hours[owner, way], beyond)
    return {**hours}
