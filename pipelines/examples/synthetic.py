"""An invented market with plausible shapes, for the demo and for tests. It proves nothing.

Every value is a function of the seed, the zone and its own quarter, so periods that overlap agree.
"""

import zlib
from collections.abc import Iterable, Mapping
from datetime import date, time, timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from models.core.history import History, Track, site_series, unqualified
from models.core.sessions import Sessions, fleet_of, is_arrival_series, sessions_key
from models.core.timeline import (
    QUARTER_S,
    Floats,
    Ints,
    clock_quarters,
    days_span,
    each_day,
    local_moment,
)
from models.markets.countries import rules_in_force
from models.markets.rules import DAY_AHEAD, DOWN, UP, Rule, RuleBook
from models.markets.series import SERIES, first_known, own_series
from warehouse.batch import SYNTHETIC, Batch, SessionBatch

if TYPE_CHECKING:
    from models.site import Site

OWN_SERIES = ("heat_demand_mw", "electric_demand_mw", "household_load_share", "pv_share")
_DAY, _SATURDAY, _VANS = 96, 5, 60
# The typical price in EUR/MW/h, and the MW bought, by how a series begins.
_CAPACITY = {
    "afrr_up": (9, 100),
    "afrr_down": (4, 100),
    "mfrr_up": (5, 300),
    "mfrr_down": (2, 100),
    "fcr_n": (35, 230),
    "fcr_d_up": (12, 550),
    "fcr_d_down": (10, 530),
    "fcr": (16, 25),
    "ffr": (20, 12),
}


class _Weather:
    """The noise, the sun, the wind and the cold of some days."""

    def __init__(self, place: str, first: date, last: date, seed: int) -> None:
        self.first, self.last, self._salt = first, last, f"{seed}/{place}"
        span = days_span(first, last)
        self.quarters = np.arange(span.start, span.stop)
        self.hour = clock_quarters(span) / 4
        self.winter = np.cos(2 * np.pi * (self.quarters / _DAY - 15) / 365.25)
        self.wind = 1 / (1 + np.exp(0.5 - 1.3 * self.drift("wind", 2 * _DAY)))
        height = np.cos(2 * np.pi * (self.hour - 12.5) / 24) * 0.55 + 0.05 - 0.35 * self.winter
        self.sun = np.maximum(height, 0) * np.clip(0.7 + 0.25 * self.drift("cloud", 48), 0.1, 1)
        self.busy = self._peak(8, 2) + 1.2 * self._peak(18.5, 2.5) + 0.6 * self._peak(13, 4)

    def _peak(self, hour: float, width: float) -> Floats:
        return np.exp(-(((self.hour - hour) / width) ** 2))

    def _uniform(self, stream: str, counters: Ints) -> Floats:
        """SplitMix64, which needs no state and so gives any stretch of a stream directly."""
        bits = counters.astype(np.uint64) + np.uint64(zlib.crc32(stream.encode()) << 32)
        bits *= np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return ((bits >> np.uint64(11)) + 0.5) / 2**53

    def normal(self, stream: str, counters: Ints) -> Floats:
        size, turn = (self._uniform(f"{self._salt}/{stream}/{n}", counters) for n in range(2))
        return np.sqrt(-2 * np.log(size)) * np.cos(2 * np.pi * turn)

    def drift(self, stream: str, memory: int) -> Floats:
        """Standard normal noise that takes `memory` quarters to forget itself."""
        knot, part = np.divmod(self.quarters, memory)
        angle = part / memory * np.pi / 2
        before, after = self.normal(stream, knot), self.normal(stream, knot + 1)
        return before * np.cos(angle) + after * np.sin(angle)

    def by_block(self, values: Floats, rules: Iterable[Rule]) -> Floats:
        """One value for each of a market's delivery periods."""
        eras, starts = list(rules), []
        for day in each_day(self.first, self.last):
            rule = next((r for r in eras if r.valid_from <= day <= r.valid_to), eras[0])
            starts += [block.start for block in rule.blocks(day)]
        places = np.array(starts) - self.quarters[0]
        return np.repeat(values[places], np.diff(places, append=len(values)))


def _wholesale(weather: _Weather, book: RuleBook) -> dict[str, Floats]:
    load = 0.7 + 0.25 * weather.busy + 0.1 * weather.winter
    residual = load - 0.55 * weather.wind - 0.45 * weather.sun
    spot = 170 * residual - 10 + 9 * weather.drift("fuel", 3 * _DAY) + 6 * weather.drift("spot", 6)
    spot = weather.by_block(spot, (rule for rule in book.rules if rule.market == DAY_AHEAD))
    series = {
        "day_ahead_price": spot,
        "intraday_price": spot + 14 * weather.drift("intraday", 8),
        "load_forecast": 3000 * load,
        "wind_onshore_forecast": 3200 * weather.wind,
        "wind_offshore_forecast": 1500 * np.sqrt(weather.wind),
        "solar_forecast": 2500 * weather.sun,
    }
    for number in (1, 2, 3):
        surprise = (4 + 2 * number) * weather.drift(f"auction {number}", 8)
        series[f"intraday_auction_{number}_price"] = spot + surprise
    return series


def _capacity(weather: _Weather, book: RuleBook) -> dict[str, Floats]:
    series = {}
    latest = {rule.market: rule for rule in book.rules if rule.kind == "capacity"}
    for rule in latest.values():
        for direction in rule.directions:
            price, volume = rule.series(direction, "price"), rule.series(direction, "volume")
            typical, bought = _CAPACITY[price.removesuffix("_capacity_price")]
            tilt = (0.5 - weather.busy if direction == DOWN else weather.busy - 0.5) / 2
            level = tilt + 0.35 * weather.drift(price, 3 * _DAY)
            for suffix in dict.fromkeys(["", *(gate.series_suffix for gate in rule.gates)]):
                noise = 0.3 * weather.drift(f"{price}{suffix} by hour", 8)
                series[price + suffix] = weather.by_block(typical * np.exp(level + noise), [rule])
                series[volume + suffix] = np.full(len(level), float(bought))
            if rule.pay_as_bid:
                series |= {f"{price}_mean": 0.8 * series[price], f"{price}_min": series[price] / 2}
    return series


def _balancing(weather: _Weather, spot: Floats) -> dict[str, Floats]:
    short = 0.75 * weather.drift("system", 6) + 0.65 * weather.drift("system by quarter", 1)
    series = {"imbalance_price": spot}
    for direction, sign in ((UP, 1), (DOWN, -1)):
        need = sign * short
        scarcity = np.exp(0.45 * need + 0.6 * weather.drift(f"{direction} price", 2))
        automatic = np.maximum(2 + 5 * need + 2 * weather.drift(f"{direction} volume", 1), 0)
        manual = 25 * np.maximum(need - 0.7, 0)
        series |= {
            f"afrr_{direction}_energy_volume": automatic,
            f"afrr_{direction}_energy_price": spot + sign * 13 * scarcity,
            f"mfrr_{direction}_energy_volume": manual,
            f"mfrr_{direction}_energy_price": spot + sign * 16 * scarcity * (manual > 0),
        }
        paid = series[f"afrr_{direction}_energy_price"]
        series["imbalance_price"] = np.where(need > 0.7, paid, series["imbalance_price"])
    return series


def _frequency(weather: _Weather, book: RuleBook) -> dict[str, Floats]:
    low = 0.03 * weather.drift("frequency", 2)
    series = {"frequency": 50 - low}
    if "fcr_n" in book.markets:
        for direction, sign in ((UP, 1), (DOWN, -1)):
            normal = np.clip(0.04 + 10 * sign * low, 0, 1)
            series[f"fcr_n_{direction}_activation_share"] = normal
            series[f"fcr_d_{direction}_activation_share"] = np.maximum(normal - 0.7, 0) / 10
    if "ffr" in book.markets:
        series["ffr_activation_share"] = np.zeros(len(low))
    return series


def market_values(zone: str, first: date, last: date, seed: int = 0) -> dict[str, Floats]:
    """Every quarter-hour series of a zone's markets, from the start of `first`."""
    weather, book = _Weather(zone, first, last, seed), RuleBook(rules_in_force(), zone)
    series = _wholesale(weather, book)
    series |= _capacity(weather, book) | _balancing(weather, series["day_ahead_price"])
    series = {name: values.round(2) for name, values in series.items()}
    return series | {name: v.round(4) for name, v in _frequency(weather, book).items()}


def own_values(names: Iterable[str], first: date, last: date, seed: int = 0) -> dict[str, Floats]:
    """A site's own series. The words in each name choose its shape."""
    weather = _Weather("site", first, last, seed)
    values = {}
    for name in names:
        own = unqualified(name)[1]
        if not is_arrival_series(own):
            values[name] = _own_shape(weather, own).round(4)
        elif name not in values:
            values |= vans(first, last, seed).by_arrival(fleet_of(name), days_span(first, last))
    return values


def vans(first: date, last: date, seed: int = 0) -> Sessions:
    """A depot's vans. They return on weekday afternoons, and leave on the next weekday morning."""
    normal, rows = _Weather("site", first, first, seed).normal, []
    for day in (day for day in each_day(first, last) if day.weekday() < _SATURDAY):
        back, out, used = (normal(n, _VANS * day.toordinal() + np.arange(_VANS)) for n in "abc")
        morning = day + timedelta(3 if day.weekday() == _SATURDAY - 1 else 1)
        arrival = local_moment(day, time(16, 30)) + 60 * np.rint(60 * back.clip(-2, 3))
        departure = local_moment(morning, time(6, 30)) + 60 * np.rint(20 * out)
        rows.append([arrival, departure, (45 + 12 * used).clip(5, 80).round(1)])
    arrival, departure, kwh = np.concatenate([np.empty((3, 0)), *rows], axis=1)
    return Sessions(arrival.astype(int), departure.astype(int), kwh, np.full(len(kwh), 22.0))


def _own_shape(weather: _Weather, name: str) -> Floats:
    words = set(name.split("_"))
    noise = 1 + 0.07 * weather.drift(name, 3 * _DAY) + 0.02 * weather.drift(f"{name} by hour", 4)
    if words & {"pv", "sun", "solar"}:
        return weather.sun
    if "wind" in words:
        error = 0.06 * weather.drift("wind forecast", 24) if "forecast" in words else 0
        return np.clip(weather.wind + error, 0, 1)
    if "eur" in words:
        return 35 * noise
    if name.endswith("_c"):
        return 9 - 8 * weather.winter + 5 * weather.sun + 20 * (noise - 1)
    if "heat" in words:
        return (17 + 11 * weather.winter) * (0.92 + 0.16 * weather.busy) * noise
    return (0.7 + 0.65 * weather.busy + 0.1 * weather.winter) * noise


def history(
    zone: str, first: date, last: date, seed: int = 0, own: Iterable[str] = OWN_SERIES
) -> History:
    """The market and some site series, each value known when it would have been published."""
    span = days_span(first, last)
    quarters = np.arange(span.start, span.stop)
    start, end = quarters * QUARTER_S, (quarters + 1) * QUARTER_S
    tracks = {
        name: Track(quarters, values, first_known(SERIES[name], zone, start, end))
        for name, values in market_values(zone, first, last, seed).items()
    }
    for name, values in own_values(own, first, last, seed).items():
        known_at = first_known(own_series(name), zone, start, end)
        tracks[site_series(name)] = Track(quarters, values, known_at)
    return History(zone, tracks)


def market_batch(
    zone: str, first: date, last: date, seed: int = 0, only: Iterable[str] | None = None
) -> Batch:
    """The same market for the warehouse: all of it, or `only` some series."""
    values = market_values(zone, first, last, seed)
    wanted = set(values if only is None else only)
    frame = _frame({n: v for n, v in values.items() if n in wanted}, days_span(first, last))
    return Batch(frame.assign(zone=zone), SYNTHETIC, f"synthetic {zone}, seed {seed}")


def site_batch(site: "Site", first: date, last: date, seed: int = 0) -> Batch:
    """A lone site's series, and its own forecasts of them."""
    forecasts = [own for name, own in site.forecast.imported.items() if name in site.own_series]
    values = own_values([*site.measured_series, *forecasts], first, last, seed)
    origin = f"synthetic {site.name}, seed {seed}"
    return Batch(_frame(values, days_span(first, last)), SYNTHETIC, origin, site.name)


def site_batches(site: "Site", first: date, last: date, seed: int = 0) -> list[Batch]:
    """All that a site or a portfolio's members read, with their charging sessions."""
    batches = []
    for member in map(site.alone, site.members):
        batches.append(own := site_batch(member, first, last, seed))
        for fleet in member.fleets:
            cars = vans(first, last, seed)
            times = {"start_utc": cars.arrival, "end_utc": cars.departure}
            frame = pd.DataFrame(
                {n: pd.to_datetime(t, unit="s", utc=True) for n, t in times.items()}
            )
            frame = frame.assign(value=cars.energy_kwh, max_kw=cars.max_kw, car="")
            frame["series"] = sessions_key(fleet)
            batches.append(SessionBatch(frame, SYNTHETIC, own.origin, member.name, fleet))
    return batches


def _frame(values: Mapping[str, Floats], span: range) -> pd.DataFrame:
    start = np.tile(np.arange(span.start, span.stop) * QUARTER_S, len(values))
    return pd.DataFrame(
        {
            "series": np.repeat(np.array(list(values), dtype=object), len(span)),
            "start_utc": pd.to_datetime(start, unit="s", utc=True),
            "end_utc": pd.to_datetime(start + QUARTER_S, unit="s", utc=True),
            "value": np.concatenate([np.empty(0), *values.values()]),
        }
    )
