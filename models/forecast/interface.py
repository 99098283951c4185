"""The one interface between forecasts and the decisions that use them.

Every answer is a function of its arguments and of the facts in `known` alone. Caches and stored
models may make it faster, never different, so a live day and its backtest agree.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models.core.history import Known
from models.core.labels import Label
from models.core.timeline import Floats
from models.markets.shares import passes
from models.site.tables.desk import ScenarioMethod

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
FIRM_LEVEL = 0.1


@dataclass(frozen=True)
class Forecast:
    """One value per quarter of `span`, never NaN. What is already known is passed through."""

    series: str
    span: range
    model: str
    mean: Floats  # the point forecast; for skewed prices it lies nearer the median
    quantiles: Floats  # one row for each of QUANTILES
    # Fallbacks taken; without dates, so that a run lists each only once.
    notes: tuple[Label, ...] = ()
    # By quarter, the share of `mean` that came nine times in ten when much was expected.
    firm_share: Floats | None = None
    models: np.ndarray | None = None  # by quarter, where another fills the gaps of `model`

    @property
    def model_by_quarter(self) -> np.ndarray:
        return np.full(len(self.span), self.model) if self.models is None else self.models

    @property
    def firm(self) -> Floats:
        """What a reserve may count on: the 10th percentile, as Energinet's P90 rule asks.

        Over all hours, `quantiles` hold as often as they say. But reserves are sold in the hours
        that promise most, and those disappoint more often, which `firm_share` allows for.
        """
        low = self.quantiles[QUANTILES.index(FIRM_LEVEL)]
        if self.firm_share is None:
            return np.asarray(low)
        return np.minimum(low, np.where(low < self.mean, self.firm_share * self.mean, low))

    @classmethod
    def certain(cls, series: str, span: range, model: str, values: Floats) -> "Forecast":
        return cls(series, span, model, values, np.tile(values, (len(QUANTILES), 1)))


@dataclass(frozen=True)
class Outcomes:
    """Equally likely results of a market: one row per outcome, one column per quarter.

    A bid that is in the money at `price` is activated, or accepted, for the fraction `share`. Where
    nothing is activated or bought, the share is zero and the price is a placeholder.
    """

    span: range
    model: str
    price: Floats
    share: Floats
    notes: tuple[Label, ...] = ()

    def expected(self, direction: str, bid_price: Floats | float) -> tuple[Floats, Floats]:
        """An energy bid's expected share, and its expected share times price, by quarter."""
        running = self.share * passes(direction, self.price, bid_price)
        return running.mean(axis=0), (running * self.price).mean(axis=0)

    def acceptance(self, bid_price: Floats | float) -> Floats:
        """The probability that a capacity bid wins, by quarter."""
        return np.mean(self.share * (self.price >= bid_price), axis=0)


@dataclass(frozen=True)
class Scenarios:
    """Joint, equally likely paths: for each series, one row per scenario, never NaN."""

    span: range
    paths: Mapping[str, Floats]
    notes: tuple[Label, ...] = ()


class Forecaster(Protocol):
    """Each method raises `MissingDataError` when nothing at all is known of a series."""

    def forecast(self, known: Known, series: str, span: range) -> Forecast:
        """Any market series, or a site's own under its `site_series` key."""

    def capacity(self, known: Known, series: str, span: range) -> Outcomes:
        """The marginal price of a capacity auction, given the name of its price series."""

    def activation(self, known: Known, market: str, direction: str, span: range) -> Outcomes:
        """Balancing energy in `afrr_energy` or `mfrr_energy`."""

    def scenarios(
        self,
        known: Known,
        series: Sequence[str],
        span: range,
        count: int,
        method: ScenarioMethod = "errors",
        seed: int = 0,
    ) -> Scenarios:
        """Paths that keep the dependence between quarters and between series."""


PRICE = "day_ahead_price"
