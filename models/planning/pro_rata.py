"""Like units share what they are told to do in proportion to their sizes.

A plan only sees the mean activation, and so would as gladly give one unit a whole reserve. The
real activation would then empty that one while the others stand by.
"""

from collections.abc import Mapping, Sequence

from models.core.timeline import QUARTER_H
from models.optimisation.algebra import Block, Expr, decision, require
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
    """For the first step's reserves, and the levels after it. Returns the penalty in EUR."""
    cost = 0
    for number, group in enumerate(groups):
        units = {name: site.units[name] for name in group}
        for product, held in reserves.first_held_mw.items():
            sizes = [units[name].reserve_limit_mw(product.rule) for name in group]
            if all(sizes):
                mw = _beyond_share(block, f"{number}_{product.key}", [*map(held.get, group)], sizes)
                cost += _UNEVEN_EUR_PER_MW_H * QUARTER_H * mw
        if stores := {n: unit for n, unit in units.items() if isinstance(unit, Storage)}:
            levels = [blocks[name].inside[0] - store.min_mwh for name, store in stores.items()]
            sizes = [store.max_mwh - store.min_mwh for store in stores.values()]
            cost += _UNEVEN_EUR_PER_MWH * _beyond_share(block, f"{number}_level", levels, sizes)
    return cost


def _beyond_share(block: Block, name: str, amounts: Sequence[Expr], sizes: Sequence[float]) -> Expr:
    """The sum of beyond[i] >= amounts[i] - total x sizes[i] / sum of sizes."""
    total, beyond, whole = decision(None, low=None), decision(range(len(sizes))), sum(sizes)
    block.add_component(f"total_{name}", total)
    block.add_component(f"beyond_{name}", beyond)
    rows = [beyond[n] >= amounts[n] - size / whole * total for n, size in enumerate(sizes)]
    require(block, f"share_{name}", [total == sum(amounts), *rows])
    return sum(beyond.values())
