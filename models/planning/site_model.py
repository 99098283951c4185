"""One scenario of a site over a horizon, in Pyomo.

The same model serves every gate and the controller. Its `ModelStructure` fixes the structure, and
all numbers arrive later as data. Blocks are filed under the owners that the helpers below name.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from models.markets.products import Product
from models.optimisation.algebra import (
    Block,
    Expr,
    data,
    decision,
    minimise,
    new_model,
    part,
    require,
)
from models.optimisation.steps import Steps
from models.planning.aggregated_storage import single_stores, value_end_level
from models.planning.grid import connect_grid, limit_reserves
from models.planning.heat import balance_heat, cover_heat_swings, declare_cover_hours
from models.planning.own_charging import charge_from_surplus
from models.planning.pro_rata import share_pro_rata
from models.planning.reserves import Reserves
from models.planning.spill import add_spill, curtailable
from models.planning.tail import Tail, record_flows, tail_units
from models.site import Site
from models.units.base import Ports
from models.units.commitment import CommittedUnit

SITE = "site"
IMPACT_SEGMENTS = 4


def unit_owner(name: str) -> str:
    return f"unit/{name}"


def member_owner(member: Site) -> str:
    """Of one meter and its heat network. A lone site's share the block of its position."""
    return f"{SITE}/{member.member_name}" if member.member_name else SITE


def has_commitment(site: Site) -> bool:
    """Whether any unit must be switched on and off."""
    return any(isinstance(unit, CommittedUnit) and unit.min_mw for unit in site.units.values())


@dataclass(frozen=True)
class PlannedAuction:
    """One auction's quantities: MW bought (energy), or MW sold (`product`), in each period."""

    key: str
    periods: tuple[range, ...]  # of steps
    product: Product | None = None
    moves_price: bool = False  # whether each further MW sold lowers the price of all

    @property
    def owner(self) -> str:
        return f"auction/{self.key}"


@dataclass(frozen=True)
class ModelStructure:
    steps: Steps
    products: tuple[Product, ...] = ()
    auctions: tuple[PlannedAuction, ...] = ()
    # For the controller: each product that is bid now, with the step that it is bid for.
    bid_steps: tuple[tuple[Product, int], ...] = ()
    priced_steps: int | None = None  # only in so many first steps can energy bids be activated
    values_stores: bool = False  # whether the stores' last levels are valued by `storage_value`
    tail_steps: Steps | None = None  # `steps` and later ones, for the units of `tail.py`
    records_flows: bool = False  # whether each meter's power, and the tail's flows, can be read
    like_units: tuple[tuple[str, ...], ...] = ()  # groups that share the first step pro rata
    stretches: tuple[tuple[str, float], ...] = ()  # units whose reserves must last so much longer


def build_model(site: Site, shape: ModelStructure) -> Block:
    model, steps = new_model(), shape.steps
    bought, sold, auction_cost = _add_auctions(model, shape)
    reserves = Reserves(
        *(model, site, steps, shape.products, sold, dict(shape.bid_steps), shape.priced_steps),
        dict(shape.stretches),
    )
    blocks = {name: part(model, unit_owner(name)) for name in site.units}
    ports, tail_cost = _add_units(model, site, shape, blocks, reserves)
    block = part(model, SITE)
    costs = [auction_cost, reserves.cost, tail_cost, *(p.cost for p in ports.values())]
    meters, networks = [], []
    for member in site.members.values():
        own = part(model, member_owner(member)) if member.member_name else block
        own_ports = [ports[name] for name in member.units]
        metered, grid_cost = _add_meter(own, member, shape, own_ports, reserves.of(member))
        charge_from_surplus(own, member, steps, blocks, ports)
        meters.append(metered)
        costs.append(grid_cost)
        if any(p.heat for p in own_ports):
            networks.append((own, own_ports))
    if site.portfolio.members:
        limit_reserves(block, site.grid, reserves)
    total = [sum(each) for each in zip(*meters, strict=True)]
    costs.append(_balance_power(block, steps, total, bought, reserves))
    if shape.priced_steps is not None and curtailable(site):
        costs.append(add_spill(block, steps))
    if networks:
        declare_cover_hours(block, steps)
    for own, own_ports in networks:
        costs.append(balance_heat(own, steps, own_ports))
        costs.append(cover_heat_swings(own, steps, own_ports, block))
    for store in single_stores(site) if shape.values_stores else ():
        level = store.level_mwh(blocks, steps.index[-1])
        costs.append(-value_end_level(part(model, store.owner), store, level))
    if groups := shape.like_units:
        costs.append(share_pro_rata(part(model, "pro_rata"), site, groups, blocks, reserves))
    minimise(model, sum(costs))
    return model


def _add_units(
    model: Block, site: Site, shape: ModelStructure, blocks: Mapping[str, Block], reserves: Reserves
) -> tuple[dict[str, Ports], Expr]:
    """Returns each unit's ports, and the cost of the tail in EUR."""
    far = tail_units(site)
    tail = Tail(model, shape.tail_steps, len(shape.steps.index)) if shape.tail_steps else None
    ports = {
        name: tail.build(unit, blocks[name], reserves.reserve(name))
        if tail and name in far
        else unit.build(blocks[name], shape.steps, reserves.reserve(name))
        for name, unit in site.units.items()
    }
    if shape.records_flows and far:
        record_flows(model, shape.steps, [ports[name] for name in far])
    return ports, tail.cost() if tail else 0


def _add_meter(
    block: Block, member: Site, shape: ModelStructure, ports: Sequence[Ports], reserves: Reserves
) -> tuple[list[Expr], Expr]:
    """Returns the MW at one meter, and its charges in EUR.

    A member's `first_setpoint` is that power in the first step, without the expected activation.
    """
    steps = shape.steps
    power = [sum(p.power[t] for p in ports if p.power) for t in steps.index]
    metered, cost = connect_grid(block, member, steps, power, reserves)
    if shape.records_flows:
        block.metered = decision(steps.index, low=None)
        require(block, "reads", (block.metered[t] == metered[t] for t in steps.index))
    if member.member_name:
        block.first_setpoint = decision(None, low=None)
        require(block, "setpoint", [block.first_setpoint == metered[0] - reserves.activated_mw[0]])
    return metered, cost


def _add_auctions(
    model: Block, shape: ModelStructure
) -> tuple[list[list[Expr]], dict[Product, list[Expr]], Expr]:
    """Returns the MW bought in each energy auction, the MW sold by product, and the cost.

    cost = hours x price x MW bought, or -hours x price x MW sold, in EUR
    """
    steps, cost = shape.steps, 0
    bought: list[list[Expr]] = []
    sold: dict[Product, list[Expr]] = defaultdict(lambda: [0] * len(steps.index))
    for auction in shape.auctions:
        block, periods = part(model, auction.owner), range(len(auction.periods))
        block.mw = decision(periods, low=0 if auction.product else None)
        block.price = data(periods)
        if auction.product is None:
            bought.append([0] * len(steps.index))
        by_step = sold[auction.product] if auction.product else bought[-1]
        for index, period in enumerate(auction.periods):
            hours = sum(steps.hours[t] for t in period)
            cost += (-hours if auction.product else hours) * block.price[index] * block.mw[index]
            for t in period:
                by_step[t] = by_step[t] + block.mw[index]
        if auction.moves_price:
            cost += _price_impact(block, auction, steps)
    return bought, sold, cost


def _price_impact(block: Block, auction: PlannedAuction, steps: Steps) -> Expr:
    """The revenue that a sale loses by lowering the price, as a convex, piecewise linear cost.

        mw = sum over k of segment[k],  segment[k] <= segment_mw        [MW]
        cost = hours x sum over k of lost_eur[k] x segment[k]           [EUR]

    `lost_eur`, in EUR per MW and hour, rises with k.
    """
    count, cost = len(auction.periods), 0
    cells = range(IMPACT_SEGMENTS * count)  # segment by segment
    block.segment, block.lost_eur, block.segment_mw = decision(cells), data(cells), data()
    require(block, "segment_size", (block.segment[c] <= block.segment_mw for c in cells[:-count]))
    totals = (sum(block.segment[c] for c in cells[p::count]) == block.mw[p] for p in range(count))
    require(block, "segments", totals)
    for cell in cells:
        hours = sum(steps.hours[t] for t in auction.periods[cell % count])
        cost += hours * block.lost_eur[cell] * block.segment[cell]
    return cost


def _balance_power(
    block: Block,
    steps: Steps,
    metered: Sequence[Expr],
    bought: Sequence[Sequence[Expr]],
    reserves: Reserves,
) -> Expr:
    """The balance of all meters together in each step, all in MW. Returns its cost in EUR.

        metered = position + new trades + open_trade + expected activation + short - long
        cost = hours x (spot x open_trade + short_price x short - long_price x long)

    `short` and `long` are imbalance, which is always a cost. `open_trade` stands for a day-ahead
    auction that is too far off to be modelled period by period.
    """
    index = steps.index
    block.position, block.spot = data(index), data(index)
    block.lowest, block.highest = data(), data()
    block.open_low, block.open_high = data(index), data(index)
    block.short_price, block.long_price = data(index), data(index)
    block.open_trade = decision(index, low=None)
    block.short, block.long = decision(index), decision(index)
    require(block, "open_from", (block.open_trade[t] >= block.open_low[t] for t in index))
    require(block, "open_to", (block.open_trade[t] <= block.open_high[t] for t in index))
    position = [block.position[t] for t in index]
    for number, auction in enumerate(bought):
        # Each auction must leave a position that the site could run, which bars pure speculation.
        position = [position[t] + auction[t] for t in index]
        traded = [t for t in index if not isinstance(auction[t], int)]
        require(block, f"position_from_{number}", (position[t] >= block.lowest for t in traded))
        require(block, f"position_to_{number}", (position[t] <= block.highest for t in traded))
    ordered = [position[t] + block.open_trade[t] + reserves.activated_mw[t] for t in index]
    require(
        block,
        "power_balance",
        (metered[t] == ordered[t] + block.short[t] - block.long[t] for t in index),
    )
    return sum(
        hours * block.spot[t] * block.open_trade[t]
        + hours * (block.short_price[t] * block.short[t] - block.long_price[t] * block.long[t])
        for t, hours in enumerate(steps.hours)
    )
