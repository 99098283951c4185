"""Which data is overdue, and how far a paper desk can get on the data that is stored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.history import Known, site_series
from models.core.timeline import QUARTER_S, day_of
from models.markets.rules import DIRECTIONS, Rule
from models.markets.series import SERIES, WIND_SOLAR, describe, first_known
from models.site import Site

_DAY = 96
_LOOK_BACK, _LOOK_AHEAD = 60 * _DAY, 3 * _DAY


@dataclass(frozen=True)
class SeriesEnd:
    """The end of a series' stored values."""

    series: str
    quarter: int  # the first one after its newest value
    due: int  # when that quarter's value is published
    holes: int  # quarters without a value in the day before it


def edges(known: Known, names: Iterable[str], now: int) -> list[SeriesEnd]:
    """Series that have no recent value at all are left out."""
    span = range(now // QUARTER_S - _LOOK_BACK, now // QUARTER_S + _LOOK_AHEAD)
    found = []
    for name in names:
        present = np.flatnonzero(~np.isnan(known.read(name, span)))
        if len(present):
            stop = int(present[-1]) + 1
            start = np.array([(span.start + stop) * QUARTER_S])
            due = first_known(describe(name), known.zone, start, start + QUARTER_S)[0]
            holes = min(stop - int(present[0]), _DAY) - int((present >= stop - _DAY).sum())
            found.append(SeriesEnd(name, span.start + stop, int(due), holes))
    return found


def common_series(site: Site) -> list[str]:
    """What every decision depends on."""
    return ["day_ahead_price", *map(site_series, site.measured_series)]


def rule_series(rule: Rule) -> list[str]:
    """A market's series that have a value in every quarter, so that a gap is a fault."""
    suffixes = dict.fromkeys(["", *(gate.series_suffix for gate in rule.gates)])
    if rule.kind == "wholesale":
        names = [f"{rule.stem}{suffix}_price" for suffix in suffixes]
    else:
        names = [
            rule.series(direction, quantity) + suffix
            for direction in rule.directions
            for quantity in ("price", "volume")
            for suffix in suffixes
        ]
    return [name for name in names if name in SERIES and not SERIES[name].sparse]


def _paper_series(site: Site, day: date) -> list[str]:
    rules, traded = site.rule_book.on(day), list(site.traded_rules(day).values())
    traded += [rules[rule.energy_market] for rule in traded if rule.energy_market in rules]
    names = [*common_series(site), "imbalance_price", "load_forecast", *WIND_SOLAR]
    for rule in traded:
        names += rule_series(rule)
        names += [n for n in SERIES if n.startswith(rule.market) and n.endswith("_share")]
    return list(dict.fromkeys(names))


def paper_limit(
    site: Site, truth: Known, now: int, is_traded: Callable[[date], bool]
) -> tuple[int, str]:
    """The last moment that a paper desk can reach by `now`, and the series that it waits for.

    To decide as the backtest will, it needs all that was published by that moment. To simulate
    the plant, it needs the true demand and activation of that moment's quarter. It gives up on a
    series that is later than `live.degraded_after_h`.
    """
    longest_wait_s = round(site.live.degraded_after_h * 3600)
    found = edges(truth, _paper_series(site, day_of(now // QUARTER_S)), now)
    if "afrr_energy" in site.rule_book.markets:
        found += _seconds_edge(truth, now - longest_wait_s, now)
    limits = [(now, "")]
    for edge in found:
        if edge.due >= now - longest_wait_s:
            limits.append((edge.due - 1, edge.series))
            quarters = range(edge.quarter, now // QUARTER_S + 1)
            unknown = next((quarter for quarter in quarters if is_traded(day_of(quarter))), None)
            if unknown is not None:  # the first traded quarter that cannot be simulated yet
                limits.append((unknown * QUARTER_S - 1, edge.series))
    return min(limits)


def _seconds_edge(truth: Known, since: int, now: int) -> list[SeriesEnd]:
    name = f"afrr_{DIRECTIONS[0]}_marginal_price"
    delay = QUARTER_S + 60 * SERIES[name].delay_minutes
    for quarter in range(now // QUARTER_S, (since - delay) // QUARTER_S - 2, -1):
        if any(truth.second_prices(direction, quarter) for direction in DIRECTIONS):
            return [SeriesEnd(name, quarter + 1, (quarter + 1) * QUARTER_S + delay, 0)]
    return []
