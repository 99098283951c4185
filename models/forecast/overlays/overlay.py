"""A forecast that may not reach every quarter, joined to the model that fills the rest."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known, plain_name
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats, Ints
from models.forecast import wall_clock
from models.forecast.interface import QUANTILES, Forecast
from models.forecast.site.derived import Model
from models.forecast.wall_clock import DAY
from models.markets.series import describe

_LOW, _HIGH = QUANTILES.index(0.1), QUANTILES.index(0.9)
_SIGMAS_BETWEEN = 2.563  # those two quantiles of a normal distribution


@dataclass(frozen=True)
class Given:
    """By quarter, with NaN wherever it says nothing."""

    point: Floats
    quantiles: Floats  # one row for each of QUANTILES
    notes: tuple[Label, ...] = ()
    firm_share: Floats | float | None = None

    @classmethod
    def nothing(cls, span: range, *notes: Label) -> "Given":
        missing = np.full((len(QUANTILES), len(span)), np.nan)
        return cls(missing[0], missing, notes)


class Overlay(ABC):
    """`name` is the model that its own quarters are stored and scored under."""

    def __init__(self, own: Model, name: str) -> None:
        self.series, self.name, self._own = own.series, name, own

    @abstractmethod
    def given(self, known: Known, span: range) -> Given: ...

    @abstractmethod
    def given_errors(self, known: Known, span: range, lags: Ints, own: Floats) -> Floats:
        """As `errors`, for the given forecast. `own` are those of the model beneath."""

    def covers(self, known: Known, span: range) -> np.ndarray:
        """The quarters that the built-in model is not left to forecast."""
        covered = ~np.isnan(self.given(known, span).point)
        return (
            covered | self._own.covers(known, span) if isinstance(self._own, Overlay) else covered
        )

    def forecast(self, known: Known, span: range) -> Forecast:
        wide = _with_day_before(span)
        given, own = self.given(known, wide), self._own_forecast(known, wide)
        absent = np.isnan(given.point)
        shift = self._carried(known, wide, absent, given.point - own.mean)
        quantiles = np.where(np.isnan(given.quantiles), own.quantiles + shift, given.quantiles)
        own_firm = 1.0 if own.firm_share is None else own.firm_share
        firm = np.where(
            absent, own_firm, own_firm if given.firm_share is None else given.firm_share
        )
        is_filled = absent[DAY:]
        return Forecast(
            self.series,
            span,
            own.model if is_filled.all() else self.name,
            np.where(absent, own.mean + shift, given.point)[DAY:],
            quantiles[:, DAY:],
            (*self._notes(known, span, given, is_filled), *(own.notes if is_filled.any() else ())),
            firm[DAY:],
            np.where(absent, own.model_by_quarter, self.name)[DAY:],
        )

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        wide = _with_day_before(span)
        try:
            own = self._own.errors(known, wide, lags)
        except MissingDataError:
            own = np.full((len(lags), len(wide)), np.nan)
        absent = np.isnan(self.given(known, wide).point)
        given = self.given_errors(known, wide, lags, own)
        given = np.where(np.isnan(given), own, given)
        filled = own + self._carried(known, wide, absent, given - own)
        return np.where(absent, filled, given)[:, DAY:]

    def _carried(self, known: Known, span: range, absent: np.ndarray, difference: Floats) -> Floats:
        """The difference from the model. That of a price fades away in a day of the gap after it.

        Otherwise the two would meet in a step, which a plan takes for a spread to trade on.
        """
        places = np.arange(len(span))
        last = np.maximum.accumulate(np.where(absent, -DAY - 1, places))
        weights = np.maximum(1 - (places - last) / DAY, 0)
        last = np.maximum(last, 0)
        # Where the price is out, the model has seen it and needs no correction.
        is_open = np.isnan(known.read(self.series, span)) & ("EUR" in describe(self.series).unit)
        is_open &= span.start + places >= known.moment // QUARTER_S
        return np.nan_to_num(difference[..., last] * np.where(absent, weights * is_open[last], 1))

    def _own_forecast(self, known: Known, span: range) -> Forecast:
        """A site that has no measurements yet can still run on the given forecast."""
        try:
            return self._own.forecast(known, span)
        except MissingDataError:
            days = range(wall_clock.today(known) - 7, wall_clock.today(known) + 2)
            recent = wall_clock.to_grid(self.given(known, wall_clock.span_of(days)).point, days)
            if np.isnan(recent).all():
                raise
        mean = wall_clock.fill_gaps(recent)[-1][wall_clock.positions(span) % DAY]
        width = np.outer(np.array(QUANTILES) - 0.5, 0.4 * np.abs(mean))
        return Forecast(self.series, span, "persistence", mean, mean + width)

    def _notes(self, known: Known, span: range, given: Given, is_filled: np.ndarray) -> list[Label]:
        """The notes of the given forecast. A subclass may add one on its gaps."""
        return list(given.notes)

    def _gap_notes(
        self, known: Known, span: range, is_filled: np.ndarray, source: str
    ) -> list[Label]:
        """A forecast should cover today, and tomorrow once that day is planned as a whole."""
        places, tomorrow = wall_clock.positions(span), DAY * (wall_clock.today(known) + 1)
        is_due = places < tomorrow + DAY * (places[-1] >= tomorrow + DAY - 1)
        if not (is_filled & is_due & np.isnan(known.read(self.series, span))).any():
            return []
        name = plain_name(self.series)
        detail = f"{source} had gaps or was not out yet, where the desk forecast {name} without it."
        return [Label(LabelKind.FALLBACK, detail)]


def _with_day_before(span: range) -> range:
    """The given forecast may end just before the span, and still bear on it."""
    return range(span.start - DAY, span.stop)


def as_wide_as(errors: Floats, quantiles: Floats) -> Floats:
    """Past errors, scaled to the spread that a forecast states. As they are where it has none."""
    centred = errors - wall_clock.known_mean(errors, axis=0)
    found = np.sqrt(wall_clock.known_mean(centred**2, axis=0))
    scale = (quantiles[_HIGH] - quantiles[_LOW]) / _SIGMAS_BETWEEN / np.maximum(found, 1e-9)
    return np.where(np.isnan(scale), errors, centred * scale)
