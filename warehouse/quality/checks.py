"""Each series' suite of expectations, generated from the catalogue, and what a failure does."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from models.core.timeline import Ints
from models.markets.series import Series
from warehouse.quality.sample import Part, Sample
from warehouse.quality.sentinels import SENTINELS, find_sentinels

_LONGEST_STEP_S = 32 * 86400  # a monthly product


@dataclass(frozen=True)
class Expectation:
    """One of Great Expectations' own, by name, so that describing a suite needs no import of it."""

    type: str
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class Check:
    """Expectations that share a name in `data_quality`, and a consequence."""

    name: str
    on_failure: Literal["quarantine", "drop", "keep"]
    table: Callable[[Sample], pd.DataFrame]
    expectations: Callable[[Part], list[Expectation]]  # none, where the check does not apply
    reason: Callable[[Series], str]
    # Picks, from the rows that failed, those that the consequence applies to.
    select: Callable[[Sample, Ints], Ints] = lambda _, failed: failed
    place: str = ""  # where a user wrote it; empty for flexdesk's own

    @property
    def severity(self) -> str:
        return "reject" if self.on_failure == "quarantine" else "warn"


def _between(column: str, **limits: float) -> Expectation:
    return Expectation("expect_column_values_to_be_between", {"column": column} | limits)


def _equal(first: str, second: str) -> Expectation:
    return Expectation(
        "expect_column_pair_values_to_be_equal", {"column_A": first, "column_B": second}
    )


def _at_least(first: str, second: str) -> Expectation:
    return Expectation(
        "expect_column_pair_values_a_to_be_greater_than_b",
        {"column_A": first, "column_B": second, "or_equal": True},
    )


def _on_the_grid(part: Part) -> list[Expectation]:
    duration = _between("duration_s", min_value=1, max_value=_LONGEST_STEP_S)
    if part.series.by_second:
        return [duration]
    return [duration, _equal("start_utc", "grid_start_utc"), _equal("end_utc", "grid_end_utc")]


def _no_sentinel(part: Part) -> list[Expectation]:
    """Only a site's own data comes from loggers. -9,999 is a real balancing price."""
    arguments = {"column": "value", "value_set": list(SENTINELS)}
    expectation = Expectation("expect_column_values_to_not_be_in_set", arguments)
    return [expectation] if part.kind == "site" else []


def _implausible(sample: Sample, failed: Ints) -> Ints:
    coded = np.zeros(len(sample.rows), dtype=bool)
    for group in np.unique(sample["group"][failed]):
        own = sample["group"] == group
        coded[own] = find_sentinels(sample["value"][own])
    return failed[coded[failed]]


def _possible(part: Part) -> list[Expectation]:
    return [_between("value", min_value=part.series.low, max_value=part.series.high)]


def _usual(part: Part) -> list[Expectation]:
    usual = part.series.usual
    return [_between("value", min_value=usual[0], max_value=usual[1])] if usual else []


def _unique_times(part: Part) -> list[Expectation]:
    if part.series.by_second:  # these come one part at a time, and this form is much faster
        return [Expectation("expect_column_values_to_be_unique", {"column": "start_utc"})]
    columns = {"column_list": ["part", "start_utc"]}
    return [Expectation("expect_compound_columns_to_be_unique", columns)]


def _later_copies(sample: Sample, failed: Ints) -> Ints:
    """Rows that share a time and differ are left to the check `duplicate`."""
    failed = failed[failed > 0]
    value, before = sample["value"][failed], sample["value"][failed - 1]
    same = (value == before) | (np.isnan(value) & np.isnan(before))
    same &= sample.follows_own_group()[failed]
    for column in ("start_utc", "end_utc"):
        same &= sample[column][failed] == sample[column][failed - 1]
    return failed[same]


def _no_overlap(_: Part) -> list[Expectation]:
    return [_at_least("start_utc", "previous_end_utc"), _at_least("next_start_utc", "end_utc")]


def _no_nulls(part: Part) -> list[Expectation]:
    if part.series.by_second:  # a null says that the direction had no price
        return [_equal("start_utc", "previous_end_utc")]
    not_null = Expectation("expect_column_values_to_not_be_null", {"column": "value"})
    return [] if part.series.sparse else [not_null]


def _whole_days(part: Part) -> list[Expectation]:
    continuous = part.series.by_second or not (part.series.sparse or part.has_issues)
    return [_at_least("day_covered_h", "day_h")] if continuous else []


def _not_all_zero(part: Part) -> list[Expectation]:
    is_price = part.kind == "market" and part.series.unit == "EUR/MWh" and not part.series.sparse
    return [_between("day_peak", min_value=0, strict_min=True)] if is_price else []


def _outside(kind: str, limits: tuple[float, float], unit: str) -> str:
    return f"outside the {kind} range, {limits[0]:,.0f} to {limits[1]:,.0f} {unit}".rstrip()


# Each stage sees the rows that the stages before it kept.
STAGES: tuple[tuple[Check, ...], ...] = (
    (
        Check(
            "step",
            "quarantine",
            Sample.steps,
            _on_the_grid,
            lambda _: "the interval is not whole quarter-hours, or an even part of an hour",
        ),
        Check(
            "sentinel",
            "quarantine",
            Sample.values,
            _no_sentinel,
            lambda _: "a logger's code for a missing value, such as -9999",
            _implausible,
        ),
        Check(
            "range",
            "quarantine",
            Sample.values,
            _possible,
            lambda s: _outside("possible", (s.low, s.high), s.unit),
        ),
        Check(
            "repeat",
            "drop",
            Sample.starts,
            _unique_times,
            lambda _: "the same row twice; stored once",
            _later_copies,
        ),
    ),
    (
        Check(
            "duplicate",
            "quarantine",
            Sample.neighbours,
            _no_overlap,
            lambda _: "different values for the same time",
        ),
    ),
    (
        Check(
            "spike",
            "keep",
            Sample.values,
            _usual,
            lambda s: _outside("usual", s.usual or (s.low, s.high), s.unit) + "; kept",
        ),
        Check(
            "gap",
            "keep",
            Sample.timeline,
            _no_nulls,
            lambda _: "values are missing before this row",
        ),
        Check(
            "whole_day",
            "keep",
            Sample.finished_days,
            _whole_days,
            lambda _: "the day is not covered in full",
        ),
        Check(
            "zero_day",
            "keep",
            Sample.whole_days,
            _not_all_zero,
            lambda _: "every price of the day is 0, which is how publishers often write a gap",
        ),
    ),
)
