"""Who holds which reserve, at what energy price, and what that is expected to bring.

A MW held is assigned to one of several price *levels*. Each level has an `expected_activation` (the
change in consumption per MW held) and an `activation_revenue` (EUR per MW and hour), so activation
is linear in the bids. Level 0 is priced out of the market. A product that needs no energy bid has
only that level, which then carries the activation that follows from the award.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy

from models.core.timeline import QUARTER_H
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, DOWN, SYMMETRIC
from models.optimisation.algebra import Block, Expr, data, decision, part, require
from models.optimisation.steps import Steps
from models.planning.endurance import declare_beyond_h
from models.site import Site
from models.site.tables.assumptions import assumed_share
from models.units.base import ReserveAllocation

# The part of all activation that each level takes, best prices first.
LEVEL_REACH = (0.0, 0.25, 0.6, 1.0)
VOLUME_SEGMENTS = 3  # of an energy bid, each of which earns less than the one before
# Activation that follows an award runs about this many times its mean in a month's worst hour.
_WORST_OVER_MEAN = 5


def peak_share(product: Product, site: Site) -> float:
    """The share of a down MW that a plan expects to see in the month's peak."""
    if product.energy:
        return 1.0
    return min(_WORST_OVER_MEAN * assumed_share(product, site.assumptions, set()), 1.0)


def levels(product: Product) -> range:
    return range(len(LEVEL_REACH) if product.energy else 1)


def product_owner(product: Product) -> str:
    return f"product/{product.key}"


def holder_owner(product: Product, unit: str) -> str:
    return f"held/{product.key}/{unit}"


class Reserves:
    """Builds the products' blocks, and answers for the sums that units and the grid need."""

    def __init__(
        self,
        model: Block,
        site: Site,
        steps: Steps,
        products: Sequence[Product],
        sold: Mapping[Product, Sequence[Expr]],
        bid_steps: Mapping[Product, int],
        priced_steps: int | None = None,
        stretches: Mapping[str, float] | None = None,
    ) -> None:
        self._stretches = stretches or {}
        self._priced, self._sizes_bids = steps.index[:priced_steps], priced_steps is None
        self._in_play: dict[Product, list[Expr]] = {p: [0] * len(steps.index) for p in products}
        self._model, self._site, self._steps, self._bid_steps = model, site, steps, bid_steps
        self.cost: Expr = 0
        self._beyond_h = {
            limited: declare_beyond_h(model, steps, limited) if products else {}
            for limited in (True, False)
        }
        self._shortest_h = min(
            (max(p.rule.endurance_h or 0, QUARTER_H) for p in products), default=0
        )
        self._power = {(u, d): self._zeros() for u in site.units for d in DIRECTIONS}
        self._energy = {(u, d): self._zeros() for u in site.units for d in DIRECTIONS}
        self._activated = {unit: self._zeros() for unit in site.units}
        self._throughput = {unit: self._zeros() for unit in site.units}
        self._held = {(u, d): self._zeros() for u in site.units for d in DIRECTIONS}
        self._called = {(u, d): self._zeros() for u in site.units for d in DIRECTIONS}
        self._exposed = {unit: self._zeros() for unit in site.units}
        self.first_held_mw: dict[Product, dict[str, Expr]] = {}  # in the first step, by unit
        for product in products:
            self._add_product(product, sold.get(product) or self._zeros())
        self.activated_mw = self._total(self._activated.values())

    def of(self, member: Site) -> "Reserves":
        """The same sums, over the units behind one meter."""
        view = copy(self)
        view._site, view.activated_mw = member, self._total(map(self._activated.get, member.units))
        return view

    def _total(self, by_unit: Iterable[Expr]) -> list[Expr]:
        return [sum(each) for each in zip(self._zeros(), *by_unit, strict=True)]

    def _zeros(self) -> list[Expr]:
        return [0] * len(self._steps.index)

    def reserve(self, unit: str) -> ReserveAllocation:
        return ReserveAllocation(
            {direction: self._power[unit, direction] for direction in DIRECTIONS},
            {direction: self._energy[unit, direction] for direction in DIRECTIONS},
            self._activated[unit],
            self._shortest_h,
            self._throughput[unit],
            self._beyond_h[self._site.units[unit].is_limited_reservoir],
        )

    def power_mw(self, direction: str) -> list[Expr]:
        return self._total(self._power[unit, direction] for unit in self._site.units)

    def held_mw(self, direction: str) -> list[Expr]:
        """The MW of all bids that can be activated in a direction, without headroom factors."""
        return self._total(self._held[unit, direction] for unit in self._site.units)

    def called_mw(self, direction: str) -> list[Expr]:
        """The expected MW of energy bids' activation in one direction. Never negative."""
        return self._total(self._called[unit, direction] for unit in self._site.units)

    @property
    def exposed_mw(self) -> list[Expr]:
        """The down MW that may run for the whole of an interval in which a peak is metered."""
        return self._total(self._exposed[unit] for unit in self._site.units)

    def _add_product(self, product: Product, sold: Sequence[Expr]) -> None:
        """The product's balance in each step, all in MW.

            sum over units of held + shortfall = committed + newly sold + free
            shortfall <= committed,  free <= room

        `free` is energy bids beyond the awards. A shortfall costs `shortfall_price` EUR per MW and
        hour, and nothing may be newly sold that cannot be held.
        """
        block, index = part(self._model, product_owner(product)), self._steps.index
        cells = range(len(levels(product)) * len(index))  # level by level
        block.expected_activation, block.activation_revenue = data(cells), data(cells)
        block.committed, block.room = data(index), data(index)
        block.endurance_h, block.shortfall_price = data(index), data(index)
        block.shortfall, block.free = decision(index), decision(index)
        block.sensitivity_activation, block.throughput = data(), data()
        limits = self._site.reserve_limits_mw(product.rule)
        holders = {name: self._add_holder(product, block, name, mw) for name, mw in limits.items()}
        held = [sum(mw[t] for mw, _ in holders.values()) for t in index]
        self.first_held_mw[product] = {name: mw[0] for name, (mw, _) in holders.items()}
        owed = [block.committed[t] + sold[t] + block.free[t] for t in index]
        require(block, "holds", (held[t] + block.shortfall[t] == owed[t] for t in index))
        require(block, "sells_firmly", (block.shortfall[t] <= block.committed[t] for t in index))
        require(block, "may_bid", (block.free[t] <= block.room[t] for t in index))
        if not self._sizes_bids:
            self._expose_placed_bids(product, block, holders)
        if product in self._bid_steps:
            block.sensitivity_mw = decision(None, high=0)
            require(
                block,
                "sensitivity_is",
                [sum(forced for _, forced in holders.values()) == block.sensitivity_mw],
            )
        if product.energy and self._sizes_bids:
            self._lower_margin_with_volume(product, block, sum(limits.values()))
        self.cost += sum(
            hours * block.shortfall_price[t] * block.shortfall[t]
            for t, hours in enumerate(self._steps.hours)
        )

    def _expose_placed_bids(
        self, product: Product, block: Block, holders: Mapping[str, tuple[list[Expr], Expr]]
    ) -> None:
        """`in_play_share` of the MW held for down bids that are already placed may set a peak."""
        block.in_play_share = data(self._steps.index)
        for name, (held, _) in holders.items() if product.direction == DOWN else ():
            for t in range(self._bid_steps.get(product, 0) + 1):
                self._exposed[name][t] = self._exposed[name][t] + block.in_play_share[t] * held[t]

    def _lower_margin_with_volume(self, product: Product, block: Block, units_mw: float) -> None:
        """A large bid is activated less and paid less. With segments k = 1, 2, ... after the first:

        MW at the price levels above 0 <= segment_mw + sum of beyond[k]     [MW]
        beyond[k] <= segment_mw, but for the last                           [MW]
        cost = hours x (lost_margin[1] + ... + lost_margin[k]) x beyond[k]  [EUR]
        """
        count, in_play = len(self._steps.index), self._in_play[product]
        cells = range((VOLUME_SEGMENTS - 1) * count)  # segment by segment
        # The bound never binds. Without it, a column that costs almost nothing drifts far out in
        # an interior-point solve, which then stalls on the way back.
        block.beyond = beyond = decision(cells, high=len(levels(product)) * units_mw)
        block.lost_margin, block.segment_mw = data(cells), data()
        require(block, "segment_size", (beyond[c] <= block.segment_mw for c in cells[:-count]))
        further = [sum(beyond[c] for c in cells[t::count]) for t in range(count)]
        require(
            block, "volume", (in_play[t] <= block.segment_mw + further[t] for t in range(count))
        )
        for cell in cells:
            lost = sum(block.lost_margin[c] for c in cells[cell % count : cell + 1 : count])
            self.cost += self._steps.hours[cell % count] * lost * beyond[cell]

    def _add_holder(
        self, product: Product, terms: Block, unit: str, limit_mw: float
    ) -> tuple[list[Expr], Expr]:
        """One unit's part. Returns the MW that it holds by step, and its part of `sensitivity_mw`.

            held = sum over levels of mw + sensitivity_mw                        [MW]
            activated = sum over levels of expected_activation x mw              [MW]
            power to keep free = headroom factor x held                          [MW]
            energy to keep free = endurance_h x held                             [MWh]
            revenue = hours x sum over levels of activation_revenue x mw         [EUR]

        `sensitivity_mw` is an activation that the controller forces, to learn its marginal cost.
        """
        block, steps = part(self._model, holder_owner(product, unit)), self._steps
        count, bid_step = len(steps.index), self._bid_steps.get(product)
        block.mw = decision(range(len(levels(product)) * count), high=limit_mw)
        cells = [[level * count + t for level in levels(product)] for t in steps.index]
        for t in steps.index[len(self._priced) :]:
            for cell in cells[t][1:]:
                block.mw[cell].setub(0)
            cells[t] = cells[t][:1]
        held = [sum(block.mw[cell] for cell in cells[t]) for t in steps.index]
        activated, forced = self._activated[unit], 0
        if bid_step is not None:
            block.sensitivity_mw = forced = decision(None)
            held[bid_step] += forced
            activated[bid_step] = activated[bid_step] + terms.sensitivity_activation * forced
            self._add_calls(product, unit, bid_step, terms.sensitivity_activation * forced, forced)
        if product.energy and limit_mw < self._site.units[unit].swing_mw():
            require(block, "limit", (mw <= limit_mw for mw in held))
        limited, stretch = self._site.units[unit].is_limited_reservoir, self._stretches.get(unit, 1)
        for t, hours in enumerate(steps.hours):
            expected = sum(terms.expected_activation[c] * block.mw[c] for c in cells[t])
            activated[t] = activated[t] + expected
            in_play = sum(block.mw[c] for c in cells[t][1 if product.energy else 0 :])
            self._in_play[product][t] = self._in_play[product][t] + in_play
            self._add_calls(product, unit, t, expected, in_play if t >= (bid_step or 0) else 0)
            self.cost -= hours * sum(terms.activation_revenue[c] * block.mw[c] for c in cells[t])
            if product.direction == SYMMETRIC:
                self._throughput[unit][t] = self._throughput[unit][t] + terms.throughput * held[t]
            needed = product.lasting_h(terms.endurance_h[t], limited) * (stretch * held[t])
            for direction in DIRECTIONS:
                power, energy = self._power[unit, direction], self._energy[unit, direction]
                if factor := product.headroom(direction, limited):
                    power[t] = power[t] + factor * held[t]
                if direction in product.directions:
                    energy[t] = energy[t] + needed
                    self._held[unit, direction][t] = self._held[unit, direction][t] + held[t]
        return held, forced

    def _add_calls(
        self, product: Product, unit: str, step: int, expected_mw: Expr, in_play_mw: Expr
    ) -> None:
        """Count a holding for the grid's charges. `in_play_mw` leaves out what is priced out."""
        if product.energy:
            called = self._called[unit, product.direction]
            sign = 1 if product.direction == DOWN else -1
            called[step] = called[step] + sign * expected_mw
        if DOWN in product.directions:
            exposed = peak_share(product, self._site) * in_play_mw
            self._exposed[unit][step] = self._exposed[unit][step] + exposed
