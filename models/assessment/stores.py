"""The energy that a run leaves in stores and backlogs, which no ledger line prices.

It is valued at what it will spare or bring, with one price per unit for the whole run. A price that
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
from models.units.heat_source import HeatSource
from models.units.heat_storage import HeatStorage
from models.units.shiftable_load import BACKLOG, ShiftableLoad

_ANY_DAY = day_span(date(2025, 1, 1))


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


def replacement_prices(
    site: Site, truth: Known, days: Sequence[date], end: PlantState | None = None
) -> dict[str, float]:
    """By unit, the EUR that one more MWh in store is worth on the mean of these days.

    `end` is the state that the run ended in. The fuller a tank, the more of a further MWh is lost.
    """
    start_mwh = stored_mwh(site, site.initial_state())
    end_mwh, prices = start_mwh | stored_mwh(site, end or {}), {}
    for member in site.members.values():
        for name, unit in ((n, unit) for n, unit in member.units.items() if n in start_mwh):
            if isinstance(unit, HeatStorage):
                level_mwh = (start_mwh[name] + end_mwh[name]) / 2
                prices[name] = _heat_worth(member, unit, level_mwh, truth, days)
            else:
                prices[name] = _power_worth(member, unit, truth, days)
    return prices


def _power_prices(site: Site, truth: Known, span: range) -> Floats:
    return site.grid.import_price(span, truth.read("day_ahead_price", span))


def _power_worth(site: Site, unit: Unit, truth: Known, days: Sequence[date]) -> float:
    """A backlog costs the mean price of the hours in which it can be served.

    A battery's energy brings the mean price less losses and wear, and nothing if that is a loss.
    It spares a purchase only where the site has a use for power, and is sold otherwise.
    """
    is_sold = isinstance(unit, Battery) and not _uses_power(site)
    daily = []
    for span in map(day_span, days):
        eur = _power_prices(site, truth, span)
        if is_sold:
            spot_eur = truth.read("day_ahead_price", span)
            eur = spot_eur - site.grid.tariffs(span, spot_eur=spot_eur)[1]
        if isinstance(unit, ShiftableLoad):
            eur = eur[unit.window(span)[0]]
        if len(eur) and not np.isnan(eur).any():
            daily.append(eur.mean())
    mean_eur = float(np.mean(daily)) if daily else np.nan
    if isinstance(unit, Battery):
        return float(np.maximum(mean_eur - unit.wear_eur_per_mwh, 0) * unit.discharge_efficiency)
    return mean_eur


def _uses_power(site: Site) -> bool:
    ones = np.ones(len(_ANY_DAY))
    profiles = site.profiles(_ANY_DAY, lambda series: ones)
    others = (name for name, unit in site.units.items() if not isinstance(unit, Battery))
    return any(np.max(site.units[name].power_range(profiles[name])[1]) > 0 for name in others)


def _heat_worth(
    site: Site, tank: HeatStorage, level_mwh: float, truth: Known, days: Sequence[date]
) -> float:
    """The heat that it spares, weighted by each day's demand. Without demand, nothing.

    While a demand of D MW draws down a level L that loses the share k an hour, the last MWh
    shrinks to D / (D + k L) before it is used.
    """
    known = [each for day in days if (each := _marginal_heat(site, truth, day))]
    if not known:
        return np.nan
    demands_mw, costs_eur = np.transpose(known)
    if not (demand_mw := demands_mw.mean()) > 0:
        return 0.0
    used_share = demand_mw / (demand_mw + tank.loss_share_per_h * level_mwh)
    return float(used_share * (demands_mw / demands_mw.sum()) @ costs_eur)


def _marginal_heat(site: Site, truth: Known, day: date) -> tuple[float, float] | None:
    """A day's mean demand in MW, and the cost of its last MWh from the cheapest units and hours.

    Heat that must be taken comes first, and taking less of it saves nothing.
    """
    span = day_span(day)
    power_eur = _power_prices(site, truth, span)
    series = {name: truth.read(site_series(name), span) for name in site.own_series}
    if np.isnan(power_eur).any() or any(np.isnan(values).all() for values in series.values()):
        return None
    filled = {name: np.nan_to_num(v, nan=float(np.nanmean(v))) for name, v in series.items()}
    demand_mw, offers = 0.0, [(np.zeros(1), np.zeros(1))]
    for name, profile in site.profiles(span, filled.__getitem__).items():
        if isinstance(unit := site.units[name], HeatDemand):
            demand_mw += profile[DEMAND].sum()
        elif offer := unit.heat_offer(profile, power_eur):
            is_forced = isinstance(unit, HeatSource) and not unit.curtailable
            offers.append((offer[0], offer[1] * (not is_forced)))
    most_mw, cost_eur = np.concatenate(offers, axis=1)
    order = np.argsort(cost_eur)
    last = min(int(np.searchsorted(np.cumsum(most_mw[order]), demand_mw)), len(order) - 1)
    return demand_mw / len(span), max(float(cost_eur[order[last]]), 0.0)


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
