"""The heat network in a plan: its balance, and the cover for activation and demand error.

Activating an electric heater or a CHP plant leaves the network with a shortage or a surplus of
heat. Units that use no power must make that good, at the rate at which it arises (MW) and for as
long as it lasts (MWh). A store is limited in both. A fuel boiler, a heat source or a dump is
*firm* cover: it is limited in MW alone.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from models.core.timeline import Floats
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, UP
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.planning.penalties import MARGIN_EUR_PER_MWH_H
from models.units.base import SHORTAGE, SURPLUS, Ports

# Above the usual price of capacity, so that no plan sells the spare heat that demand error needs.
_MARGIN_EUR_PER_MW_H = 300.0
_MARGIN_H = 1.0  # the time in which firm cover makes up the margin, where no reserve sets one


def balance_heat(block: Block, steps: Steps, ports: Sequence[Ports]) -> Expr:
    """sum of the units' heat[t] + unserved_heat[t] = vented_heat[t], in MW. Returns the penalty."""
    block.unserved_heat, block.vented_heat = decision(steps.index), decision(steps.index)
    require(
        block,
        "heat_balance",
        (
            sum(p.heat[t] for p in ports if p.heat) + block.unserved_heat[t] == block.vented_heat[t]
            for t in steps.index
        ),
    )
    lost = (h * (block.unserved_heat[t] + block.vented_heat[t]) for t, h in enumerate(steps.hours))
    block.breach_price = data()
    return block.breach_price * sum(lost)


def cover_inputs(endurance_h: Mapping[Product, Floats | float]) -> dict[str, Floats | float]:
    """The longest and shortest time for which a reserve must last, from each product's by step."""
    inputs: dict[str, Floats | float] = {}
    for direction in DIRECTIONS:
        each = [hours for product, hours in endurance_h.items() if direction in product.directions]
        longest = np.zeros(())
        for hours in each:
            longest = np.maximum(longest, hours)
        shortest = longest
        for hours in each:
            shortest = np.where(hours > 0, np.minimum(shortest, hours), shortest)
        inputs[f"longest_{direction}_h"] = np.where(longest > 0, longest, _MARGIN_H)
        inputs[f"shortest_{direction}_h"] = shortest
    return inputs


def declare_cover_hours(block: Block, steps: Steps) -> None:
    """The data that `cover_inputs` fills. It is the same for every heat network."""
    for direction in DIRECTIONS:
        block.add_component(f"longest_{direction}_h", data(steps.index))
        block.add_component(f"shortest_{direction}_h", data(steps.index))


def cover_heat_swings(block: Block, steps: Steps, ports: Sequence[Ports], hours: Block) -> Expr:
    """Keep cover for full activation and for demand error. Returns the penalty on the margins.

    There are two margins for demand error: `margin_mwh` in the stores, and `margin_mw` of spare
    heat where capacity is sold. Both are soft: a plan may use up to all of each, at a price.
    `hours` is the block of `declare_cover_hours`.
    """
    block.margin_mwh, block.margin_mw = data(steps.index), data(steps.index)
    limited = [s for s in (SHORTAGE, SURPLUS) if all(p.heat_cover.get(s) != [] for p in ports)]
    return sum(_Cover(block, steps, ports, side, hours).keep() for side in limited)


class _Cover:
    """The cover for a shortage or for a surplus. Each row holds by step and direction.

    swing_mw     MW   heat that full activation moves, beyond what the plan expects
    swing_mwh    MWh  heat that it moves over each reserve's endurance
    firm_mw      MW   spare heat of the boilers, sources and dumps that are on
    stored_mwh   MWh  heat in the stores, or room in them
    """

    def __init__(
        self, block: Block, steps: Steps, ports: Sequence[Ports], side: str, cover_h: Block
    ) -> None:
        self.block, self.index, self.ports, self.side = block, steps.index, ports, side
        self.hours, self.cover_h = steps.hours, cover_h
        self.cost: Expr = 0
        self.stores = [p for p in ports if side in p.heat_cover]
        firm = [p for p in ports if side in p.heat_cover_mw and side not in p.heat_cover]
        self.has_firm = bool(firm)
        self.firm_mw = self._total(p.heat_cover_mw[side] for p in firm)
        self.directions = [d for d in DIRECTIONS if any((d, side) in p.heat_swing for p in ports)]

    def keep(self) -> Expr:
        """Add the rows. Returns the penalty, in EUR, on the margins that are used."""
        if not self.stores:
            needs = self._beyond_firm_mw()
            require(self.block, f"{self.side}_mw", (mw <= 0 for need in needs for mw in need))
            return self.cost
        if self.has_firm:  # as a variable, so that it can be multiplied by a duration
            limits = [[mw] for mw in self.firm_mw]
            self.firm_mw = self._at_most(f"{self.side}_firm", limits, always=True)
        stored_mwh = self._stored_mwh()
        self._keep_energy(stored_mwh, self._margin("margin_mwh", MARGIN_EUR_PER_MWH_H))
        if self.directions:
            self._keep_power(stored_mwh)
        return self.cost

    def _margin(self, name: str, eur_per_h: float) -> list[Expr]:
        """What is kept of a margin: all of it, less a part that is used at a price."""
        whole, used = self.block.component(name), decision(self.index)
        self.block.add_component(f"{self.side}_{name}_used", used)
        require(self.block, f"{self.side}_{name}", (used[t] <= whole[t] for t in self.index))
        self.cost += eur_per_h * sum(hours * used[t] for t, hours in enumerate(self.hours))
        return [whole[t] - used[t] for t in self.index]

    def _keep_energy(self, stored_mwh: list[list[Expr]], margin_mwh: Sequence[Expr]) -> None:
        """swing_mwh + margin_mwh <= stored_mwh + longest_h x firm_mw"""
        for direction in self.directions or [UP]:
            key, hours = (direction, self.side), self.cover_h.component(f"longest_{direction}_h")
            swing = self._total(p.heat_swing[key] for p in self.ports if key in p.heat_swing)
            rows = (
                swing[t] + margin_mwh[t] <= stored + hours[t] * self.firm_mw[t]
                for t in self.index
                for stored in stored_mwh[t]
            )
            require(self.block, f"{self.side}_when_{direction}", rows)

    def _keep_power(self, stored_mwh: list[list[Expr]]) -> None:
        """swing_mw + margin_mw - firm_mw <= the stores' spare MW, and <= stored_mwh / shortest_h.

        The second row keeps firm cover from being credited for longer than a short reserve lasts.
        """
        side = self.side
        is_limited = all(side in p.heat_cover_mw for p in self.stores)
        if not (is_limited or self.has_firm):
            return
        needs = self._beyond_firm_mw()
        if self.has_firm:
            asked = decision(self.index)
            self.block.add_component(f"{side}_from_stores", asked)
            rows = (need[t] <= asked[t] for need in needs for t in self.index)
            require(self.block, f"{side}_beyond_firm", rows)
            hours = self.cover_h.component(f"shortest_{self.directions[0]}_h")
            rows = (hours[t] * asked[t] <= mwh for t in self.index for mwh in stored_mwh[t])
            require(self.block, f"{side}_lasts", rows)
            needs = [list(asked.values())]
        if is_limited:
            spare = self._total(p.heat_cover_mw[side] for p in self.stores)
            rows = (need[t] <= spare[t] for need in needs for t in self.index)
            require(self.block, f"{side}_mw", rows)

    def _beyond_firm_mw(self) -> list[list[Expr]]:
        """swing_mw + margin_mw - firm_mw, by direction. Without a store it may not exceed 0."""
        if not self.directions:
            return []
        margin, needs = self._margin("margin_mw", _MARGIN_EUR_PER_MW_H), []
        for key in ((direction, self.side) for direction in self.directions):
            swing = self._total(p.heat_swing_mw[key] for p in self.ports if key in p.heat_swing_mw)
            needs.append([swing[t] + margin[t] - self.firm_mw[t] for t in self.index])
        return needs

    def _stored_mwh(self) -> list[list[Expr]]:
        """By step, the upper limits on what the stores together can give.

        Where several rows need them, a variable below all of a store's limits stands for it.
        Among several stores, each gives no more than its spare MW can move in the time.
        """
        is_shared = len(self.stores) > 1 or len(self.directions) + self.has_firm > 1
        hours = self.cover_h.component(f"longest_{(self.directions or [UP])[0]}_h")
        given = []
        for number, store in enumerate(self.stores):
            limits = [
                [limit[t] for limit in store.heat_cover[self.side] if limit[t] is not None]
                for t in self.index
            ]
            if not is_shared:
                return limits
            if len(self.stores) > 1 and (spare := store.heat_cover_mw.get(self.side)):
                mw = self._at_most(f"{self.side}_{number}_mw", [[s] for s in spare], always=True)
                limits = [[*limits[t], hours[t] * mw[t]] for t in self.index]
            given.append(self._at_most(f"{self.side}_{number}", limits))
        return [[mwh] for mwh in self._total(given)]

    def _at_most(self, name: str, limits: list[list[Expr]], *, always: bool = False) -> list[Expr]:
        """By step, a variable below each of the limits, or the limit itself if there is one."""
        several = [t for t in self.index if always or len(limits[t]) > 1]
        least = decision(range(len(several)))
        self.block.add_component(f"cover_{name}", least)
        by_step = dict(zip(several, least.values(), strict=True))
        rows = (by_step[t] <= limit for t in several for limit in limits[t])
        require(self.block, f"limit_{name}", rows)
        return [by_step.get(t, limits[t][0]) for t in self.index]

    def _total(self, parts: Iterable[Sequence[Expr]]) -> list[Expr]:
        parts = list(parts)
        return [sum(part[t] for part in parts) for t in self.index]
