"""Like units share what they are told to do in proportion to their sizes.

A plan only sees the mean activation, and so would as gladly give one unit a whole reserve. The
real activation would then empty that one while the others stand by.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from models.core.timeline import QUARTER_H, Floats
from models.markets.products import Product
from models.optimisation.algebra import Block, Expr, data, decision, part, require
from models.optimisation.template import Key
from models.planning.reserves import Reserves
from models.site import Site
from models.units.storage import Storage

# Above the differences in cost among like units, and far below the price of any imbalance.
_UNEVEN_EUR_PER_MW_H = 5.0
_UNEVEN_EUR_PER_MWH = 0.02  # only settles ties


def share_pro_rata(
    block: Block,
    site: Site,
    groups: Sequence[Sequence[str]],
    blocks: Mapping[str, Block],
    reserves: Reserves,
) -> Expr:
    """For the first step's reserves, and the levels after it. Returns the penalty in EUR.

    beyond[unit] >= held[unit] - its share of what the group is to hold            [MW]
    """
    cost = 0
    for number, group in enumerate(groups):
        for product, held in reserves.first_held_mw.items():
            if group[0] in held:
                part(block, _owner(product, group)).share_mw = shares = data(range(len(group)))
                excess = [held[name] - shares[n] for n, name in enumerate(group)]
                mw = _total_beyond(block, f"{number}_{product.key}", excess)
                cost += _UNEVEN_EUR_PER_MW_H * QUARTER_H * mw
        stores = {n: unit for n in group if isinstance(unit := site.units[n], Storage)}
        if len(stores) > 1:
            sizes = [store.max_mwh - store.min_mwh for store in stores.values()]
            levels = [blocks[name].inside[0] - store.min_mwh for name, store in stores.items()]
            block.add_component(f"{number}_fill", fill := decision(None, low=None))
            require(block, f"{number}_filled", [fill * sum(sizes) == sum(levels)])
            excess = [level - size * fill for level, size in zip(levels, sizes, strict=True)]
            cost += _UNEVEN_EUR_PER_MWH * _total_beyond(block, f"{number}_level", excess)
    return cost


def pro_rata_inputs(
    site: Site, product: Product, group: Sequence[str], total_mw: float
) -> dict[Key, Floats]:
    sizes = np.array([site.units[name].reserve_limit_mw(product.rule) for name in group])
    return {(_owner(product, group), "share_mw"): total_mw * sizes / sizes.sum()}


def _owner(product: Product, group: Sequence[str]) -> str:
    return f"pro_rata/{product.key}/{group[0]}"


def _total_beyond(block: Block, name: str, excess: Sequence[Expr]) -> Expr:
    block.add_component(f"beyond_{name}", beyond := decision(range(len(excess))))
    require(block, f"above_{name}", (beyond[n] >= each for n, each in enumerate(excess)))
    return sum(beyond.values())
