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
from models.planning.penalties import BREACH_EUR_PER_MWH, MARGIN_EUR_PER_MWH_H
from models.units.base import SHORTAGE, SURPLUS, Ports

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
    return BREACH_EUR_PER_MWH * sum(lost)


def cover_inputs(endurance_h: Mapping[Product, Floats | float]) -> dict[str, Floats | float]:
    """The longest and shortest time for which a reserve must last, from each product's by step."""
    inputs: dict[str, Floats | float] = {}
    for direction in DIRECTIONS:
        each = [hours for product, hours in endurance_h.items() if direction in product.directions]
        hours = np.array(np.broadcast_arrays(0.0, *each))
        longest = hours.max(axis=0)
        inputs[f"longest_{direction}_h"] = np.where(longest > 0, longest, _MARGIN_H)
        inputs[f"shortest_{direction}_h"] = np.where(hours > 0, hours, longest).min(axis=0)
    return inputs


def cover_heat_swings(block: Block, steps: Steps, ports: Sequence[Ports]) -> Expr:
    """Keep cover for full activation, and a margin for demand error. Returns the margin's penalty.

    The margin is soft: a plan may use `intrusion` MWh of it, up to all of it, at a price.
    """
    block.margin_mwh, cost = data(steps.index), 0.0
    for direction in DIRECTIONS:
        block.add_component(f"longest_{direction}_h", data(steps.index))
        block.add_component(f"shortest_{direction}_h", data(steps.index))
    for side in (SHORTAGE, SURPLUS):
        if any(p.heat_cover.get(side) == [] for p in ports):
            continue
        intrusion = decision(steps.index)
        block.add_component(f"{side}_intrusion", intrusion)
        require(block, f"{side}_margin", (intrusion[t] <= block.margin_mwh[t] for t in steps.index))
        cost += MARGIN_EUR_PER_MWH_H * sum(h * intrusion[t] for t, h in enumerate(steps.hours))
        margin = [block.margin_mwh[t] - intrusion[t] for t in steps.index]
        _Cover(block, steps, ports, side).keep(margin)
    return cost


class _Cover:
    """The cover for a shortage or for a surplus. Each row holds by step and direction.

    swing_mw     MW   heat that full activation moves, beyond what the plan expects
    swing_mwh    MWh  heat that it moves over each reserve's endurance
    firm_mw      MW   spare heat of the boilers, sources and dumps that are on
    stored_mwh   MWh  heat in the stores, or room in them
    """

    def __init__(self, block: Block, steps: Steps, ports: Sequence[Ports], side: str) -> None:
        self.block, self.index, self.ports, self.side = block, steps.index, ports, side
        self.stores = [p for p in ports if side in p.heat_cover]
        firm = [p for p in ports if side in p.heat_cover_mw and side not in p.heat_cover]
        self.has_firm = bool(firm)
        self.firm_mw = self._total(p.heat_cover_mw[side] for p in firm)
        self.directions = [d for d in DIRECTIONS if any((d, side) in p.heat_swing for p in ports)]

    def keep(self, margin_mwh: Sequence[Expr]) -> None:
        if not self.stores:
            self._keep_without_stores(margin_mwh)
            return
        if self.has_firm:  # as a variable, so that it can be multiplied by a duration
            limits = [[mw] for mw in self.firm_mw]
            self.firm_mw = self._at_most(f"{self.side}_firm", limits, always=True)
        stored_mwh = self._stored_mwh()
        self._keep_energy(stored_mwh, margin_mwh)
        if self.directions:
            self._keep_power(stored_mwh)

    def _keep_without_stores(self, margin_mwh: Sequence[Expr]) -> None:
        """swing_mw + margin_mwh / 1 h <= firm_mw"""
        for direction in self.directions or [UP]:
            beyond = self._beyond_firm_mw(direction)
            rows = (beyond[t] + margin_mwh[t] / _MARGIN_H <= 0 for t in self.index)
            require(self.block, f"{self.side}_mw_when_{direction}", rows)

    def _keep_energy(self, stored_mwh: list[list[Expr]], margin_mwh: Sequence[Expr]) -> None:
        """swing_mwh + margin_mwh <= stored_mwh + longest_h x firm_mw"""
        for direction in self.directions or [UP]:
            key, hours = (direction, self.side), self.block.component(f"longest_{direction}_h")
            swing = self._total(p.heat_swing[key] for p in self.ports if key in p.heat_swing)
            rows = (
                swing[t] + margin_mwh[t] <= stored + hours[t] * self.firm_mw[t]
                for t in self.index
                for stored in stored_mwh[t]
            )
            require(self.block, f"{self.side}_when_{direction}", rows)

    def _keep_power(self, stored_mwh: list[list[Expr]]) -> None:
        """swing_mw - firm_mw <= the stores' spare MW, and <= stored_mwh / shortest_h.

        The second row keeps firm cover from being credited for longer than a short reserve lasts.
        """
        side, needs = self.side, [self._beyond_firm_mw(d) for d in self.directions]
        if self.has_firm:
            asked = decision(self.index)
            self.block.add_component(f"{side}_from_stores", asked)
            rows = (need[t] <= asked[t] for need in needs for t in self.index)
            require(self.block, f"{side}_beyond_firm", rows)
            hours = self.block.component(f"shortest_{self.directions[0]}_h")
            rows = (hours[t] * asked[t] <= mwh for t in self.index for mwh in stored_mwh[t])
            require(self.block, f"{side}_lasts", rows)
            needs = [list(asked.values())]
        if all(side in p.heat_cover_mw for p in self.stores):
            spare = self._total(p.heat_cover_mw[side] for p in self.stores)
            rows = (need[t] <= spare[t] for need in needs for t in self.index)
            require(self.block, f"{side}_mw", rows)

    def _beyond_firm_mw(self, direction: str) -> list[Expr]:
        key = (direction, self.side)
        swing = self._total(p.heat_swing_mw[key] for p in self.ports if key in p.heat_swing_mw)
        return [swing[t] - self.firm_mw[t] for t in self.index]

    def _stored_mwh(self) -> list[list[Expr]]:
        """By step, the upper limits on what the stores together can give.

        Where several rows need them, a variable below all of a store's limits stands for it.
        Among several stores, each gives no more than its spare MW can move in the time.
        """
        is_shared = len(self.stores) > 1 or len(self.directions) + self.has_firm > 1
        hours = self.block.component(f"longest_{(self.directions or [UP])[0]}_h")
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
