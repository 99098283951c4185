"""A site's stores as the value of storage sees them, and that value at the end of a plan."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.site import Site
from models.units.battery import Battery
from models.units.heat_storage import HeatStorage
from models.units.storage import Storage

HEAT, POWER, CYCLES = "heat", "power", "cycles"
_LONGEST_DAY_H = 25  # when the clocks go back
CELLS = 64  # between a store's lowest and highest level


def value_owner(carrier: str, unit: str) -> str:
    return f"value/{carrier}/{unit}"


@dataclass(frozen=True)
class AggregatedStorage:
    """One battery, or tanks between which heat moves freely, seen as one store."""

    carrier: str
    stores: Mapping[str, Storage]

    @property
    def owner(self) -> str:
        return value_owner(self.carrier, next(iter(self.stores)))

    @property
    def min_mwh(self) -> float:
        return sum(store.min_mwh for store in self.stores.values())

    @property
    def max_mwh(self) -> float:
        return sum(store.max_mwh for store in self.stores.values())

    @property
    def cell_mwh(self) -> float:
        return (self.max_mwh - self.min_mwh) / CELLS

    @property
    def levels_mwh(self) -> Floats:
        """The middle of each cell, with one more cell beyond each limit."""
        return self.min_mwh + self.cell_mwh * (np.arange(-1, CELLS + 1) + 0.5)

    def kept(self, hours: float) -> float:
        """The share of the level that is left after some hours."""
        kept_mwh = sum(store.kept(hours) * store.max_mwh for store in self.stores.values())
        return kept_mwh / self.max_mwh

    def level_mwh(self, blocks: Mapping[str, Block], step: int) -> Expr:
        """Its level at the end of a step, given the units' blocks in the site model."""
        stores = (blocks[name] for name in self.stores)
        return sum(b.inside[step] + b.above[step] - b.below[step] for b in stores)


@dataclass(frozen=True)
class CycleBudget(AggregatedStorage):
    """The MWh that a battery may still discharge today, as a store that each midnight refills."""

    @property
    def daily_mwh(self) -> float:
        return sum(_daily_limit_mwh(store) for store in self.stores.values())

    @property
    def min_mwh(self) -> float:
        return 0.0

    @property
    def max_mwh(self) -> float:
        """A little above the budget, so that a full one is not valued as if it overflowed."""
        return 1.1 * self.daily_mwh

    def level_mwh(self, blocks: Mapping[str, Block], step: int) -> Expr:
        return self.daily_mwh - sum(blocks[name].counted[step] for name in self.stores)


def _daily_limit_mwh(store: Storage) -> float:
    """Zero where there is no limit, or one beyond what the battery could discharge in a day."""
    if not isinstance(store, Battery) or store.max_cycles_per_day is None:
        return 0.0
    limit = store.max_cycles_per_day * store.capacity_mwh
    return limit if limit < _LONGEST_DAY_H * store.power_mw else 0.0


def cycle_budget(store: AggregatedStorage) -> CycleBudget | None:
    is_limited = any(map(_daily_limit_mwh, store.stores.values()))
    return CycleBudget(CYCLES, store.stores) if is_limited else None


def single_stores(site: Site) -> list[AggregatedStorage]:
    """Each tank, each battery and each budget of cycles by itself."""
    stores = [
        AggregatedStorage(HEAT if isinstance(unit, HeatStorage) else POWER, {name: unit})
        for name, unit in site.units.items()
        if isinstance(unit, Storage)
    ]
    return [*stores, *filter(None, map(cycle_budget, stores))]


def stores_behind(member: Site) -> list[AggregatedStorage]:
    """One meter's batteries, and the tanks of its heat network as one."""
    single = single_stores(member)
    tanks = {n: tank for each in single if each.carrier == HEAT for n, tank in each.stores.items()}
    batteries = [each for each in single if each.carrier == POWER]
    return [AggregatedStorage(HEAT, tanks), *batteries] if tanks else batteries


def value_end_level(block: Block, store: AggregatedStorage, level_mwh: Expr) -> Expr:
    """The worth of a store's last level in EUR, as a concave, piecewise linear function.

        level + shift x cell_mwh = min_mwh + sum of filled[c] - below + above   [MWh]
        worth = sum of slope[c] x filled[c] - slope[0] x below + slope[-1] x above

    `slope` is in EUR/MWh and never rises with the level, so the cells fill from the bottom.
    `shift` is the part of a cell by which the grid of `slope` lies off the store's own.
    """
    cells = range(1, CELLS + 1)
    block.slope, block.shift = data(range(CELLS + 2)), data()
    block.filled = decision(cells, high=store.cell_mwh)
    block.below, block.above = decision(None), decision(None)
    on_grid = store.min_mwh + sum(block.filled.values()) - block.below + block.above
    require(block, "level", [level_mwh + store.cell_mwh * block.shift == on_grid])
    inside = sum(block.slope[cell] * block.filled[cell] for cell in cells)
    return inside - block.slope[0] * block.below + block.slope[CELLS + 1] * block.above
