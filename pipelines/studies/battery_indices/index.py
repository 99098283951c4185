"""ISEA's day-ahead and FCR series, worked out on flexdesk's site model and rule book."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from models.core.history import Known
from models.core.timeline import QUARTER_H, day_span
from models.forecast.forecaster import SiteForecaster
from models.markets.products import ProductSet
from models.markets.rules import SYMMETRIC, UP
from models.optimisation.steps import Steps
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.planner import Data, Planner
from models.planning.scenarios import Scenario
from models.planning.site_model import ModelStructure, unit_owner
from models.site import Site, parse_site

_EFFICIENCY, _CAPACITY_MWH = 0.95, 2.0
_BATTERY = unit_owner("battery")


def isea_battery(zone: str) -> Site:
    """Its 1 MW and two cycles a day are measured at the store, and flexdesk's at the meter."""
    battery = {
        "type": "battery",
        "power_mw": 1 / _EFFICIENCY,
        "capacity_mwh": _CAPACITY_MWH,
        "charge_efficiency": _EFFICIENCY,
        "discharge_efficiency": _EFFICIENCY,
        "max_cycles_per_day": 2 * _EFFICIENCY,
    }
    grid = {"export_limit_mw": _EFFICIENCY}
    return parse_site("isea", {"zone": zone, "units": {"battery": battery}, "grid": grid})


def day_ahead_eur(truth: Known, days: Iterable[date]) -> float:
    """With perfect foresight, and half full at every midnight. NaN if a price is missing."""
    site, total = isea_battery(truth.zone), 0.0
    planner = Planner(site, SiteForecaster(site.forecast), set())
    unvalued: Data = {(_BATTERY, "end_value"): 0.0}
    for day in days:
        span = day_span(day)
        if np.isnan(spot := truth.read("day_ahead_price", span)).any():
            return np.nan
        steps = Steps(tuple(map(len, site.rule_book.on(day)["day_ahead"].blocks(day))))
        auction, prices = stepwise_auction("day_ahead/", steps), steps.mean(spot)
        scenario = Scenario(spot, site.profiles(span, lambda _: np.zeros(0)), {})
        shape = ModelStructure(steps, (), (auction,))
        problem = open_loop(planner, shape, span, scenario, {auction: prices}, changes=unvalued)
        problem.solver.fix(problem.columns(_BATTERY, "inside")[-1:], _CAPACITY_MWH / 2)
        bought_mw = problem.read(problem.solver.solve(), auction.owner, "mw")
        total -= float(bought_mw * steps.hours @ prices)
    return total


def fcr_eur(truth: Known, days: Iterable[date]) -> float:
    """Every block is won with all that 1 MW allows, and no energy flows. NaN without prices."""
    products, total = ProductSet(isea_battery(truth.zone).rule_book, ["fcr"]), 0.0
    for day in days:
        [fcr] = products.products(day)
        prices = truth.read(fcr.rule.series(SYMMETRIC, "price"), day_span(day))
        total += QUARTER_H * float(prices.sum()) / fcr.headroom(UP)
    return total
