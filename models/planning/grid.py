"""The grid connection in a plan: its limits and its charges."""

from collections.abc import Sequence

from models.core.records import PlantState
from models.core.timeline import Floats
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import (
    Block,
    Expr,
    data,
    decision,
    require,
)
from models.optimisation.steps import Steps
from models.planning.penalties import BREACH_EUR_PER_MWH
from models.planning.reserves import Reserves
from models.site import Site


def connect_grid(
    block: Block, site: Site, steps: Steps, power: Sequence[Expr], reserves: Reserves
) -> tuple[list[Expr], Expr]:
    """Keep the meter, and any activation from it, within limits. Returns its power and cost."""
    grid, metered, cost = site.grid, list(power), 0.0
    for name, limit, sign, direction in (
        ("import", grid.import_limit_mw, 1, DOWN),
        ("export", grid.export_limit_mw, -1, UP),
    ):
        if limit is None:
            continue
        lost = decision(steps.index)
        block.add_component(f"beyond_{name}", lost)
        metered = [metered[t] - sign * lost[t] for t in steps.index]
        cost += BREACH_EUR_PER_MWH * sum(h * lost[t] for t, h in enumerate(steps.hours))
        held = reserves.power_mw(direction)
        setpoint = [metered[t] - reserves.activated_mw[t] for t in steps.index]
        require(
            block, f"{name}_limit", (sign * setpoint[t] + held[t] <= limit for t in steps.index)
        )
    if grid.max_reserve_mw is not None:
        for direction in (UP, DOWN):
            bids = reserves.held_mw(direction)
            require(block, f"max_reserve_{direction}", (mw <= grid.max_reserve_mw for mw in bids))
    if grid.has_tariffs:
        block.drawn, block.fed = decision(steps.index), decision(steps.index)
        block.import_tariff, block.export_tariff = data(steps.index), data(steps.index)
        require(block, "meter", (block.drawn[t] - block.fed[t] == metered[t] for t in steps.index))
        cost += sum(
            hours
            * (block.import_tariff[t] * block.drawn[t] + block.export_tariff[t] * block.fed[t])
            for t, hours in enumerate(steps.hours)
        )
    return metered, cost


def grid_inputs(
    site: Site, span: range, steps: Steps, state: PlantState
) -> dict[str, Floats | float]:
    """A value for each `data` component of `connect_grid`."""
    drawn, fed = site.grid.tariffs(span)
    return {"import_tariff": steps.mean(drawn), "export_tariff": steps.mean(fed)}
