"""What a fleet's chargers know in a quarter: their cars, and how busy that hour has been."""

from collections import Counter

import numpy as np

from models.core.history import Known, qualified, site_series
from models.core.labels import Label, LabelKind
from models.core.sessions import ArrivalSeries, sessions_key
from models.core.timeline import QUARTER_H
from models.site import Site
from models.units.ev_fleet import ROOM_KEYS, RUSH_KEYS, EvFleet, car_key

NOTICE = Label(
    LabelKind.ASSUMPTION,
    "each car states its true departure and energy when it plugs in, and charges at any power up "
    "to its max_kw.",
)
_RUSH_DAYS = 28  # four of each weekday
_RUSH_POWER_MARGIN = 1.5  # the next rush may be steeper than any of those days had


def at_chargers(site: Site, truth: Known, quarter: int) -> dict[str, dict[str, float]]:
    """Further conditions of each fleet whose sessions are stored, by unit."""
    found, members = {}, site.members
    for name, unit in site.units.items():
        if not isinstance(unit, EvFleet):
            continue
        fleet = site_series(qualified(site.member_of(name), unit.sessions))
        if (cars := truth.sessions(sessions_key(fleet), quarter)) is None:
            continue
        now, seen = _rush_mwh(truth, fleet, quarter), Counter[tuple[int, int, float]]()
        columns = (cars.arrival, cars.departure, cars.max_kw, cars.energy_kwh)
        for arrival, departure, kw, kwh in zip(*(c.tolist() for c in columns), strict=True):
            seen[arrival, departure, kw] += 1
            now[car_key(arrival, departure, kw, seen[arrival, departure, kw])] = kwh / 1000
        member = members[site.member_of(name) or site.name]
        found[name] = now | _room_mw(member, truth, quarter)
    return found


def _rush_mwh(truth: Known, fleet: str, quarter: int) -> dict[str, float]:
    """The most that cars which came after this time of day could take, by each later quarter."""
    past = range(quarter + 1 - 96 * _RUSH_DAYS, quarter + 1)
    read = [
        [truth.read(each.energy_kwh, past), truth.read(each.max_kw, past)]
        for each in ArrivalSeries.of(fleet)
    ]
    energy_kwh, max_kw = np.nansum(read, axis=0).reshape(2, -1, 96).cumsum(axis=2)
    taken_kwh = np.minimum(energy_kwh, _RUSH_POWER_MARGIN * QUARTER_H * max_kw.cumsum(axis=1))
    return dict(zip(RUSH_KEYS, (taken_kwh.max(axis=0) / 1000).tolist(), strict=True))


def _room_mw(member: Site, truth: Known, quarter: int) -> dict[str, float]:
    """What the import limit leaves beside the site's demand: now, and at worst later on."""
    if np.isinf(member.grid.limits_at(None)[1]):
        return {}
    past = range(quarter + 1 - 96 * _RUSH_DAYS, quarter + 1)
    profiles = member.profiles(past, lambda s: np.nan_to_num(truth.read(site_series(s), past)))
    demand_mw = np.zeros(len(past))
    for name, unit in member.units.items():
        demand_mw += np.maximum(unit.power_range(profiles[name])[0], 0)
    worst_mw = np.append(demand_mw[-1], demand_mw.reshape(-1, 96).max(axis=0))
    limit_mw = member.grid.limits_over(range(quarter, quarter + len(ROOM_KEYS)))[1]
    return dict(zip(ROOM_KEYS, np.maximum(limit_mw - worst_mw, 0).tolist(), strict=True))
