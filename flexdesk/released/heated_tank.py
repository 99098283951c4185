"""One heater on one tank as a `StorageProblem`. The controller now values any store itself."""

from collections.abc import Mapping, Sequence

import numpy as np

from models.core.timeline import QUARTER_H, Floats
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.planning.end_values import energy_values
from models.planning.inputs import imbalance_prices, shortfall_price
from models.planning.penalties import MARGIN_EUR_PER_MWH_H
from models.planning.planner import Planner
from models.planning.scenarios import ScenarioSet
from models.planning.storage_value.dynamic_program import (
    Option,
    SoftBound,
    StorageProblem,
    StorageValues,
)
from models.planning.storage_value.safe_levels import SafeLevels
from models.published.boiler_afrr.heated_tank import HeatedTank
from models.site.tables.assumptions import UNSERVED_EUR_PER_MWH
from models.trading.control.controller import Controller

CELLS = 64
# The day after the last traded one can still be planned around the level that it inherits, so
# heat is worth only this much more in an empty tank, and less in a full one.
END_VALUE_TILT = 0.12


class TankController(Controller):
    def __init__(self, planner: Planner, system: object) -> None:
        super().__init__(planner)
        self.system = system


def level_worth(values: StorageValues, quarter: int, price: float) -> float:
    """The level, before activation, up to which energy is worth at least a price."""
    slopes = values.before_activation[quarter]
    return float(np.interp(-price, -slopes, values.levels, left=-np.inf, right=np.inf))


def awards(
    system: HeatedTank, products: Sequence[Product], commitments: Commitments
) -> dict[str, Floats]:
    nothing = np.zeros(len(commitments.span))
    return {UP: nothing, DOWN: nothing} | {
        p.direction: commitments.awarded(p.key) for p in products
    }


def setpoints(system: HeatedTank, products: Sequence[Product], commitments: Commitments) -> Floats:
    """The position, moved only where the awards could not be delivered from it."""
    sold_mw, most = awards(system, products, commitments), system.heater.max_mw
    return np.clip(np.clip(commitments.position_mw, sold_mw[UP], most - sold_mw[DOWN]), 0, most)


def offerable_mw(system: HeatedTank, product: Product, setpoint: Floats, awarded: Floats) -> Floats:
    """The largest valid energy bid that the heater has the power for."""
    rule = product.energy
    assert rule is not None
    room = setpoint if product.direction == UP else system.heater.max_mw - setpoint
    room = np.minimum(room, system.heater.reserve_limit_mw(product.rule))
    if not product.free_bids:
        room = np.minimum(room, awarded)
    valid = np.floor(room / rule.step_mw + 1e-4) * rule.step_mw
    return np.where(valid < rule.min_mw - 1e-9, 0.0, valid)


def problem(
    system: HeatedTank,
    products: Sequence[Product],
    scenario_set: ScenarioSet,
    commitments: Commitments,
    cells: int = CELLS,
) -> StorageProblem:
    """The traded quarters of `commitments`. The later ones value what is left."""
    tank, ratio, count = system.tank, system.heater.heat_ratio, len(commitments.span)
    setpoint = setpoints(system, products, commitments)
    sold_mw = awards(system, products, commitments)
    tariff = system.site.grid.tariffs(commitments.span, spot_eur=scenario_set.spot_eur[:count])[0]
    cell = (tank.max_mwh - tank.min_mwh) / cells
    levels = tank.min_mwh + cell * (np.arange(-1, cells + 1) + 0.5)
    worth = energy_values(system.site, scenario_set.spot_eur, scenario_set.span).heat_eur
    margin = system.site.desk.demand_margin_h * scenario_set.heat_error_mw[:count]
    activations = []
    for product in products:
        if outcomes := scenario_set.scenarios[0].responses[product.key].outcomes:
            offered = offerable_mw(system, product, setpoint, sold_mw[product.direction])
            reach = system.mwh_per_mw * offered * outcomes.share[:, :count]
            price = (outcomes.price[:, :count] + tariff) / ratio
            activations.append(Option(price, -reach if product.direction == UP else reach))
    return StorageProblem(
        levels=levels,
        kept=tank.kept(QUARTER_H),
        inflow_mwh=system.mwh_per_mw * setpoint
        - QUARTER_H * system.demand_mw(scenario_set)[:count],
        corrections=_corrections(system, products, commitments, scenario_set, tariff),
        soft_bounds_before=tuple(_endurance(system, p, commitments, margin) for p in products),
        activations=tuple(activations),
        soft_bounds_after=(
            *_soft_bounds(system, np.zeros(count), UNSERVED_EUR_PER_MWH),
            *_soft_bounds(system, margin, MARGIN_EUR_PER_MWH_H * QUARTER_H),
        ),
        end_value=worth + END_VALUE_TILT * abs(worth) * np.linspace(1, -1, len(levels)),
    )


def _soft_bounds(
    system: HeatedTank, inset_mwh: Floats, price: float
) -> tuple[SoftBound, SoftBound]:
    prices = np.full(len(inset_mwh), price)
    return (
        SoftBound(system.tank.min_mwh + inset_mwh, prices, -1),
        SoftBound(system.tank.max_mwh - inset_mwh, prices, 1),
    )


def _corrections(
    system: HeatedTank,
    products: Sequence[Product],
    commitments: Commitments,
    scenario_set: ScenarioSet,
    tariff: Floats,
) -> tuple[Option, ...]:
    """Imbalance each way: first within the unsold headroom, then at the cost of an award."""
    desk, ratio = system.site.desk, system.heater.heat_ratio
    setpoint = setpoints(system, products, commitments)
    sold_mw = awards(system, products, commitments)
    short, long = imbalance_prices(desk, scenario_set.spot_eur[: len(setpoint)])
    forfeits = {p.direction: shortfall_price(desk, p, commitments) for p in products}
    options = []
    for direction, sign, price, room in (
        (DOWN, 1, short, system.heater.max_mw - setpoint),
        (UP, -1, long, setpoint),
    ):
        sold = np.minimum(sold_mw[direction], room)
        for mw, extra in ((room - sold, 0), (sold, forfeits.get(direction, 0))):
            heat_price = (price + tariff + sign * extra) / ratio
            options.append(Option(heat_price[None], sign * system.mwh_per_mw * mw[None]))
    return tuple(options)


def safe_levels(
    system: HeatedTank, problem: StorageProblem, awards: Mapping[str, Floats], setpoint: Floats
) -> SafeLevels:
    """Where the tank must stay, if imbalance may use all the headroom that is not sold."""
    tank = system.tank
    soft_bounds = (*problem.soft_bounds_before, *problem.soft_bounds_after)
    edges = {
        side: [np.where(f.price > 0, f.edge_mwh, limit) for f in soft_bounds if f.side == side]
        for side, limit in ((-1, tank.min_mwh), (1, tank.max_mwh))
    }
    least = awards[UP] * (1 - system.site.desk.sure_activation_share)
    return SafeLevels.back_from(
        floor=np.max(edges[-1], axis=0),
        ceiling=np.min(edges[1], axis=0),
        least_inflow=problem.inflow_mwh + system.mwh_per_mw * (least - setpoint),
        most_inflow=problem.inflow_mwh
        + system.mwh_per_mw * (system.heater.max_mw - awards[DOWN] - setpoint),
        kept=problem.kept,
    )


def _endurance(
    system: HeatedTank, product: Product, commitments: Commitments, margin: Floats
) -> SoftBound:
    """An award needs heat, or room, for its whole period and for the bids that are pending."""
    assert product.energy is not None
    awarded, ratio = commitments.awarded(product.key), system.heater.heat_ratio
    pending_h = (product.energy.lead_quarters + 1) * QUARTER_H
    hours = np.maximum(product.endurance_h(commitments.span), pending_h)
    needed = ratio * awarded * hours + margin
    forfeit = shortfall_price(system.site.desk, product, commitments)
    price = (awarded > 0) * forfeit * QUARTER_H / (ratio * hours)
    if product.direction == UP:
        return SoftBound(system.tank.min_mwh + needed, price, -1)
    return SoftBound(system.tank.max_mwh - needed, price, 1)
