"""The heat network in a plan: its balance, and the cover for activation and demand error."""

from collections.abc import Sequence

from models.markets.rules import DOWN, UP
from models.optimisation.algebra import (
    Block,
    Expr,
    data,
    decision,
    require,
)
from models.optimisation.steps import Steps
from models.planning.penalties import BREACH_EUR_PER_MWH, MARGIN_EUR_PER_MWH_H
from models.units.base import SHORTAGE, SURPLUS, Ports


def balance_heat(block: Block, steps: Steps, ports: Sequence[Ports]) -> Expr:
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


def cover_heat_swings(block: Block, steps: Steps, ports: Sequence[Ports]) -> Expr:
    """Storage and other boilers must absorb full activation, and a margin for demand error."""
    block.margin_mwh, cost = data(steps.index), 0.0
    for side in (SHORTAGE, SURPLUS):
        offers = [p.heat_cover[side] for p in ports if side in p.heat_cover]
        if [] in offers:
            continue
        cover = [_least(block, f"{side}_{n}", steps, limits) for n, limits in enumerate(offers)]
        intrusion = decision(steps.index)
        block.add_component(f"{side}_intrusion", intrusion)
        require(block, f"{side}_margin", (intrusion[t] <= block.margin_mwh[t] for t in steps.index))
        cost += MARGIN_EUR_PER_MWH_H * sum(h * intrusion[t] for t, h in enumerate(steps.hours))
        free = [sum(c[t] for c in cover) + intrusion[t] - block.margin_mwh[t] for t in steps.index]
        by_direction = {
            direction: [
                p.heat_swing[direction, side] for p in ports if (direction, side) in p.heat_swing
            ]
            for direction in (UP, DOWN)
        }
        for direction, swings in by_direction.items():
            if swings or (direction == UP and not by_direction[DOWN]):
                needs = (sum(swing[t] for swing in swings) <= free[t] for t in steps.index)
                require(block, f"{side}_when_{direction}", needs)
    return cost


def _least(block: Block, name: str, steps: Steps, limits: list[Sequence[Expr]]) -> Sequence[Expr]:
    """Something that is at most each of the limits."""
    if len(limits) == 1:
        return limits[0]
    least = decision(steps.index)
    block.add_component(f"cover_{name}", least)
    require(block, f"limit_{name}", (least[t] <= most[t] for most in limits for t in steps.index))
    return list(least.values())
