"""What a site's size and its history allow its meter and its own series to read."""

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from models.core.history import Known, site_series
from models.core.records import LEVEL
from models.core.timeline import QUARTER_H, QUARTER_S, Floats
from models.markets.series import FLOW_UNITS, own_series
from models.site import Site
from models.trading import reported
from models.units.base import Profile
from models.units.demand import DEMAND, Demand, HeatDemand
from models.units.storage import Storage

HISTORY_DAYS = 112
_WILD_SHARE = 0.002  # of a history, at each end, which sets no record
_NOISE = 0.1  # of a range's width: standby power, and sensors that overshoot
# How many times its range a value must be to be impossible. A site file may leave out small
# loads, and a past says less than a nameplate.
_BEYOND_SIZE, _BEYOND_GUESS = 2, 10
_DEGREES_C = (-100, 200)

Range = tuple[float, float]


@dataclass(frozen=True)
class Limits:
    """Values outside `possible` are rejected, and those outside `likely` are flagged."""

    possible: Range = (-inf, inf)
    likely: Range = (-inf, inf)
    basis: str = ""  # the figures behind them, as a clause


def _widened(low: float, high: float, factor: float = 1) -> Range:
    """A side that ends at zero stays near it, so that a wrong sign shows."""
    noise = _NOISE * max((abs(end) for end in (low, high) if isfinite(end)), default=0)
    return factor * min(low, 0) - noise, factor * max(high, 0) + noise


class SiteLimits:
    """`known` holds the site's series for `HISTORY_DAYS` before `now`."""

    def __init__(self, site: Site, known: Known, now: int) -> None:
        self._site, self._known = site, known
        self._past = range(now // QUARTER_S - 96 * HISTORY_DAYS, now // QUARTER_S)
        self._day = range(self._past.stop, self._past.stop + 96)
        self._states = {
            reported.state_series(name, key): (name, key)
            for name, state in site.initial_state().items()
            for key in state
        }

    def of(self, series: str) -> Limits:
        if series == reported.METERED:
            return self._meter()
        if series == reported.UNSERVED:
            most = self._most_demand_mw() * QUARTER_H
            basis = f"the site's demand is at most {most:.4g} MWh a quarter-hour"
            return Limits((0, _BEYOND_SIZE * most), (0, most), basis)
        if series in self._states:
            return self._state(*self._states[series])
        if series in self._site.availability_series.values():
            return Limits(_widened(0, 1), basis="an available share is from 0 to 1")
        return self._own(series)

    def _history(self, series: str) -> Range | None:
        """None with less than a day of it, or nothing but zeros."""
        values = self._known.read(site_series(series), self._past)
        if len(values := values[~np.isnan(values)]) < 96:
            return None
        low, high = np.quantile(values, [_WILD_SHARE, 1 - _WILD_SHARE], method="nearest")
        return (float(low), float(high)) if low or high else None

    def _meter(self) -> Limits:
        ranges = {name: self._power_range(name) for name in self._site.units}
        low, high = (
            total if isfinite(total) else float(np.max(np.abs(limit)) * np.sign(total))
            for total, limit in zip(
                np.sum(list(ranges.values()), axis=0).tolist(), self._site.grid.limits, strict=True
            )
        )
        basis = f"the site's units run from {low:.4g} to {high:.4g} MW, with consumption positive"
        seen = self._history(reported.METERED) or (0, 0)
        low, high = min(low, seen[0]), max(high, seen[1])
        guessed_mw = sum(
            ranges[name][1]
            for name, unit in self._site.units.items()
            if isinstance(unit, Demand) and unit.series and not self._rating(unit.series)
        )
        lowest, highest = _widened(low, high, _BEYOND_SIZE)
        if isfinite(guessed_mw):
            highest += (_BEYOND_GUESS - _BEYOND_SIZE) * guessed_mw
        return Limits((lowest, highest), _widened(low, high), basis)

    def _power_range(self, name: str) -> Range:
        """With each series at its highest. A demand of which nothing is known has no limit."""
        unit = self._site.units[name]
        low, high = unit.power_range(self._highest_profile(name))
        lowest, highest = float(np.min(low)), float(np.max(high))
        if np.isnan(lowest):
            lowest = 0
        if np.isnan(highest):
            highest = inf if isinstance(unit, Demand) else unit.size_mw() or inf
        return min(lowest, 0), max(highest, 0)

    def _highest_profile(self, name: str) -> Profile:
        def highest(series: str) -> Floats:
            seen, rating = self._history(series), self._rating(series)
            found = [each for each in (seen and seen[1], rating) if each is not None]
            return np.full(len(self._day), max(found, default=np.nan))

        return self._site.unit_profile(name, self._day, highest)

    def _most_demand_mw(self) -> float:
        profiles = map(self._highest_profile, self._site.units)
        total = float(sum(np.max(profile.get(DEMAND, 0)) for profile in profiles))
        return total if total > 0 else inf

    def _rating(self, series: str) -> float | None:
        """The value at which a series takes all that the site's equipment has."""
        site, ratings = self._site, []
        for name, unit in site.units.items():
            if getattr(unit, "series", None) != series:
                continue
            profile = site.unit_profile(name, self._day, lambda _: np.ones(len(self._day)))
            if isinstance(unit, HeatDemand):
                most_mw = sum(each.heat_limit_mw() for each in site.units.values())
            elif DEMAND in profile:
                most_mw = float(np.max(site.grid.limits[1]))
            else:
                most_mw = unit.size_mw() or inf
            flows = profile.get(DEMAND, unit.power_range(profile)[0])
            if (mw_each := float(np.max(np.abs(flows)))) and 0 < most_mw < inf:
                ratings.append(most_mw / mw_each)
        return max(ratings, default=None)

    def _own(self, series: str) -> Limits:
        unit, seen, rating = own_series(series).unit, self._history(series), self._rating(series)
        if unit == "°C":
            return _temperature()
        if not seen and not rating:
            return Limits()
        facts = [f"it has run from {seen[0]:.4g} to {seen[1]:.4g}"] if seen else []
        facts += [f"the site's size allows about {rating:.4g}"] if rating else []
        low, high = seen or (0, rating or 0)
        is_sized = rating and (seen or unit == "share")  # a tank can serve a demand's peak
        factor = _BEYOND_SIZE if is_sized else _BEYOND_GUESS
        possible = _widened(low, max(high, rating or 0), factor)
        if unit not in FLOW_UNITS:  # a price may change its sign
            possible = -_BEYOND_GUESS * max(-low, high), _BEYOND_GUESS * max(-low, high)
        elif not seen and not is_sized:
            possible = -possible[1], possible[1]
        likely = _widened(low, high, 1.5)
        return Limits(possible, (low / 4 if low > 0 else likely[0], likely[1]), " and ".join(facts))

    def _state(self, name: str, key: str) -> Limits:
        unit = self._site.units[name]
        if key == LEVEL and isinstance(unit, Storage):
            basis = f"'{name}' holds {unit.capacity_mwh:g} MWh"
            return Limits((0, (1 + _NOISE) * unit.capacity_mwh), basis=basis)
        if key.endswith("_c"):
            return _temperature()
        most_mw = max(unit.size_mw() or 0, *map(abs, self._power_range(name)))
        if key.endswith("_mw"):
            most = _BEYOND_SIZE * max(most_mw, unit.heat_limit_mw())
        else:
            most = 24 * most_mw if key.endswith("_mwh") else inf
        return Limits((-most, most), basis=f"'{name}' runs at up to {most_mw:.4g} MW")


def _temperature() -> Limits:
    return Limits(_DEGREES_C, basis="a temperature is from {} to {} °C".format(*_DEGREES_C))
