"""A site of one electric heater, one tank and heat demand, stated as a `StorageProblem`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.core.timeline import QUARTER_H, Floats
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.planning.penalties import MARGIN_EUR_PER_MWH_H
from models.planning.planner import energy_values, imbalance_prices, shortfall_price
from models.planning.scenarios import ScenarioSet
from models.planning.storage_value.dynamic_program import Option, SoftBound, StorageProblem
from models.planning.storage_value.safe_levels import SafeLevels
from models.site import Site
from models.site.tables.assumptions import UNSERVED_EUR_PER_MWH
from models.units.demand import DEMAND, HeatDemand
from models.units.electric_heater import ElectricHeater
from models.units.heat_storage import HeatStorage

CELLS = 64
# The day after the last traded one can still be planned around the level that it inherits, so
# heat is worth only this much more in an empty tank, and less in a full one.
END_VALUE_TILT = 0.12


@dataclass(frozen=True)
class HeatedTank:
    site: Site
    heater_name: str
    heater: ElectricHeater
    tank_name: str
    tank: HeatStorage

    @classmethod
    def of(cls, site: Site) -> "HeatedTank | None":
        """The site in this form, if nothing of it is lost by that."""
        rest = [(n, unit) for n, unit in site.units.items() if not isinstance(unit, HeatDemand)]
        heaters = [(n, unit) for n, unit in rest if isinstance(unit, ElectricHeater)]
        tanks = [(n, unit) for n, unit in rest if isinstance(unit, HeatStorage)]
        markets = set(site.markets)
        fits = (
            (len(heaters), len(tanks), len(rest)) == (1, 1, 2)
            and heaters[0][1].is_plain
            and tanks[0][1].available is None
            and tanks[0][1].power_mw is None
            and site.desk.staffed_hours is None
            and site.prequalified is None
            and site.grid.limits_at(None)[1] >= heaters[0][1].max_mw
            and any(markets <= {f"{p}_capacity", f"{p}_energy"} for p in ("afrr", "mfrr"))
        )
        return cls(site, *heaters[0], *tanks[0]) if fits else None

    @property
    def mwh_per_mw(self) -> float:
        """The heat from one MW over one quarter."""
        return self.heater.heat_ratio * QUARTER_H

    def demand_mw(self, scenario_set: ScenarioSet) -> Floats:
        profiles = scenario_set.scenarios[0].profiles.values()
        return np.sum(
            [np.zeros(len(scenario_set.span)), *(p[DEMAND] for p in profiles if p)], axis=0
        )

    def awards(self, products: Sequence[Product], commitments: Commitments) -> dict[str, Floats]:
        nothing = np.zeros(len(commitments.span))
        return {UP: nothing, DOWN: nothing} | {
            p.direction: commitments.awarded(p.key) for p in products
        }

    def setpoints(self, products: Sequence[Product], commitments: Commitments) -> Floats:
        """The position, moved only where the awards could not be delivered from it."""
        awards, most = self.awards(products, commitments), self.heater.max_mw
        return np.clip(np.clip(commitments.position_mw, awards[UP], most - awards[DOWN]), 0, most)

    def offerable_mw(self, product: Product, setpoint: Floats, awarded: Floats) -> Floats:
        """The largest valid energy bid that the heater has the power for."""
        rule = product.energy
        assert rule is not None
        room = setpoint if product.direction == UP else self.heater.max_mw - setpoint
        room = np.minimum(room, self.heater.reserve_limit_mw(product.rule))
        if not product.free_bids:
            room = np.minimum(room, awarded)
        valid = np.floor(room / rule.step_mw + 1e-4) * rule.step_mw
        return np.where(valid < rule.min_mw - 1e-9, 0.0, valid)

    def problem(
        self,
        products: Sequence[Product],
        scenario_set: ScenarioSet,
        commitments: Commitments,
        cells: int = CELLS,
    ) -> StorageProblem:
        """The traded quarters of `commitments`. The later ones value what is left."""
        tank, ratio, count = self.tank, self.heater.heat_ratio, len(commitments.span)
        setpoint, awards = self.setpoints(products, commitments), self.awards(products, commitments)
        tariff = self.site.grid.tariffs(commitments.span, spot_eur=scenario_set.spot_eur[:count])[0]
        cell = (tank.max_mwh - tank.min_mwh) / cells
        levels = tank.min_mwh + cell * (np.arange(-1, cells + 1) + 0.5)
        worth = energy_values(self.site, scenario_set.spot_eur, scenario_set.span).heat_eur
        margin = self.site.desk.demand_margin_h * scenario_set.heat_error_mw[:count]
        activations = []
        for product in products:
            if outcomes := scenario_set.scenarios[0].responses[product.key].outcomes:
                offered = self.offerable_mw(product, setpoint, awards[product.direction])
                reach = self.mwh_per_mw * offered * outcomes.share[:, :count]
                price = (outcomes.price[:, :count] + tariff) / ratio
                activations.append(Option(price, -reach if product.direction == UP else reach))
        return StorageProblem(
            levels=levels,
            kept=tank.kept(QUARTER_H),
            inflow_mwh=self.mwh_per_mw * setpoint
            - QUARTER_H * self.demand_mw(scenario_set)[:count],
            corrections=self._corrections(products, commitments, scenario_set, tariff),
            soft_bounds_before=tuple(self._endurance(p, commitments, margin) for p in products),
            activations=tuple(activations),
            soft_bounds_after=(
                *self._soft_bounds(np.zeros(count), UNSERVED_EUR_PER_MWH),
                *self._soft_bounds(margin, MARGIN_EUR_PER_MWH_H * QUARTER_H),
            ),
            end_value=worth + END_VALUE_TILT * abs(worth) * np.linspace(1, -1, len(levels)),
        )

    def _soft_bounds(self, inset_mwh: Floats, price: float) -> tuple[SoftBound, SoftBound]:
        prices = np.full(len(inset_mwh), price)
        return (
            SoftBound(self.tank.min_mwh + inset_mwh, prices, -1),
            SoftBound(self.tank.max_mwh - inset_mwh, prices, 1),
        )

    def _corrections(
        self,
        products: Sequence[Product],
        commitments: Commitments,
        scenario_set: ScenarioSet,
        tariff: Floats,
    ) -> tuple[Option, ...]:
        """Imbalance each way: first within the unsold headroom, then at the cost of an award."""
        desk, ratio = self.site.desk, self.heater.heat_ratio
        setpoint, awards = self.setpoints(products, commitments), self.awards(products, commitments)
        short, long = imbalance_prices(desk, scenario_set.spot_eur[: len(setpoint)])
        forfeits = {p.direction: shortfall_price(desk, p, commitments) for p in products}
        options = []
        for direction, sign, price, room in (
            (DOWN, 1, short, self.heater.max_mw - setpoint),
            (UP, -1, long, setpoint),
        ):
            sold = np.minimum(awards[direction], room)
            for mw, extra in ((room - sold, 0), (sold, forfeits.get(direction, 0))):
                heat_price = (price + tariff + sign * extra) / ratio
                options.append(Option(heat_price[None], sign * self.mwh_per_mw * mw[None]))
        return tuple(options)

    def safe_levels(
        self, problem: StorageProblem, awards: Mapping[str, Floats], setpoint: Floats
    ) -> SafeLevels:
        """Where the tank must stay, if imbalance may use all the headroom that is not sold."""
        tank = self.tank
        soft_bounds = (*problem.soft_bounds_before, *problem.soft_bounds_after)
        edges = {
            side: [np.where(f.price > 0, f.edge_mwh, limit) for f in soft_bounds if f.side == side]
            for side, limit in ((-1, tank.min_mwh), (1, tank.max_mwh))
        }
        least = awards[UP] * (1 - self.site.desk.sure_activation_share)
        return SafeLevels.back_from(
            floor=np.max(edges[-1], axis=0),
            ceiling=np.min(edges[1], axis=0),
            least_inflow=problem.inflow_mwh + self.mwh_per_mw * (least - setpoint),
            most_inflow=problem.inflow_mwh
            + self.mwh_per_mw * (self.heater.max_mw - awards[DOWN] - setpoint),
            kept=problem.kept,
        )

    def _endurance(self, product: Product, commitments: Commitments, margin: Floats) -> SoftBound:
        """An award needs heat, or room, for its whole period and for the bids that are pending."""
        assert product.energy is not None
        awarded, ratio = commitments.awarded(product.key), self.heater.heat_ratio
        pending_h = (product.energy.lead_quarters + 1) * QUARTER_H
        hours = np.maximum(product.endurance_h(commitments.span), pending_h)
        needed = ratio * awarded * hours + margin
        forfeit = shortfall_price(self.site.desk, product, commitments)
        price = (awarded > 0) * forfeit * QUARTER_H / (ratio * hours)
        if product.direction == UP:
            return SoftBound(self.tank.min_mwh + needed, price, -1)
        return SoftBound(self.tank.max_mwh - needed, price, 1)
