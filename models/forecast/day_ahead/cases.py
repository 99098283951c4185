"""The learners' samples: for each delivery day, what was known before its auction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.core.timeline import Floats, Ints
from models.forecast.store import Arrays

PAST_DAYS = 28
INPUT_DAYS = 8
_SMALLEST_SPREAD_EUR = 0.5


@dataclass(frozen=True)
class Cases:
    """The first axis of each array is the delivery day, and the last is the hour."""

    past: Floats  # prices of the `PAST_DAYS` before, the latest first
    inputs: Floats  # by exogenous forecast: the day itself, then the seven before
    weekday: Ints  # Monday is 0
    holiday: Floats  # 1 or 0, for the day itself and the day before

    def __len__(self) -> int:
        return len(self.past)

    def __getitem__(self, rows: slice | np.ndarray) -> "Cases":
        return Cases(self.past[rows], self.inputs[rows], self.weekday[rows], self.holiday[rows])

    @cached_property
    def spread(self) -> Floats:
        """How widely prices have ranged in the last two weeks."""
        recent = self.past[:, :14]
        deviation = np.abs(recent - recent.mean(axis=(1, 2), keepdims=True)).mean(axis=(1, 2))
        return np.maximum(1.25 * deviation, _SMALLEST_SPREAD_EUR)

    def usual_days(self, transformed_past: Floats) -> tuple[Floats, Floats]:
        """The recent mean of days like the delivery day, and of days like the one before it.

        Days are of two kinds: working days, and weekends or holidays.
        """
        ages = np.arange(PAST_DAYS)
        weekend = (self.weekday[:, None] - 1 - ages) % 7 >= 5
        resting = np.column_stack([self.weekday >= 5, weekend[:, 0]]) | (self.holiday > 0)
        weights = (weekend[:, None] == resting[:, :, None]) * 0.5 ** (ages / 14)
        usual = weights @ transformed_past / weights.sum(axis=2, keepdims=True)
        return usual[:, 0], usual[:, 1]

    def scale(self, level_days: int) -> "Scale":
        """Centre and scale each day on its recent prices, so that unlike years can be pooled."""
        return Scale(self.past[:, :level_days].mean(axis=(1, 2)), self.spread)


@dataclass(frozen=True)
class Scale:
    """The variance-stabilising transform, with a centre and a spread for each day."""

    centre: Floats
    spread: Floats

    def transform(self, prices: Floats) -> Floats:
        return np.arcsinh((prices.T - self.centre) / self.spread).T

    def inverse_transform(self, transformed: Floats) -> Floats:
        return (np.sinh(np.clip(transformed, -5, 5)).T * self.spread + self.centre).T


@dataclass(frozen=True)
class Learner:
    """A model that predicts a day's 24 prices. Its fitted parameters are plain arrays."""

    name: str
    version: int  # increase it with every change that makes stored fits invalid
    fit: Callable[[Cases, Floats], Arrays]
    predict: Callable[[Arrays, Cases], Floats]


def make_cases(prices: Floats, inputs: Floats, first_weekday: int, holidays: Floats) -> Cases:
    """A case for each row of `prices` after the first `PAST_DAYS`. None holds its own prices.

    `inputs` has one such table for each exogenous forecast, and `holidays` one flag for each row.
    """
    days = np.arange(PAST_DAYS, len(prices))
    past = sliding_window_view(prices[:-1], PAST_DAYS, axis=0)
    known = sliding_window_view(inputs[:, PAST_DAYS - INPUT_DAYS + 1 :], INPUT_DAYS, axis=1)
    return Cases(
        past.transpose(0, 2, 1)[:, ::-1],
        known.transpose(1, 0, 3, 2)[:, :, ::-1],
        (first_weekday + days) % 7,
        np.column_stack([holidays[days], holidays[days - 1]]),
    )


def input_spread(cases: Cases) -> Floats:
    """The standard deviation of each exogenous forecast."""
    return np.maximum(cases.inputs[:, :, 0].std(axis=(0, 2)), 1e-6)
