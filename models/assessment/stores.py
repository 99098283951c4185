"""The energy that a run leaves in stores and backlogs, which no ledger line prices.

It is valued at what it costs to replace, with one price per unit for the whole run. A price that
changed from day to day would add a gain or loss on the energy that merely stayed in store.
"""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from models.core.history import Known, site_series
from models.core.records import LEVEL, Delivery, PlantState
from models.core.timeline import QUARTER_H, Floats, day_span
from models.site import Site
from models.units.base import Unit
from models.units.battery import Battery
from models.units.demand import DEMAND, HeatDemand
from models.units.freezer.unit import Freezer
from models.units.heat_storage import HeatStorage
from models.units.shiftable_load import BACKLOG, ShiftableLoad


def stored_mwh(site: Site, state: PlantState) -> dict[str, float]:
    """By unit, at midnight. A backlog of demand and a warm freezer count as negative."""
    stored = {}
    for name, unit in site.units.items():
        own = state.get(name, {})
        if LEVEL in own:
            stored[name] = own[LEVEL]
        elif BACKLOG in own:
            stored[name] = 0.0 - own[BACKLOG]
        elif isinstance(unit, Freezer) and own:
            warmth_c = float(unit.mixed_c(unit.deviation_c(own, 0)))
            stored[name] = 0.0 - warmth_c * float(unit.headroom.mwh_per_c.mean())
    return stored


def replacement_prices(site: Site, truth: Known, days: Sequence[date]) -> dict[str, float]:
    """By unit, the EUR that one more MWh in store costs on the mean of these days."""
    power_eur = {day: _power_prices(site, truth, day_span(day)) for day in days}
    prices = {}
    for name in stored_mwh(site, site.initial_state()):
        unit = site.units[name]
        if isinstance(unit, HeatStorage):
            daily = [_marginal_heat_cost(site, truth, day, power_eur[day]) for day in days]
        else:
            daily = [_recharge_cost(unit, day_span(day), power_eur[day]) for day in days]
        known = [price for price in daily if not np.isnan(price)]
        prices[name] = float(np.mean(known)) if known else np.nan
    return prices


def _power_prices(site: Site, truth: Known, span: range) -> Floats:
    return site.grid.import_price(span, truth.read("day_ahead_price", span))


def _recharge_cost(unit: Unit, span: range, power_eur: Floats) -> float:
    """The mean power price in the hours in which the unit may draw.

    For a battery, losses put the cost of refilling above that price and the income from emptying
    as far below it.
    """
    if isinstance(unit, ShiftableLoad):
        power_eur = power_eur[unit.window(span)[0]]
    return float(power_eur.mean()) if len(power_eur) else np.nan


def _marginal_heat_cost(site: Site, truth: Known, day: date, power_eur: Floats) -> float:
    """The cost of the last MWh when the day's demand is met from the cheapest units and hours."""
    span = day_span(day)
    series = {name: truth.read(site_series(name), span) for name in site.own_series}
    if np.isnan(power_eur).any() or any(np.isnan(values).all() for values in series.values()):
        return np.nan
    filled = {name: np.nan_to_num(v, nan=float(np.nanmean(v))) for name, v in series.items()}
    demand_mw, offers = 0.0, []
    for name, profile in site.profiles(span, filled.__getitem__).items():
        if isinstance(unit := site.units[name], HeatDemand):
            demand_mw += profile[DEMAND].sum()
        elif offer := unit.heat_offer(profile, power_eur):
            offers.append(offer)
    if not offers:
        return 0.0
    most_mw, cost_eur = np.concatenate(offers, axis=1)
    order = np.argsort(cost_eur)
    last = min(int(np.searchsorted(np.cumsum(most_mw[order]), demand_mw)), len(order) - 1)
    return max(float(cost_eur[order[last]]), 0.0)


def battery_cycles(site: Site, name: str, deliveries: Iterable[Delivery]) -> float | None:
    """The MWh that a battery discharged, over its capacity. None for other units.

    A quarter's mean power hides activation that went both ways. The loss on that round trip shows
    in the level, so the discharge D (MWh) follows from the energy balance:

        level after - kept x level before = charge_eff x (net MWh drawn + D) - D / discharge_eff
    """
    unit = site.units[name]
    if not isinstance(unit, Battery):
        return None
    loss = 1 / unit.discharge_efficiency - unit.charge_efficiency
    level, discharged_mwh = unit.initial_state()[LEVEL], 0.0
    for delivery in deliveries:
        drawn = QUARTER_H * sum(flow.power_mw for flow in delivery.flows if flow.unit == name)
        rise = delivery.state[name][LEVEL] - unit.kept(QUARTER_H) * level
        by_balance = (unit.charge_efficiency * drawn - rise) / loss if loss > 1e-6 else 0.0
        discharged_mwh += max(by_balance, -drawn, 0.0)
        level = delivery.state[name][LEVEL]
    return discharged_mwh / unit.capacity_mwh
