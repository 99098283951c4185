"""The value of each store's level over time, given an operating plan and the activation forecast.

The plan fixes the flow into each store. The dynamic program prices the options around that flow.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.core.timeline import Floats, clock_quarters
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.planning.aggregated_storage import (
    CELLS,
    CYCLES,
    HEAT,
    POWER,
    AggregatedStorage,
    CycleBudget,
    cycle_budget,
    stores_behind,
    value_owner,
)
from models.planning.operating_plan import OperatingPlan
from models.planning.penalties import BREACH_EUR_PER_MWH, MARGIN_EUR_PER_MWH_H
from models.planning.reserves import product_owner
from models.planning.site_model import SITE, member_owner, unit_owner
from models.planning.storage_value.dynamic_program import (
    Option,
    SoftBound,
    StorageProblem,
    solve_values,
)
from models.planning.storage_value.flexibility import (
    SIGN,
    flexibility,
    of_cycle_budget,
    with_cycle_cost,
)
from models.planning.storage_value.options import Calls, Offer, StoreOptions
from models.planning.storage_value.safe_levels import SafeLevels
from models.units.storage import END_VALUE_TILT

_NUDGE_EUR_PER_MWH = 1.0  # beyond the price of a correction, so that a dispatch does make it


@dataclass(frozen=True)
class StoreValue:
    """At the end of each step. Both hold for any store of that shape, whatever its size."""

    slopes: Floats  # EUR/MWh, by step and cell
    shift: Floats  # the part of a cell to add to a level before its slope is read


def storage_values(plan: OperatingPlan) -> dict[str, StoreValue]:
    """By the owner of each single store's value in a model."""
    stores = [
        StoreOptions(plan, member, store, *flexibility(member, plan, store))
        for member in plan.site.members.values()
        for store in stores_behind(member)
    ]
    calls = _calls(plan, (offer for options in stores for offer in options.offers))
    values: dict[str, StoreValue] = {}
    for options in stores:
        store, budget = options.store, cycle_budget(options.store)
        found = (
            _with_cycles(options, budget, calls)
            if budget
            else {store.carrier: _of_energy(options, calls)}
        )
        values |= {value_owner(kind, name): found[kind] for kind in found for name in store.stores}
    return values


def _with_cycles(battery: StoreOptions, budget: CycleBudget, calls: Calls) -> dict[str, StoreValue]:
    """A discharge uses up both energy and cycles, so each is valued at the other's price, twice."""
    energy_eur = np.full(len(battery.plan.steps.index), _end_eur(battery))
    for _ in range(2):
        cycles, cycle_eur = _of_budget(battery, budget, energy_eur, calls)
        options = battery.with_groups([with_cycle_cost(battery.groups[0], cycle_eur)])
        energy = _of_energy(options, calls)
        energy_eur = energy.slopes[:, CELLS // 2]
    return {POWER: energy, CYCLES: cycles}


def _calls(plan: OperatingPlan, offers: Iterable[Offer]) -> Calls:
    """The outcomes of activation, with the price impact of all stores' bids together."""
    totals = defaultdict[Product, Floats](lambda: np.zeros(len(plan.steps.index)))
    for offer in offers:
        totals[offer.product] += offer.mw
    calls = {}
    for product, mw in totals.items():
        response = plan.scenario_set.scenarios[0].responses[product.key]
        assert response.outcomes is not None
        price, share = (
            each[:, plan.steps.starts]
            for each in (response.outcomes.price, response.outcomes.share)
        )
        if response.depth:
            price, share = response.depth.captured(price, share, plan.given(SITE, "spot"), mw)
        calls[product] = price, share
    return calls


def _end_eur(options: StoreOptions) -> float:
    owner = unit_owner(next(iter(options.store.stores)))
    return float(options.plan.given(owner, "end_value").mean())


def _of_energy(options: StoreOptions, calls: Calls) -> StoreValue:
    plan, store = options.plan, options.store
    level = np.sum([plan.level_mwh(name) for name in store.stores], axis=0)
    kept = np.array([store.kept(hours) for hours in plan.steps.hours])
    flow_mw = (level[1:] - kept * level[:-1]) / plan.steps.hours
    return _Valuation(options, calls).solve(level, kept, flow_mw, _end_eur(options))


def _of_budget(
    battery: StoreOptions, budget: CycleBudget, energy_eur: Floats, calls: Calls
) -> tuple[StoreValue, Floats]:
    """The value of the cycles left, and by step what a MWh of them is worth as its day begins."""
    plan, owner = battery.plan, unit_owner(next(iter(budget.stores)))
    discharge_mw = plan.read(owner, "discharge")
    group = of_cycle_budget(battery.groups[0], discharge_mw, energy_eur)
    is_new_day = clock_quarters(plan.commitments.span)[plan.steps.starts] == 0
    level = [budget.daily_mwh - float(plan.given(owner, "discharged_before"))]
    for refills, mwh in zip(is_new_day, discharge_mw * plan.steps.hours, strict=True):
        level.append((budget.daily_mwh if refills else level[-1]) - mwh)
    valuation = _Valuation(StoreOptions(plan, battery.member, budget, [group]), calls)
    value = valuation.solve(np.array(level), np.where(is_new_day, 1e-9, 1.0), -discharge_mw, 0.0)
    firsts = np.maximum.accumulate(np.arange(len(is_new_day)) * is_new_day)
    above = np.clip(np.round(np.array(level[1:]) / budget.cell_mwh).astype(int) + 1, 1, CELLS)
    return value, np.maximum(value.slopes[firsts, above[firsts]], 0)


class _Valuation:
    def __init__(self, options: StoreOptions, calls: Calls) -> None:
        self.options, self.calls, self.plan = options, calls, options.plan
        self.store: AggregatedStorage = options.store
        self.hours = np.array(self.plan.steps.hours)
        margin_mwh = self.plan.given(member_owner(options.member), "margin_mwh")
        self.margin_mwh = margin_mwh * (self.store.carrier == HEAT)

    def solve(self, level: Floats, kept: Floats, flow_mw: Floats, end_eur: float) -> StoreValue:
        """The grid of levels follows the planned `level`, which stays on the edge of a cell.

        The value has a kink there wherever the plan uses the store to the full. A fixed grid would
        blur it, and two stores would then pass energy back and forth for no gain.
        """
        store, options = self.store, self.options
        cells = (level - store.min_mwh) / store.cell_mwh
        shift = np.round(cells) - cells
        on_grid = level + shift * store.cell_mwh

        def shifted(bounds: Iterable[SoftBound]) -> tuple[SoftBound, ...]:
            offset = (on_grid - level)[1:]
            return tuple(replace(each, edge_mwh=each.edge_mwh + offset) for each in bounds)

        unsold = list(options.unsold())
        tilt = END_VALUE_TILT * abs(end_eur) * np.linspace(1, -1, len(store.levels_mwh))
        problem = StorageProblem(
            levels=store.levels_mwh,
            kept=kept,
            inflow_mwh=on_grid[1:] - kept * on_grid[:-1],
            corrections=(*unsold, *options.sold()),
            soft_bounds_before=shifted(self._endurance(flow_mw)),
            activations=tuple(options.activations(self.calls)),
            soft_bounds_after=(
                *self._inset_bounds(0 * self.hours, np.full(len(self.hours), BREACH_EUR_PER_MWH)),
                *shifted(self._inset_bounds(self.margin_mwh, self._margin_price())),
            ),
            end_value=end_eur + tilt,
        )
        slopes = self._with_safe_levels(solve_values(problem).at_end, problem, unsold)
        return StoreValue(np.minimum.accumulate(slopes, axis=1).round(3), shift[1:])

    def _margin_price(self) -> Floats:
        return MARGIN_EUR_PER_MWH_H * self.hours * (self.margin_mwh > 0)

    def _endurance(self, flow_mw: Floats) -> Iterator[SoftBound]:
        """Awards need energy, or room for it, unless other heat units can stand in.

        The plan's own flow towards a limit is taken to go on while the awards must last.
        """
        options = self.options
        for group in options.groups:
            for way, each in group.items():
                lasting = {p: mw for p, mw in each.held_mw.items() if way in p.directions}
                if not lasting:
                    continue
                held = sum(lasting.values()) + 1e-9
                energy = sum(mw * self._lasting_h(product) for product, mw in lasting.items())
                side = SIGN[way] * int(np.sign(each.ratio.sum()))
                spare = sum(unit[DOWN if side < 0 else UP].room_mw for unit in options.unmetered)
                from_store = np.maximum(abs(each.ratio) * held - spare, 0)
                needed = from_store * energy / held
                beyond_step_h = np.maximum(energy / held - self.hours, 0)
                needed += np.maximum(side * flow_mw, 0) * beyond_step_h * (from_store > 1e-6)
                forfeit_eur = options.forfeit(each) * self.hours * held
                price = forfeit_eur / np.maximum(abs(each.ratio) * energy, 1e-9)
                limit = self.store.max_mwh if side > 0 else self.store.min_mwh
                yield SoftBound(
                    limit - side * (needed + self.margin_mwh), price * (needed > 1e-6), side
                )

    def _lasting_h(self, product: Product) -> Floats:
        usual_h = self.plan.given(product_owner(product), "endurance_h")
        units = list(self.store.stores)
        if self.store.carrier == HEAT:
            units = [n for n, unit in self.options.member.units.items() if unit.heat_limit_mw()]
        stretch = max((self.plan.stretches.get(name, 1.0) for name in units), default=1.0)
        return np.asarray(stretch * product.lasting_h(usual_h, self.options.is_limited))

    def _inset_bounds(self, inset_mwh: Floats, price: Floats) -> tuple[SoftBound, SoftBound]:
        return (
            SoftBound(self.store.min_mwh + inset_mwh, price, -1),
            SoftBound(self.store.max_mwh - inset_mwh, price, 1),
        )

    def _with_safe_levels(
        self, slopes: Floats, problem: StorageProblem, unsold: Sequence[Option]
    ) -> Floats:
        """Outside the safe levels, energy is worth just enough to be corrected by imbalance."""
        if not self.options.groups or not problem.soft_bounds_before:
            return slopes
        edges = {
            side: [
                np.where(b.price > 0, b.edge_mwh, limit)
                for b in problem.soft_bounds_before
                if b.side == side
            ]
            + [np.full(len(slopes), limit)]
            for side, limit in ((-1, self.store.min_mwh), (1, self.store.max_mwh))
        }
        reaches = np.array([part.reach_mwh[0] for o in unsold for part in (o, *o.further)])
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
        groups, share = self.options.groups, self.plan.site.desk.sure_activation_share
        drained = (np.maximum(g[UP].ratio, 0) * sum(g[UP].held_mw.values()) for g in groups)
        return -share * self.hours * sum(drained)
