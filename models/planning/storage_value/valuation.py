"""The value of each pool's level over time, given an operating plan and the activation forecast.

The plan fixes the flow into the pool. Around it, the desk has options: energy bids, other heat
units, the intraday market and, as a last resort, imbalance. The dynamic program prices them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.core.timeline import QUARTER_H, Floats, clock_quarters
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.planning.operating_plan import OperatingPlan
from models.planning.penalties import BREACH_EUR_PER_MWH, MARGIN_EUR_PER_MWH_H
from models.planning.pools import CELLS, CYCLES, HEAT, POWER, CycleBudget, Pool
from models.planning.reserves import product_owner
from models.planning.site_model import SITE, unit_owner
from models.planning.storage_value.dynamic_program import (
    Option,
    SoftBound,
    StorageProblem,
    solve_values,
)
from models.planning.storage_value.flexibility import SIGN, Range, flexibility, of_cycle_budget
from models.planning.storage_value.safe_levels import SafeLevels
from models.site import Site
from models.units.base import EnergyValues

# The days after the plan can still be traded around the level that they inherit, so energy is
# worth only this much more in an empty pool, and less in a full one.
END_VALUE_TILT = 0.12
_NUDGE_EUR_PER_MWH = 1.0


@dataclass(frozen=True)
class IntradayPrices:
    """What a MWh costs to buy and fetches when sold, by step. NaN where the market is closed."""

    buy_eur: Floats
    sell_eur: Floats


def pool_values(
    site: Site,
    plan: OperatingPlan,
    pools: Sequence[Pool],
    end_values: EnergyValues,
    intraday: IntradayPrices | None = None,
) -> dict[str, Floats]:
    """For each pool's owner, the marginal value in EUR/MWh, by end of step and by level."""
    slopes: dict[str, Floats] = {}
    for pool in pools:
        valuation = _Valuation(site, plan, pool, intraday)
        if isinstance(pool, CycleBudget):
            slopes[CYCLES] = valuation.of_budget(pool, slopes[POWER][:, CELLS // 2])
        else:
            end_eur = end_values.heat_eur if pool.carrier == HEAT else end_values.power_eur
            slopes[pool.carrier] = valuation.of_energy(end_eur)
    return {pool.owner: slopes[pool.carrier] for pool in pools}


class _Valuation:
    def __init__(
        self, site: Site, plan: OperatingPlan, pool: Pool, intraday: IntradayPrices | None
    ) -> None:
        self.site, self.plan, self.pool = site, plan, pool
        self.hours = np.array(plan.steps.hours)
        self.groups, self.unmetered = flexibility(site, plan, pool)
        self.is_traded = plan.steps.most(plan.commitments.traded) > 0
        self.meter_price = self._meter_prices(intraday)
        is_drawing = plan.metered_mw >= 0
        self.tariff, self.activated_tariff = (
            np.where(is_drawing, plan.steps.mean(drawn), -plan.steps.mean(fed))
            for drawn, fed in (
                site.grid.tariffs(plan.commitments.span, activated=each) for each in (False, True)
            )
        )
        self.margin_mwh = plan.given(SITE, "margin_mwh") * (pool.carrier == HEAT)

    def _meter_prices(self, intraday: IntradayPrices | None) -> dict[str, Floats]:
        """The price of drawing more (down) or less (up) than the position."""
        short, long, spot = (
            self.plan.given(SITE, n) for n in ("short_price", "long_price", "spot")
        )
        if intraday:
            short, long = np.fmin(short, intraday.buy_eur), np.fmax(long, intraday.sell_eur)
        return {
            DOWN: np.where(self.is_traded, short, spot),
            UP: np.where(self.is_traded, long, spot),
        }

    def of_energy(self, end_value_eur: float) -> Floats:
        plan, pool = self.plan, self.pool
        level = np.sum([plan.level_mwh(store) for store in pool.stores], axis=0)
        kept = np.array([pool.kept(hours) for hours in plan.steps.hours])
        inflow = level[1:] - kept * level[:-1]
        return self._slopes(kept, inflow, end_value_eur, inflow / self.hours)

    def of_budget(self, budget: CycleBudget, energy_eur: Floats) -> Floats:
        plan = self.plan
        discharge_mw = np.sum(
            [plan.read(unit_owner(n), "discharge") for n in budget.stores], axis=0
        )
        self.groups = [of_cycle_budget(self.groups[0], discharge_mw, energy_eur)]
        is_new_day = clock_quarters(plan.commitments.span)[plan.steps.starts] == 0
        inflow = is_new_day * budget.daily_mwh - self.hours * discharge_mw
        return self._slopes(np.where(is_new_day, 1e-9, 1.0), inflow, 0.0, -discharge_mw)

    def _slopes(
        self, kept: Floats, inflow_mwh: Floats, end_value_eur: float, flow_mw: Floats
    ) -> Floats:
        pool = self.pool
        unsold = [*self._unmetered_options(), *self._unsold_corrections()]
        tilt = END_VALUE_TILT * abs(end_value_eur) * np.linspace(1, -1, len(pool.levels_mwh))
        problem = StorageProblem(
            levels=pool.levels_mwh,
            kept=kept,
            inflow_mwh=inflow_mwh,
            corrections=(*unsold, *self._sold_corrections()),
            soft_bounds_before=tuple(self._endurance(flow_mw)),
            activations=tuple(self._energy_bids()),
            soft_bounds_after=(
                *self._inset_bounds(0 * self.hours, np.full(len(self.hours), BREACH_EUR_PER_MWH)),
                *self._inset_bounds(self.margin_mwh, MARGIN_EUR_PER_MWH_H * self.hours),
            ),
            end_value=end_value_eur + tilt,
        )
        slopes = self._with_safe_levels(solve_values(problem).at_end, problem, unsold)
        return np.asarray(np.minimum.accumulate(slopes, axis=1).round(3), dtype=float)

    def _option(self, way: str, each: Range, mw: Floats, price_eur: Floats) -> Option:
        """To depart by up to `mw` for whole steps, at a price for each MWh at the meter."""
        reach = SIGN[way] * each.ratio * self.hours * np.clip(mw, 0, self._most_flow_mw(each))
        price = (price_eur + each.cost_eur) / np.where(each.ratio == 0, 1, each.ratio)
        return Option(np.atleast_2d(price), np.atleast_2d(np.where(abs(reach) > 1e-6, reach, 0.0)))

    def _most_flow_mw(self, each: Range) -> Floats:
        """No departure can exceed the swing of the stores' own power, or fill them in a quarter."""
        swing = sum(2 * (getattr(s, "power_mw", None) or np.inf) for s in self.pool.stores.values())
        swing = min(swing, self.pool.max_mwh / QUARTER_H)
        return swing / np.maximum(abs(each.ratio), 1e-9)

    @property
    def _is_limited(self) -> bool:
        return any(store.is_limited_reservoir for store in self.pool.stores.values())

    def _unsold_mw(self, way: str, each: Range) -> Floats:
        low, high = self.site.grid.limits
        connection = high - self.plan.metered_mw if way == DOWN else self.plan.metered_mw - low
        sold = sum(p.headroom(way, self._is_limited) * mw for p, mw in each.held_mw.items())
        return np.maximum(np.minimum(each.room_mw, connection) - sold, 0)

    def _unmetered_options(self) -> Iterator[Option]:
        for unit in self.unmetered:
            for way, each in unit.items():
                yield self._option(way, each, each.room_mw, 0 * self.hours)

    def _unsold_corrections(self) -> Iterator[Option]:
        """Leaving the position within the headroom that is not sold.

        Where the plan has imbalance itself, undoing that comes first and saves its price.
        """
        for group in self.groups:
            for way, opposite in ((UP, DOWN), (DOWN, UP)):
                unsold = self._unsold_mw(way, group[way])
                undone = np.clip(-SIGN[way] * self.plan.imbalance_mw, 0, unsold)
                for mw, price in ((undone, opposite), (unsold - undone, way)):
                    yield self._option(way, group[way], mw, self.meter_price[price] + self.tariff)

    def _sold_corrections(self) -> Iterator[Option]:
        """Leaving the position at the cost of an award."""
        for group in self.groups:
            for way, each in group.items():
                if each.held_mw:
                    sold = np.minimum(sum(each.held_mw.values()), each.room_mw)
                    price = self.meter_price[way] + self.tariff + SIGN[way] * self._forfeit(each)
                    yield self._option(way, each, sold, price)

    def _forfeit(self, each: Range) -> Floats:
        """The mean price of a shortfall in the awards held, in EUR per MW and hour."""
        prices = [self.plan.given(product_owner(p), "shortfall_price") for p in each.held_mw]
        return np.average(prices, axis=0, weights=np.array([*each.held_mw.values()]) + 1e-9)

    def _energy_bids(self) -> Iterator[Option]:
        """Each product bids its award. The unsold headroom goes to the best paid of them."""
        steps, responses = self.plan.steps, self.plan.scenario_set.scenarios[0].responses
        for group in self.groups:
            for way, each in group.items():
                bidding = {p: o for p in each.held_mw if (o := responses[p.key].outcomes)}
                for (product, outcomes), free in zip(
                    bidding.items(), self._free_mw(way, each, list(bidding)), strict=True
                ):
                    mw = (each.held_mw[product] + free) * self.is_traded
                    price, share = (v[:, steps.starts] for v in (outcomes.price, outcomes.share))
                    if depth := responses[product.key].depth:
                        price, share = depth.captured(
                            price, share, self.plan.given(SITE, "spot"), mw
                        )
                    yield self._option(way, each, mw * share, price + self.activated_tariff)

    def _free_mw(self, way: str, each: Range, products: Sequence[Product]) -> list[Floats]:
        plan, unsold = self.plan, self._unsold_mw(way, each)
        if self.site.grid.max_reserve_mw is not None:
            unsold = np.clip(self.site.grid.max_reserve_mw - sum(each.held_mw.values()), 0, unsold)
        scenario, margins, limits = plan.scenario_set.scenarios[0], [], []
        for product in products:
            limits.append(np.minimum(unsold, plan.free_bid_mw[product]))
            margin = scenario.responses[product.key].margin_eur(scenario.spot_eur).max(axis=0)
            margins.append(np.where(limits[-1] > 0, plan.steps.mean(margin), -np.inf))
        return [mw * (np.argmax(margins, axis=0) == n) for n, mw in enumerate(limits)]

    def _endurance(self, flow_mw: Floats) -> Iterator[SoftBound]:
        """Awards need energy, or room for it, unless other heat units can stand in.

        The plan's own flow towards a limit is taken to go on while the awards must last.
        """
        for group in self.groups:
            for way, each in group.items():
                lasting = {p: mw for p, mw in each.held_mw.items() if way in p.directions}
                if not lasting:
                    continue
                held = sum(lasting.values()) + 1e-9
                energy = sum(
                    mw
                    * p.lasting_h(
                        self.plan.given(product_owner(p), "endurance_h"), self._is_limited
                    )
                    for p, mw in lasting.items()
                )
                side = SIGN[way] * int(np.sign(each.ratio.sum()))
                spare = sum(unit[DOWN if side < 0 else UP].room_mw for unit in self.unmetered)
                from_pool = np.maximum(abs(each.ratio) * held - spare, 0)
                needed = from_pool * energy / held
                beyond_step_h = np.maximum(energy / held - self.hours, 0)
                needed += np.maximum(side * flow_mw, 0) * beyond_step_h * (from_pool > 1e-6)
                forfeit_eur = self._forfeit(each) * self.hours * held
                price = forfeit_eur / np.maximum(abs(each.ratio) * energy, 1e-9)
                limit = self.pool.max_mwh if side > 0 else self.pool.min_mwh
                yield SoftBound(
                    limit - side * (needed + self.margin_mwh), price * (needed > 1e-6), side
                )

    def _inset_bounds(self, inset_mwh: Floats, price: Floats) -> tuple[SoftBound, SoftBound]:
        return (
            SoftBound(self.pool.min_mwh + inset_mwh, price, -1),
            SoftBound(self.pool.max_mwh - inset_mwh, price, 1),
        )

    def _with_safe_levels(
        self, slopes: Floats, problem: StorageProblem, unsold: Sequence[Option]
    ) -> Floats:
        """Outside the safe levels, energy is worth just enough to be corrected by imbalance."""
        if not self.groups or not problem.soft_bounds_before:
            return slopes
        edges = {
            side: [
                np.where(b.price > 0, b.edge_mwh, limit)
                for b in problem.soft_bounds_before
                if b.side == side
            ]
            + [np.full(len(slopes), limit)]
            for side, limit in ((-1, self.pool.min_mwh), (1, self.pool.max_mwh))
        }
        reaches = np.array([option.reach_mwh[0] for option in unsold])
        safe = SafeLevels.back_from(
            floor=np.max(edges[-1], axis=0),
            ceiling=np.min(edges[1], axis=0),
            least_inflow=problem.inflow_mwh + np.minimum(reaches, 0).sum(axis=0) + self._sure_mwh(),
            most_inflow=problem.inflow_mwh + np.maximum(reaches, 0).sum(axis=0),
            kept=problem.kept,
        )
        prices = np.array([option.price[0] for option in unsold])
        dearest, cheapest = prices.max(axis=0)[:, None], prices.min(axis=0)[:, None]
        below = problem.levels < safe.floor_mwh[:, None]
        above = problem.levels > safe.ceiling_mwh[:, None]
        slopes = np.where(below, np.maximum(slopes, dearest + _NUDGE_EUR_PER_MWH), slopes)
        return np.where(above, np.minimum(slopes, cheapest - _NUDGE_EUR_PER_MWH), slopes)

    def _sure_mwh(self) -> Floats:
        """The small part of the up awards that is taken to be activated in any case."""
        drained = (np.maximum(g[UP].ratio, 0) * sum(g[UP].held_mw.values()) for g in self.groups)
        return -self.site.desk.sure_activation_share * self.hours * sum(drained)
