"""Capacity auctions: whether anything is bought, and the marginal price if it is."""

import numpy as np

from models.core.history import Known
from models.core.timeline import QUARTER_S, Floats, Ints
from models.forecast import wall_clock
from models.forecast.draws import Draw
from models.forecast.interface import QUANTILES, Forecast, Outcomes
from models.forecast.site.own_past import HISTORY_DAYS, OwnPast, Projection, nothing_known
from models.forecast.site.pattern import DAILY, LEVELS
from models.forecast.wall_clock import DAY
from models.markets.outliers import as_published
from models.markets.series import SERIES, first_known

OUTCOMES = 50
_OUTCOME_LEVELS = np.searchsorted(LEVELS, (np.arange(OUTCOMES) + 0.5) / OUTCOMES - 1e-9)
_PURCHASE_HALF_LIFE_DAYS = 4
_CEILING = 1.5  # times the highest price of the history
_KNEE_EUR = 2.0


def _transform(price: Floats) -> Floats:
    """Nearly linear below the knee and logarithmic above it, so that spikes do not dominate."""
    return np.arcsinh(price / _KNEE_EUR)


def _to_price(transformed: Floats, ahead: Projection) -> Floats:
    ceiling = np.nanmax(ahead.grid) + np.log(_CEILING)
    return _KNEE_EUR * np.sinh(np.clip(transformed, 0, ceiling))


class CapacityModel:
    def __init__(self, series: str, model: str, refit_days: int) -> None:
        self.series = series
        self._volume = series.replace("_price", "_volume").replace("_mean", "").replace("_min", "")
        self._prices = OwnPast(series, model, DAILY, refit_days, self._transformed_prices)

    def outcomes(self, known: Known, span: range) -> Outcomes:
        ahead, chance = self._project(known, span)
        price = self._by_block(_to_price(ahead.quantiles(_OUTCOME_LEVELS), ahead), ahead, span)
        result, bought = self._results(as_published(known), span)
        published = ~np.isnan(result)
        share = np.tile(np.where(published, bought, chance), (OUTCOMES, 1))
        return Outcomes(span, ahead.model, np.where(published, result, price), share, ahead.notes)

    def forecast(self, known: Known, span: range) -> Forecast:
        """The point forecast is the median. The price counts as zero where nothing is bought."""
        outcomes = self.outcomes(known, span)
        chance = np.maximum(outcomes.share[0], 1e-9)
        place = OUTCOMES * (np.array(QUANTILES)[:, None] - (1 - chance)) / chance
        rows = np.clip([place - 0.25, place + 0.25], 0, OUTCOMES - 1).astype(np.int64)
        between = outcomes.price[rows, np.arange(len(span))].mean(axis=0)
        quantiles = np.where(place > 0, between, 0.0)
        median = quantiles[QUANTILES.index(0.5)]
        return Forecast(self.series, span, outcomes.model, median, quantiles, outcomes.notes)

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        ahead = self._project(known, span)[0]
        return _to_price(ahead.point + ahead.errors(lags), ahead) - _to_price(ahead.point, ahead)

    def paths(self, known: Known, span: range, draw: Draw) -> Floats:
        """Each scenario's prices. It follows a past day, and is zero where that day bought none."""
        ahead, chance = self._project(known, span)
        transformed = ahead.point + draw.errors(ahead.errors(draw.lags))
        price = self._by_block(_to_price(transformed, ahead), ahead, span)
        days = range(wall_clock.today(known) - HISTORY_DAYS, wall_clock.today(known) + 3)
        places = wall_clock.positions(span) - DAY * (days.start + draw.lags[:, None])
        then = self._result_days(known, days)[1].ravel().take(places, mode="clip")
        return price * np.where(np.isnan(then), chance, then)[draw.chosen]

    def _project(self, known: Known, span: range) -> tuple[Projection, Floats]:
        """The price's projection, and the chance that anything is bought."""
        today = wall_clock.today(known)
        bought = self._result_days(known, range(today - HISTORY_DAYS, today + 3))[1]
        if np.isnan(bought).all():
            raise nothing_known(self.series)
        weights = 2 ** (np.arange(len(bought)) / _PURCHASE_HALF_LIFE_DAYS)
        total = weights @ ~np.isnan(bought)
        chance = weights @ np.nan_to_num(bought) / np.maximum(total, 1e-9)
        chance = np.where(total > 0, chance, np.nanmean(bought))
        return self._prices.project(known, span), chance[wall_clock.positions(span) % DAY]

    def _results(self, known: Known, span: range) -> tuple[Floats, Floats]:
        """Prices, and 1 or 0 for whether anything was bought. Both are NaN where unknown."""
        price, volume = known.read(self.series, span), known.read(self._volume, span)
        bought = np.where(np.isnan(volume), price > 0, volume > 0)
        return price, np.where(np.isnan(price), np.nan, bought)

    def _result_days(self, known: Known, days: range) -> tuple[Floats, Floats]:
        price, bought = (
            wall_clock.to_grid(v, days) for v in self._results(known, wall_clock.span_of(days))
        )
        entry = SERIES.get(self.series)
        if entry and entry.sparse and not np.isnan(price).all():
            # Such a product lists only the hours in which it was bought.
            starts = np.array([wall_clock.midnight(day) for day in days])
            out = first_known(entry, known.zone, starts, starts + QUARTER_S) <= known.moment
            out &= np.cumsum(~np.isnan(price).all(axis=1)) > 0
            bought = np.where(np.isnan(bought) & out[:, None], 0.0, bought)
        return price, bought

    def _transformed_prices(self, known: Known, days: range) -> Floats:
        """An hour without a purchase has no real price, so it takes that of an earlier day."""
        price, bought = self._result_days(known, days)
        paid = wall_clock.fill_gaps(np.where(bought == 1, price, np.nan))
        return _transform(np.where(np.isnan(bought), np.nan, np.nan_to_num(paid)))

    @staticmethod
    def _by_block(price: Floats, ahead: Projection, span: range) -> Floats:
        """Average over each of the auction's periods. The last week's prices show their length."""
        last = (ahead.origin - 1) // DAY + 1
        recent = ahead.grid[max(last - 7, 0) : last]
        varies = np.flatnonzero((np.abs(np.diff(recent, axis=1)) > 0).any(axis=0)) + 1
        blocks = wall_clock.positions(span) // int(np.gcd.reduce(np.append(varies, 16)))
        starts = np.flatnonzero(np.diff(blocks, prepend=-1))
        sizes = np.diff(starts, append=len(span))
        return np.repeat(np.add.reduceat(price, starts, axis=1) / sizes, sizes, axis=1)
