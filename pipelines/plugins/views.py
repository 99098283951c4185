"""The desk's knowledge in a plug-in's terms: timestamps and data frames."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from models.core.errors import InputError, suggest
from models.core.history import Known, site_series
from models.core.labels import Label
from models.core.records import LEVEL
from models.core.timeline import MARKET_TIMEZONE, QUARTER_S, day_of, day_span
from models.forecast.interface import QUANTILES, Forecast
from models.markets.outliers import as_published
from models.markets.products import Product
from models.markets.series import SERIES
from models.site import Site
from models.site.tables.forecast import lookback_days
from models.trading.strategy import Situation
from pipelines.plugins.interface import Auction

POINT = "point"
COLUMNS = (POINT, *(f"p{round(100 * level):02}" for level in QUANTILES))
_FURTHEST_QUARTERS = 16 * 96  # as far as weather forecasts go

Forecasting = Callable[[Known, str, range], Forecast]


def timestamp(moment: int) -> datetime:
    """Of pandas, which adds and compares in real time across a change of the clocks."""
    stamp: datetime = pd.Timestamp(moment, unit="s", tz=MARKET_TIMEZONE)
    return stamp


def quarter_index(span: range) -> pd.DatetimeIndex:
    starts = (np.arange(span.start, span.stop) * QUARTER_S).astype("datetime64[s]")
    return pd.DatetimeIndex(starts, tz="UTC", name="start").tz_convert(MARKET_TIMEZONE)


def span_between(start: datetime, end: datetime) -> range:
    for edge in (start, end):
        if not isinstance(edge, datetime) or edge.tzinfo is None or edge.timestamp() % QUARTER_S:
            raise InputError(f"'{edge}' is no time on the quarter-hour with a time zone.")
    if end.timestamp() <= start.timestamp():
        raise InputError(f"The end, {end}, is not after the start.")
    return range(int(start.timestamp()) // QUARTER_S, int(end.timestamp()) // QUARTER_S)


def as_frame(forecast: Forecast) -> pd.DataFrame:
    values = np.vstack([forecast.mean, forecast.quantiles]).T
    return pd.DataFrame(values, quarter_index(forecast.span), list(COLUMNS))


class KnownView:
    """The forecasts that it gives add their labels to `notes`."""

    def __init__(self, site: Site, known: Known, forecast: Forecasting, notes: set[Label]) -> None:
        self._site, self._known, self._forecast, self._notes = site, known, forecast, notes
        self.now, self.site, self.zone = timestamp(known.moment), site.name, site.zone
        self.parameters: Mapping[str, Any] = deepcopy(site.parameters)

    def history(self, series: str, days: int = 28) -> pd.Series:
        if not 0 <= days <= (most := lookback_days(self._site.forecast)):
            raise InputError(f"The desk holds from 0 to {most} days of history, not {days}.")
        now = self._known.moment // QUARTER_S
        span = range(day_span(day_of(now) - timedelta(days)).start, now + _FURTHEST_QUARTERS)
        values = as_published(self._known).read(self._key(series), span)
        count = np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1
        return pd.Series(values[:count], quarter_index(span[:count]), name=series)

    def forecast(self, series: str, start: datetime, end: datetime) -> pd.DataFrame:
        forecast = self._forecast(self._known, self._key(series), span_between(start, end))
        self._notes.update(forecast.notes)
        return as_frame(forecast)

    def _key(self, series: str) -> str:
        own = (*self._site.own_series, *self._site.forecast.sources)
        if series in own or (series not in SERIES and self._known.has(site_series(series))):
            return site_series(series)
        if series not in SERIES:
            raise InputError(f"There is no series '{series}'. {suggest(series, (*own, *SERIES))}")
        return series


class GateView(KnownView):
    def __init__(
        self,
        site: Site,
        situation: Situation,
        forecast: Forecasting,
        notes: set[Label],
        name: str,
        span: range,
        auctions: Sequence[Auction],
        products: Sequence[Product],
    ) -> None:
        super().__init__(site, situation.known, forecast, notes)
        self.name, self.auctions = name, auctions
        self.start, self.end = (timestamp(edge * QUARTER_S) for edge in (span.start, span.stop))
        states = situation.state.items()
        self.levels_mwh = {unit: state[LEVEL] for unit, state in states if LEVEL in state}
        self._committed = situation.book.commitments(span, situation.moment)
        self._keys = [product.key for product in products if product.capacity]

    @property
    def commitments(self) -> pd.DataFrame:
        held = self._committed
        awards = {f"{key.replace('/', '_')}_mw": held.awarded(key) for key in self._keys}
        return pd.DataFrame({"position_mw": held.position_mw} | awards, quarter_index(held.span))
