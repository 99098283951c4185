"""The controller for one heater on one tank. It reads every decision off the value of heat."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.core.records import LEVEL, Bid, Instruction
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, day_of
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, DOWN, UP
from models.planning.planner import Planner
from models.planning.scenarios import ScenarioSet
from models.planning.storage_value.dynamic_program import HeatValues, TankProblem, solve_values
from models.planning.storage_value.safe_levels import SafeLevels
from models.planning.storage_value.tank import HeatedTank
from models.trading.energy_bids import covering_mw, energy_bids, step_sizes
from models.trading.pending import pending_mw, running_share
from models.trading.strategy import Choice, Situation
from models.units.base import clip

RENEW_QUARTERS = 8  # values are solved again this often; the level is read every quarter
_HORIZON_QUARTERS = 4 * 40  # beyond the end of any traded day


@dataclass(frozen=True)
class _Plan:
    span: range
    products: tuple[Product, ...]
    scenario_set: ScenarioSet
    problem: TankProblem
    values: HeatValues
    setpoints: Floats
    awards: dict[str, Floats]
    tariff: Floats
    safe_levels: SafeLevels

    def correction_mwh(self, t: int, level: float) -> float:
        """The imbalance that pays in a quarter, as heat, if the position leads to that level."""
        moved = 0.0
        add_free, add_sold, shed_free, shed_sold = self.problem.corrections
        for option, low, high in (
            (add_free, self.safe_levels.floor_mwh[t], np.inf),
            (add_sold, -np.inf, np.inf),
            (shed_free, -np.inf, self.safe_levels.ceiling_mwh[t]),
            (shed_sold, -np.inf, np.inf),
        ):
            if reach := option.reach_mwh[0, t]:
                target = clip(self.values.level_worth(t, option.price[0, t]), low, high)
                moved += clip(target - level - moved, min(reach, 0), max(reach, 0))
        return moved


class TankController:
    def __init__(self, planner: Planner, system: HeatedTank) -> None:
        self.planner, self.system = planner, system
        self._plan: tuple[tuple[object, ...], _Plan] | None = None

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        plan, start = self._current_plan(situation, due), situation.start
        pending = self._pending(situation, plan, range(start, max([start + 1, *due.values()])))
        level = situation.state[self.system.tank_name][LEVEL]
        setpoint = self._setpoint(plan, start - plan.span.start, level, pending)
        bids = [
            bid
            for product in plan.products
            if product.energy and product.energy.market in due
            for bid in self._bids(
                situation, plan, product, due[product.energy.market], setpoint, pending
            )
        ]
        return Choice(bids, Instruction(start, setpoint, {self.system.heater_name: setpoint}))

    def _current_plan(self, situation: Situation, due: Mapping[str, int]) -> _Plan:
        """The plan made at the last renewal, from what was known then."""
        start, book = situation.start, situation.book
        renewal = start - start % RENEW_QUARTERS
        first = renewal if book.is_traded(day_of(renewal), situation.moment) else start
        known = situation.known.earlier(renewal * QUARTER_S)
        last = max([start, *due.values()])
        if not book.is_traded(day_of(last), known.moment):
            known = situation.known
        products = self.planner.product_set.products(day_of(last))
        key = (known.moment, first, products)
        if self._plan and self._plan[0] == key and last in self._plan[1].span:
            return self._plan[1]
        traded = book.commitments(range(first, first + _HORIZON_QUARTERS), known.moment).traded
        span = range(first, first + int(np.append(traded, 0).argmin()))
        ahead = range(first, span.stop + 4 * self.planner.site.desk.overnight_h)
        scenario_set = self.planner.scenario_builder.build(known, ahead, products)
        commitments, system = book.commitments(span, known.moment), self.system
        problem = system.problem(products, scenario_set, commitments)
        setpoints = system.setpoints(products, commitments)
        awards = system.awards(products, commitments)
        plan = _Plan(
            span=span,
            products=products,
            scenario_set=scenario_set,
            problem=problem,
            values=solve_values(problem),
            setpoints=setpoints,
            awards=awards,
            safe_levels=system.safe_levels(problem, awards, setpoints),
            tariff=system.site.grid.tariffs(span)[0],
        )
        self._plan = key, plan
        return plan

    def _pending(self, situation: Situation, plan: _Plan, span: range) -> dict[str, Floats]:
        """By direction and quarter: the MW bid, and the MW expected to run."""
        pending = {direction: np.zeros((len(span), 2)) for direction in DIRECTIONS}
        for product in plan.products:
            response = plan.scenario_set.scenarios[0].responses[product.key]
            pending[product.direction][:] = [
                pending_mw(situation, product, response, q) for q in span
            ]
        return pending

    def _setpoint(self, plan: _Plan, t: int, level: float, pending: dict[str, Floats]) -> float:
        """Leave the position only where heat is worth more than the imbalance costs."""
        system, per_mw = self.system, self.system.mwh_per_mw
        planned = plan.problem.kept * level + plan.problem.inflow_mwh[t]
        base, tank = plan.setpoints[t], system.tank
        setpoint = base + plan.correction_mwh(t, planned) / per_mw
        # Energy bids are firm, so their headroom is given up only to keep the tank within limits.
        up, down = pending[UP][0, 0], pending[DOWN][0, 0]
        setpoint = clip(setpoint, base + (tank.min_mwh - planned) / per_mw + up, np.inf)
        setpoint = clip(setpoint, -np.inf, base + (tank.max_mwh - planned) / per_mw - down)
        setpoint = clip(setpoint, up, system.heater.max_mw - down)
        setpoint = clip(
            setpoint,
            base + (tank.min_mwh - planned) / per_mw,
            base + (tank.max_mwh - planned) / per_mw,
        )
        return round(float(clip(setpoint, 0, system.heater.max_mw)), 9)

    def _bids(
        self,
        situation: Situation,
        plan: _Plan,
        product: Product,
        quarter: int,
        setpoint: float,
        pending: dict[str, Floats],
    ) -> list[Bid]:
        """Offer what survives the worst case, each step at the value of the heat that it moves."""
        rule, system, direction = product.energy, self.system, product.direction
        assert rule is not None
        now, t = situation.start - plan.span.start, quarter - plan.span.start
        per_mw, sign, earlier = system.mwh_per_mw, -1 if direction == UP else 1, t - now
        level = situation.state[system.tank_name][LEVEL] * plan.problem.kept ** (earlier + 1)
        level += plan.problem.inflow_mwh[now : t + 1].sum() + per_mw * (
            setpoint - plan.setpoints[now]
        )
        drift = per_mw * pending[direction][:earlier, 0].sum()
        drift += QUARTER_H * plan.scenario_set.heat_error_mw[now : t + 1].sum()
        room = level - system.tank.min_mwh if direction == UP else system.tank.max_mwh - level
        response = plan.scenario_set.scenarios[0].responses[product.key]
        awarded = plan.awards[direction][t : t + 1]
        # A bid is firm, so beyond the award it must not block a correction that is likely due.
        base = plan.setpoints[t : t + 1]
        power, corrected = (
            system.offerable_mw(product, mw, awarded)[0]
            for mw in (base, base + plan.correction_mwh(t, level) / per_mw)
        )
        power = min(power, max(corrected, awarded[0]))
        if response.outcomes is None:
            power = min(power, awarded[0])
        total = rule.round_down(max(min(power, (room - drift) / per_mw), 0))

        level += per_mw * (pending[DOWN][:earlier, 1].sum() - pending[UP][:earlier, 1].sum())
        sizes = np.array(step_sizes(rule, total, system.site.desk.price_steps))
        moved = sign * per_mw * running_share(response, quarter) * (np.cumsum(sizes) - sizes / 2)
        worth = np.interp(level + moved, plan.values.levels, plan.values.at_end[t])
        prices = worth * system.heater.heat_ratio - plan.tariff[t]
        bid_steps = list(zip(prices.tolist(), sizes.tolist(), strict=True))
        return energy_bids(
            situation, product, quarter, bid_steps, covering_mw(rule, float(awarded[0]))
        )
