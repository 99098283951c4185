"""Facts in memory, each with the moment at which it became known.

Decisions get a `Known`, which hides everything published after its moment. Only the simulated
market, the simulated plant, settlement and the oracle hold the `History` itself.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from models.core.sessions import LONGEST_STAY_S, Sessions
from models.core.timeline import FOREVER, QUARTER_S, Floats, Ints

SITE_PREFIX = "site:"
Derived = TypeVar("Derived")
_MOST_DERIVED = 8192  # for one history


def site_series(name: str) -> str:
    """The key of a site's own series. Its prefix keeps it apart from the market's series."""
    return SITE_PREFIX + name


def plain_name(series: str) -> str:
    """A series' name without the site prefix, for messages."""
    return series.removeprefix(SITE_PREFIX)


def qualified(member: str, name: str) -> str:
    """A portfolio's name for a member's unit or series. A lone site's names stay as they are."""
    return f"{member}/{name}" if member else name


def member_in(unit: str) -> str:
    """The member in a portfolio's name for a unit, also if that member has since left."""
    return unit.partition("/")[0]


def unqualified(series: str) -> tuple[str, str]:
    """The member that a series belongs to, if any, and the member's own name for it."""
    member, _, name = plain_name(series).rpartition("/")
    return member, name


class Track:
    """Every version of one series, on the quarter-hour grid.

    Takes one entry per quarter and version, in any order. The version known last wins, and among
    those known at the same moment, the one given last. A NaN version withdraws a value.
    """

    def __init__(self, quarters: Ints, values: Floats, known_at: Ints) -> None:
        order = np.lexsort((known_at, quarters))
        self.quarters, self.values, self.known_at = quarters[order], values[order], known_at[order]
        self.span = range(0)
        if len(order):
            self.span = range(int(self.quarters[0]), int(self.quarters[-1]) + 1)
        is_first = np.diff(self.quarters, prepend=-1) != 0
        index = self.quarters[is_first] - self.span.start
        self._first_value = np.full(len(self.span), np.nan)
        self._first_value[index] = self.values[is_first]
        self._first_known = np.full(len(self.span), FOREVER)
        self._first_known[index] = self.known_at[is_first]
        self._revised = np.flatnonzero(~is_first)
        self._revised_quarters = self.quarters[self._revised]

    def read(self, span: range, moment: int) -> Floats:
        out = np.full(len(span), np.nan)
        start, stop = max(span.start, self.span.start), min(span.stop, self.span.stop)
        if start >= stop:
            return out
        stored = slice(start - self.span.start, stop - self.span.start)
        np.copyto(
            out[start - span.start : stop - span.start],
            self._first_value[stored],
            where=self._first_known[stored] <= moment,
        )
        if len(self._revised):
            low, high = np.searchsorted(self._revised_quarters, (start, stop))
            rows = self._newest(self._revised[low:high], moment)
            out[self.quarters[rows] - span.start] = self.values[rows]
        return out

    def known_since(self, span: range, moment: int) -> Ints:
        out = np.zeros(len(span), np.int64)
        edges = np.searchsorted(self.quarters, (span.start, span.stop))
        rows = self._newest(np.arange(*edges), moment)
        out[self.quarters[rows] - span.start] = self.known_at[rows]
        return out

    def _newest(self, rows: Ints, moment: int) -> Ints:
        rows = rows[self.known_at[rows] <= moment]
        return rows[np.diff(self.quarters[rows], append=FOREVER) != 0]


class SessionTrack(Track):
    """A fleet's sessions, each known from its arrival. As a series, it has no values."""

    def __init__(self, sessions: Sessions) -> None:
        super().__init__(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))
        columns = (sessions.energy_kwh, sessions.max_kw, sessions.departure, sessions.arrival)
        self.sessions = sessions.where(np.lexsort(columns))

    def plugged_in(self, quarter: int, moment: int) -> Sessions:
        start, arrival = quarter * QUARTER_S, self.sessions.arrival
        edges = start - LONGEST_STAY_S, min(start + QUARTER_S, moment + 1)
        arrived = np.arange(*np.searchsorted(arrival, edges))
        return self.sessions.where(arrived[self.sessions.departure[arrived] > start])


@dataclass(frozen=True)
class SecondPrices:
    """One quarter's aFRR marginal prices in one direction.

    `prices` holds the seconds that had a price, and `shares` the part of the quarter that each
    covered. Both are empty when the feed ran and that direction was never activated.
    """

    prices: Floats
    shares: Floats
    known_at: int
    seconds: Ints | None = None  # of each price, counted from the quarter's start


# Takes a direction, a quarter and a moment. Gives None where the feed did not cover that quarter.
SecondsReader = Callable[[str, int, int], SecondPrices | None]


class History:
    """All stored versions of one zone's series and one site's own."""

    def __init__(
        self, zone: str, tracks: Mapping[str, Track], seconds: SecondsReader | None = None
    ) -> None:
        self.zone = zone
        self.tracks = dict(tracks)
        self.seconds = seconds

    def as_of(self, moment: int) -> "Known":
        return Known(self, moment)

    def latest(self) -> "Known":
        """What really happened, as far as it is stored."""
        return Known(self, FOREVER)


_DERIVED: WeakKeyDictionary[History, dict[object, Any]] = WeakKeyDictionary()


class Known:
    """The facts that had been published at one moment. Unknown and missing values are NaN."""

    def __init__(self, history: History, moment: int) -> None:
        self._history = history
        self.moment = moment
        self.zone = history.zone

    def read(self, series: str, span: range) -> Floats:
        """One value per quarter. An hourly price repeats, and an hourly energy is split."""
        track = self._history.tracks.get(series)
        return np.full(len(span), np.nan) if track is None else track.read(span, self.moment)

    def known_since(self, series: str, span: range) -> Ints:
        """When each value that `read` gives became known, or 0 where there is none."""
        track = self._history.tracks.get(series)
        return track.known_since(span, self.moment) if track else np.zeros(len(span), np.int64)

    def has(self, series: str) -> bool:
        """Whether the series exists. None of its values need be known yet."""
        return series in self._history.tracks

    def value(self, series: str, quarter: int) -> float:
        return float(self.read(series, range(quarter, quarter + 1))[0])

    def sessions(self, series: str, quarter: int) -> Sessions | None:
        """The cars that are plugged in during a quarter. None if no sessions are stored."""
        track = self._history.tracks.get(series)
        return track.plugged_in(quarter, self.moment) if isinstance(track, SessionTrack) else None

    def second_prices(self, direction: str, quarter: int) -> SecondPrices | None:
        reader = self._history.seconds
        found = reader(direction, quarter, self.moment) if reader else None
        return found if found and found.known_at <= self.moment else None

    def shares_history(self, other: "Known") -> bool:
        """Whether both views are of the same `History`, so that they can share cached results."""
        return self._history is other._history

    def derived(self, compute: Callable[..., Derived], *arguments: Hashable) -> Derived:
        """`compute(self, *arguments)`, worked out once for all who ask at this same moment.

        It must depend on nothing else, and no caller may alter its result.
        """
        kept = _DERIVED.setdefault(self._history, {})
        if (key := (type(self), self.moment, compute, arguments)) not in kept:
            if len(kept) >= _MOST_DERIVED:
                kept.clear()
            kept[key] = compute(self, *arguments)
        result: Derived = kept[key]
        return result

    def earlier(self, moment: int) -> "Known":
        """The view as of an earlier moment. A later moment gives this same view, never more."""
        return Known(self._history, min(moment, self.moment))
