"""Values that belong to a moment and not to a period: meter readings, and a logger's samples."""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import QUARTER_S, Floats, Ints
from pipelines.sources.reading import NO_TIME, Rows
from pipelines.sources.tables.intervals import HOUR_S, inferred_ends

# Loggers write at least hourly. After a longer silence the value is missing, not unchanged.
LONGEST_SILENCE_S = HOUR_S + 300
_JUMP = 3  # times the usual rise
_DAY_ROWS = 23
_LEAST_RISES = 6  # in a day, as the counter of a solar plant has in winter


@dataclass(frozen=True)
class Intervals:
    rows: Rows
    values: Floats
    left_out: int  # spans between two moments that gave no value


def looks_cumulative(values: Floats) -> bool:
    """Whether values in the order of time only rise, apart from a counter's resets."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    if (changes > 0).sum() < 3:
        return False
    if _restarts_daily(known):
        return True
    if len(changes) >= 200:
        return (
            bool((changes < 0).mean() < 0.05 and (changes > 0).mean() > 0.5) or changes.min() >= 0
        )
    return bool(changes.min() >= 0 and known[0] > 20 * np.median(changes[changes > 0]))


def _restarts_daily(known: Floats) -> bool:
    """Whether it only falls to about nothing, a day of hours apart at least, and else climbs."""
    changes = np.diff(known)
    falls = np.flatnonzero(changes < 0)
    if not len(falls) or len(known) < _DAY_ROWS or (np.diff(falls) < _DAY_ROWS).any():
        return False
    restarts = (known[falls + 1] >= 0) & (known[falls + 1] <= known[falls] / 8)
    return bool(restarts.all() and (changes > 0).sum() >= _LEAST_RISES * len(falls))


def from_readings(at: Ints, readings: Floats, lines: Ints) -> Intervals:
    """The energy between each two readings. Nothing is made up for a gap or a reset."""
    at, readings, lines = _in_order(at, readings, lines, ~np.isnan(readings))
    rises, gaps = np.diff(readings), np.diff(at)
    valid = (rises >= 0) & ~_in_dropout(readings)
    ends = None if (at % QUARTER_S).any() else inferred_ends(at, np.zeros(len(at), np.int8))
    if ends is None:
        valid &= gaps <= LONGEST_SILENCE_S
        return _in_quarters(at, rises, valid, lines)
    valid &= at[1:] == ends[:-1]
    rows = Rows(None, at[:-1][valid], at[1:][valid], lines[1:][valid])
    return Intervals(rows, rises[valid], int((~valid).sum()))


def _in_dropout(readings: Floats) -> np.ndarray:
    """The spans in which a logger reads too low, as after a restart, and then jumps back.

    A counter that is reset also falls, but it then climbs in steps of its usual size.
    """
    rises = np.diff(readings)
    usual = np.median(rises[rises > 0]) if (rises > 0).any() else 0
    dropout = np.zeros(len(rises), dtype=bool)
    falls = np.flatnonzero(rises < 0)
    for fall, stop in zip(falls, [*falls[1:], len(rises)], strict=False):
        back = np.flatnonzero(readings[fall + 1 : stop + 1] >= readings[fall])
        if len(back) and rises[fall + back[0]] > max(-rises[fall] / 2, _JUMP * usual):
            dropout[fall : fall + back[0] + 1] = True
    return dropout


def from_samples(at: Ints, samples: Floats, lines: Ints) -> Intervals:
    """Each quarter-hour's mean, with every sample held until the next."""
    at, samples, lines = _in_order(at, samples, lines, np.ones(len(at), dtype=bool))
    gaps = np.diff(at)
    valid = ~np.isnan(samples[:-1]) & (gaps <= LONGEST_SILENCE_S)
    return _in_quarters(at, samples[:-1] * gaps / QUARTER_S, valid, lines)


def _in_order(
    at: Ints, values: Floats, lines: Ints, usable: np.ndarray
) -> tuple[Ints, Floats, Ints]:
    """Sorted by time. Of several rows in one second, the last counts."""
    rows = np.flatnonzero(usable & (at != NO_TIME))[::-1]
    rows = rows[np.unique(at[rows], return_index=True)[1]]
    return at[rows], values[rows], lines[rows]


def _in_quarters(at: Ints, amounts: Floats, valid: np.ndarray, lines: Ints) -> Intervals:
    """Share each span's amount among the quarter-hours, and keep those that are covered whole."""
    if len(at) < 2:
        return Intervals(Rows(None, at[:0], at[:0]), amounts[:0], 0)
    edges = np.arange(-(-at[0] // QUARTER_S), at[-1] // QUARTER_S + 1) * QUARTER_S

    def by_quarter(by_span: np.ndarray) -> Floats:
        total = np.concatenate([[0], np.cumsum(np.where(valid, by_span, 0))])
        return np.diff(np.interp(edges, at, total))

    whole = by_quarter(np.diff(at)) > QUARTER_S - 0.5
    start = edges[:-1][whole]
    rows = Rows(None, start, start + QUARTER_S, lines[np.searchsorted(at, start)])
    return Intervals(rows, by_quarter(amounts)[whole], int((~valid).sum()))
