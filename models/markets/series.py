"""The catalogue of series: their units, plausible values and when they are first known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import Literal

import numpy as np

from models.core.errors import InputError, suggest
from models.core.history import SITE_PREFIX, plain_name, unqualified
from models.core.timeline import QUARTER_S, Ints, day_of, local_moment
from models.markets.catalogue import RULES
from models.markets.countries import rules_in_force, series_terms
from models.markets.kinds import FIXED_TERMS, GATE_SUFFIXES
from models.markets.rules import DIRECTIONS, Rule

FLOW_UNITS = ("MW", "MWh", "kW", "kWh", "share", "%")  # of a demand or an output
WIND_SOLAR_PUBLISHED = time(18)
_EXTRA_PUBLISHED = time(18)  # assumed: of the extra mFRR auction, only the afternoon is known
WIND_SOLAR = ("wind_onshore_forecast", "wind_offshore_forecast", "solar_forecast")
MOST_STANDBY_SHARE = 0.05  # of its peak, that an idle producer draws. More has the wrong sign
_ACTIVATED = ("ffr", "fcr_up", "fcr_down", "fcr_d_up", "fcr_d_down", "fcr_n_up", "fcr_n_down")
_SITE_UNITS = {
    "_eur_per_mwh": "EUR/MWh",
    "_per_mwh": "",  # a rate in some other unit, and no energy
    "_per_kwh": "",
    "_mwh": "MWh",
    "_kwh": "kWh",
    "_mw": "MW",
    "_kw": "kW",
    "_share": "share",
    "_pct": "%",
    "_c": "°C",
}


@dataclass(frozen=True)
class Series:
    name: str
    unit: str
    low: float  # values outside `low` to `high` are impossible, and are quarantined
    high: float
    timing: Literal["after_end", "at_start", "day_before", "auction"] = "after_end"
    delay_minutes: int = 0  # for "after_end"
    clock: time = time()  # for "day_before"
    market: str = ""  # for "auction"
    gate_suffix: str = ""  # for "auction": one gate's series; empty waits for the last gate
    usual: tuple[float, float] | None = None  # values outside are kept, with a warning
    is_energy: bool = False  # split over its quarters, where a price or a power repeats
    by_second: bool = False
    sparse: bool = False  # has values only while something is bought, so a gap is no fault


def energy_from_seconds(direction: str) -> str:
    """The series of aFRR energy summed from the MW by the second, to check published volumes."""
    return f"afrr_{direction}_energy_from_seconds"


def _auction_series() -> Iterator[Series]:
    for suffix in GATE_SUFFIXES["intraday_auctions"]:
        price = Series(f"intraday_auction{suffix}_price", "EUR/MWh", -20e3, 20e3, "auction")
        yield replace(price, market="intraday_auctions", gate_suffix=suffix)
    for market, terms in FIXED_TERMS.items():
        for direction in terms["directions"] if terms["kind"] == "capacity" else ():
            for quantity, unit in (("price", "EUR/MW/h"), ("volume", "MW")):
                for suffix in ("", "_mean", "_min", *GATE_SUFFIXES["capacity"]):
                    name = f"{terms['stem'].format(d=direction)}_{quantity}{suffix}"
                    series = Series(name, unit, 0, 100e3, "auction", market=market)
                    yield replace(series, gate_suffix=suffix, sparse=market == "ffr")


def _extra_auction_series() -> Iterator[Series]:
    """Denmark buys more mFRR in the afternoon, if the morning gave too little."""
    for direction in DIRECTIONS:
        for quantity, unit in (("price", "EUR/MW/h"), ("volume", "MW")):
            name = f"mfrr_{direction}_extra_capacity_{quantity}"
            yield Series(name, unit, 0, 100e3, "day_before", clock=_EXTRA_PUBLISHED, sparse=True)


def _balancing_series() -> Iterator[Series]:
    price = Series("imbalance_price", "EUR/MWh", -100e3, 100e3, delay_minutes=30)
    volume = Series("", "MWh", 0, 100e3, delay_minutes=30, is_energy=True)
    yield price
    for direction in DIRECTIONS:
        yield replace(price, name=f"afrr_{direction}_marginal_price", by_second=True, sparse=True)
        yield replace(volume, name=energy_from_seconds(direction), sparse=True)
        yield replace(price, name=f"fcr_{direction}_energy_price", sparse=True)
        for product in ("afrr", "mfrr"):
            yield replace(price, name=f"{product}_{direction}_energy_price", sparse=True)
            yield replace(volume, name=f"{product}_{direction}_energy_volume")


SERIES: dict[str, Series] = {
    series.name: series
    for series in (
        Series(
            "day_ahead_price",
            "EUR/MWh",
            -20e3,
            20e3,
            "day_before",
            clock=time(13, 15),
            usual=(-600, 4000),
        ),
        *_auction_series(),
        *_extra_auction_series(),
        *_balancing_series(),
        Series("intraday_price", "EUR/MWh", -20e3, 20e3, "at_start"),
        Series("regulating_direction", "1 up, -1 down", -1, 1, delay_minutes=30),
        Series("frequency", "Hz", 45, 55),
        *(Series(f"{product}_activation_share", "share", 0, 1) for product in _ACTIVATED),
        Series("load_forecast", "MW", 0, 500e3, "day_before", clock=time(10)),
        *(Series(n, "MW", 0, 500e3, "day_before", clock=WIND_SOLAR_PUBLISHED) for n in WIND_SOLAR),
    )
}


def market_series(name: str) -> Series:
    if name not in SERIES:
        raise InputError(f"Unknown market series '{name}'. {suggest(name, SERIES)}")
    return SERIES[name]


def own_series(name: str) -> Series:
    """A site's own series, which its name describes."""
    words = unqualified(name)[1].split("_")
    unit = next((unit for ending, unit in _SITE_UNITS.items() if name.endswith(ending)), "")
    limit = 100e3 if unit in ("MW", "MWh") else 100e6
    low = -MOST_STANDBY_SHARE if unit == "share" else -limit
    return Series(
        name,
        unit,
        0 if {"heat", "demand"} <= set(words) else low,
        limit,
        "day_before" if "forecast" in words else "after_end",
        is_energy=unit in ("MWh", "kWh") and "level" not in words,
    )


def describe(key: str) -> Series:
    """A market's series, or a site's own under its `site_series` key."""
    return own_series(plain_name(key)) if key.startswith(SITE_PREFIX) else market_series(key)


def first_known(
    series: Series, zone: str, start: Ints, end: Ints, rules: tuple[Rule, ...] | None = None
) -> Ints:
    """The moment at which each interval's value is published. `start` and `end` are moments."""
    if (delay_minutes := series_terms(zone, series.name).delay_minutes) is not None:
        return end + 60 * delay_minutes
    if series.timing == "after_end":
        return end + 60 * series.delay_minutes
    if series.timing == "at_start":
        return start
    if series.timing == "day_before":
        return _by_day(end, lambda day: local_moment(day - timedelta(1), series.clock))
    local = [r for r in rules or rules_in_force() if r.market == series.market and zone in r.zones]
    local = local or [rule for rule in RULES if rule.market == series.market]
    return _by_day(end, lambda day: _result_moment(series, local, day))


def _result_moment(series: Series, rules: list[Rule], day: date) -> int:
    """Where no rule covers the day, the latest gate of the other rules is the safe guess."""
    current = [rule for rule in rules if rule.valid_from <= day <= rule.valid_to] or rules
    gates = [gate for rule in current for gate in rule.gates]
    own = [g for g in gates if series.gate_suffix and g.series_suffix == series.gate_suffix]
    return max(gate.result_moment(day) for gate in own or gates)


def _by_day(end: Ints, moment_of: Callable[[date], int]) -> Ints:
    """Apply a rule to the delivery day on which each interval ends."""
    hours, hour_index = np.unique((end - 1) // 3600, return_inverse=True)
    days = [day_of(hour * 3600 // QUARTER_S) for hour in hours.tolist()]
    moments = {day: moment_of(day) for day in set(days)}
    return np.array([moments[day] for day in days], dtype=np.int64)[hour_index]
