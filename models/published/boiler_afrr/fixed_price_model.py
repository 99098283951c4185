"""The real-time model of Talukdar 2025, in Pyomo.

With the bid prices fixed, acceptance is data: each quarter has an activated share and a revenue
per MW. On whole MW the squared deviation is the largest of the lines `(2k + 1)x - k(k + 1)`.

minimise the sum of  weight x deviation^2 - revenue_up x up - revenue_down x down
"""

from math import ceil

from models.core.timeline import QUARTER_H
from models.optimisation.algebra import (
    Block,
    Expr,
    binary,
    data,
    decision,
    minimise,
    new_model,
    require,
    whole,
)
from models.published.boiler_afrr.heated_tank import HeatedTank
from models.site.tables.assumptions import UNSERVED_EUR_PER_MWH

OWNER = ""  # every component sits on the model itself
_BROKEN_PROMISE_EUR_PER_MW = 500.0


def build_fixed_price_model(
    system: HeatedTank, weight: float, quarters: int, whole_at: tuple[int, ...], bid_at: int
) -> Block:
    """Quantities are whole, and one direction is chosen, in the quarters of `whole_at`.

    The bids up to `bid_at` are all still open, so the tank must bear them together.
    """
    model, index, most = new_model(), range(quarters), system.heater.max_mw
    for name in ("schedule", "demand", "up_owed", "down_owed", "up_most", "down_most"):
        model.add_component(name, data(index))
    for name in ("up_share", "down_share", "up_revenue", "down_revenue", "up_kept", "down_kept"):
        model.add_component(name, data(index))
    model.start_level = data()
    model.deviation = decision(index, low=None)
    model.up, model.down = decision(index, high=most), decision(index, high=most)
    model.bids_up = decision(index, high=1)
    power = [model.schedule[t] + model.deviation[t] for t in index]
    require(model, "can_shed", (model.up[t] <= power[t] for t in index))
    require(model, "can_add", (power[t] + model.down[t] <= most for t in index))
    _keep_whole(model, whole_at)
    revenue = sum(
        model.up_revenue[t] * model.up[t] + model.down_revenue[t] * model.down[t] for t in index
    )
    penalties = _honour_promises(model, index, most) + _track_tank(model, system, power, bid_at)
    minimise(model, weight * _squared_deviation(model, index, most) - revenue + penalties)
    return model


def _keep_whole(model: Block, whole_at: tuple[int, ...]) -> None:
    count = range(len(whole_at))
    model.whole_deviation, model.whole_up, model.whole_down = (whole(count) for _ in range(3))
    model.whole_bids_up = binary(count)
    for name in ("deviation", "up", "down", "bids_up"):
        loose, exact = model.component(name), model.component(f"whole_{name}")
        require(model, f"{name}_is_whole", (loose[t] == exact[n] for n, t in enumerate(whole_at)))


def _squared_deviation(model: Block, index: range, most_mw: float) -> Expr:
    model.squared = decision(index)
    lines = range(-ceil(most_mw), ceil(most_mw))
    require(
        model,
        "square",
        (
            model.squared[t] >= (2 * k + 1) * model.deviation[t] - k * (k + 1)
            for t in index
            for k in lines
        ),
    )
    return sum(model.squared.values())


def _honour_promises(model: Block, index: range, most_mw: float) -> Expr:
    """Bid what is owed. Beyond that, bid in one direction only."""
    model.broken_up, model.broken_down = decision(index), decision(index)
    for way, chosen in (("up", lambda u: u), ("down", lambda u: 1 - u)):
        bid, owed, most = (model.component(way + end) for end in ("", "_owed", "_most"))
        broken = model.component(f"broken_{way}")
        require(model, f"{way}_promised", (bid[t] + broken[t] >= owed[t] for t in index))
        require(model, f"{way}_allowed", (bid[t] <= most[t] for t in index))
        require(
            model,
            f"{way}_chosen",
            (bid[t] <= owed[t] + most_mw * chosen(model.bids_up[t]) for t in index),
        )
    return _BROKEN_PROMISE_EUR_PER_MW * sum(
        [*model.broken_up.values(), *model.broken_down.values()]
    )


def _track_tank(model: Block, system: HeatedTank, power: list[Expr], bid_at: int) -> Expr:
    """The level stays within limits, also if every open bid runs for its whole quarter.

    Beyond that, it keeps heat, or room, for the rest of an award's period.
    """
    index, tank, per_mw = range(len(power)), system.tank, system.mwh_per_mw
    kept = tank.kept(QUARTER_H)
    model.level, model.slack = decision(index, low=None), decision(index)
    before = [model.start_level, *model.level.values()]
    inflow = [per_mw * power[t] - QUARTER_H * model.demand[t] for t in index]
    activated = [
        model.down_share[t] * model.down[t] - model.up_share[t] * model.up[t] for t in index
    ]
    require(
        model,
        "energy_balance",
        (model.level[t] == kept * before[t] + inflow[t] + per_mw * activated[t] for t in index),
    )
    lowest: list[Expr] = []
    highest: list[Expr] = []
    for t in index:
        pending = 0 < t <= bid_at
        low, high = (lowest[-1], highest[-1]) if pending else (before[t], before[t])
        lowest.append(kept * low + inflow[t] - per_mw * model.up[t])
        highest.append(kept * high + inflow[t] + per_mw * model.down[t])
    require(
        model,
        "floor",
        (lowest[t] + model.slack[t] >= tank.min_mwh + model.up_kept[t] for t in index),
    )
    require(
        model,
        "ceiling",
        (highest[t] - model.slack[t] <= tank.max_mwh - model.down_kept[t] for t in index),
    )
    return UNSERVED_EUR_PER_MWH * sum(model.slack.values())
