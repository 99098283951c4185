"""One day of the site model with everything known, by the quarter-hour and in balance."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from models.assessment.bound.markets import KnownMarkets
from models.assessment.bound.meters import add_meter
from models.assessment.bound.reserves import KnownReserves
from models.assessment.bound.units import build_unit
from models.core.timeline import QUARTER_H, clock_quarters, day_span
from models.markets.products import Product, ProductSet, product_key
from models.markets.rules import DAY_AHEAD, DIRECTIONS, Auction, Rule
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
from models.planning.grid import limit_reserves
from models.planning.heat import balance_heat, cover_heat_swings, cover_inputs, declare_cover_hours
from models.planning.own_charging import charge_from_surplus
from models.planning.planner import Data
from models.planning.reserves import product_owner
from models.planning.site_model import (
    SITE,
    ModelStructure,
    PlannedAuction,
    member_owner,
    unit_owner,
)
from models.site import Site
from models.site.access import is_qualified, is_staffed


def day_shape(site: Site, product_set: ProductSet, day: date) -> ModelStructure:
    """Its auctions are those of capacity, and then each intraday market in the order of time."""
    span = day_span(day)
    products = {
        product.key: product
        for product in product_set.products(day)
        if is_qualified(site, product) and _is_large_enough(site, product)
    }
    auctions = [
        PlannedAuction(
            auction.key,
            tuple(
                range(b.start - span.start, b.stop - span.start) for b in auction.rule.blocks(day)
            ),
            product,
        )
        for auction in product_set.auctions(day)
        if (product := products.get(product_key(auction.rule.market, auction.direction)))
    ]
    auctions += [PlannedAuction(key, ()) for key in _intraday(product_set, day)]
    return ModelStructure(Steps((1,) * len(span)), tuple(products.values()), tuple(auctions))


def _is_large_enough(site: Site, product: Product) -> bool:
    rules = [product.capacity, product.energy if product.free_bids else None]
    return any(site.most_reserve_mw(product.rule) >= rule.min_mw - 1e-9 for rule in rules if rule)


def _intraday(product_set: ProductSet, day: date) -> dict[str, Auction | Rule]:
    """The auctions after day-ahead, and last any continuous trading."""
    wholesale = [
        r for r in product_set.traded(day) if r.kind == "wholesale" and r.market != DAY_AHEAD
    ]
    auctions = {a.key: a for a in product_set.auctions(day) if a.rule in wholesale}
    return {**auctions, **{rule.market: rule for rule in wholesale if not rule.gates}}


def build_day(site: Site, shape: ModelStructure) -> Block:
    """All metered power costs the spot price. Other markets add their margin over it."""
    model, steps = new_model(), shape.steps
    reserves = KnownReserves(model, site, shape)
    blocks = {name: part(model, unit_owner(name)) for name in site.units}
    ports = {n: build_unit(u, blocks[n], steps, reserves.reserve(n)) for n, u in site.units.items()}
    block, meters = part(model, SITE), []
    declare_cover_hours(block, steps)
    costs = [reserves.cost, *(each.cost for each in ports.values())]
    for member in site.members.values():
        own = part(model, member_owner(member)) if member.member_name else block
        own_ports = [ports[name] for name in member.units]
        costs.append(add_meter(own, member, steps, own_ports, reserves.of(member)))
        charge_from_surplus(own, member, steps, blocks, ports)
        meters.append(own.metered)
        if any(each.heat for each in own_ports):
            costs.append(balance_heat(own, steps, own_ports))
            if shape.products:
                cover_heat_swings(own, steps, own_ports, block)
    if site.portfolio.members:
        limit_reserves(block, site.grid, reserves)
    position = [sum(mw[t] for mw in meters) - reserves.activated_mw[t] for t in steps.index]
    minimise(model, sum(costs) + _trade_intraday(model, shape, position))
    return model


def _trade_intraday(model: Block, shape: ModelStructure, final_mw: Sequence[Expr]) -> Expr:
    """Each market starts from a position that the site could run, which bars speculation."""
    index, position, cost = shape.steps.index, list(final_mw), 0.0
    for auction in reversed([each for each in shape.auctions if not each.product]):
        block = part(model, auction.owner)
        block.bought, block.sold = decision(index), decision(index)
        block.buy_eur, block.sell_eur, block.most_mw = data(index), data(index), data(index)
        block.lowest, block.highest = data(), data()
        trades = (block.bought, block.sold)
        require(block, "open", (mw[t] <= block.most_mw[t] for mw in trades for t in index))
        position = [position[t] - block.bought[t] + block.sold[t] for t in index]
        require(block, "position_from", (mw >= block.lowest for mw in position))
        require(block, "position_to", (mw <= block.highest for mw in position))
        paid = (
            block.buy_eur[t] * block.bought[t] - block.sell_eur[t] * block.sold[t] for t in index
        )
        cost += QUARTER_H * sum(paid)
    return cost


def market_inputs(
    markets: KnownMarkets,
    product_set: ProductSet,
    shape: ModelStructure,
    reach_mw: tuple[float, float],
) -> Data:
    """`reach_mw` is the lowest and highest position that the site may hold."""
    auctions = {auction.key: auction for auction in product_set.auctions(markets.day)}
    intraday, by_owner = _intraday(product_set, markets.day), dict[str, dict]()
    for planned in shape.auctions:
        if planned.product:
            by_owner[planned.owner] = markets.capacity(auctions[planned.key], planned.product)
        else:
            by_owner[planned.owner] = _intraday_inputs(markets, intraday[planned.key], reach_mw)
    endurance = {product: product.endurance_h(markets.span) for product in shape.products}
    for product in shape.products:
        own = markets.energy(product) if product.energy else markets.automatic(product)
        by_owner[product_owner(product)] = own | {"endurance_h": endurance[product]}
    by_owner[SITE] = cover_inputs(endurance) | {f"shortest_{way}_h": 0.0 for way in DIRECTIONS}
    return {(owner, key): values for owner, own in by_owner.items() for key, values in own.items()}


def _intraday_inputs(
    markets: KnownMarkets, market: Auction | Rule, reach_mw: tuple[float, float]
) -> dict:
    is_open = is_staffed(markets.site, markets.span)
    if isinstance(market, Auction):
        rule, series, spread_eur = market.rule, market.series(), 0.0
        is_open = is_open * (clock_quarters(markets.span) >= 4 * market.gate.first_hour)
    else:
        rule, series = market, f"{market.stem}_price"
        spread_eur = markets.site.assumptions.intraday_spread_eur_per_mwh
    premium = markets.wholesale(rule, series) - markets.spot_eur
    if np.isnan(premium[is_open > 0]).any():
        markets.missing.add(series)
    return {
        "buy_eur": np.nan_to_num(premium) + spread_eur / 2,
        "sell_eur": np.nan_to_num(premium) - spread_eur / 2,
        "most_mw": is_open * ~np.isnan(premium) * (reach_mw[1] - reach_mw[0]),
        "lowest": reach_mw[0],
        "highest": reach_mw[1],
    }
