"""Balancing energy in one market and direction: equally likely prices and activated shares."""

import numpy as np

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats
from models.forecast import wall_clock
from models.forecast.interface import PRICE, Outcomes
from models.forecast.reserves.histograms import Mixture, fit_mixture
from models.forecast.site.own_past import HISTORY_DAYS, nothing_known
from models.forecast.store import Memo
from models.forecast.wall_clock import DAY
from models.markets.outliers import as_published
from models.markets.rules import UP
from models.markets.within_quarter import ActivationModel
from models.site.tables.forecast import ForecastSettings

OUTCOMES = 28
_TRAINING_DAYS = 84
_LEAST_DAYS = 10
_NAIVE_DAYS = {"persistence": 1, "profile": OUTCOMES}


class BalancingModel:
    """An outcome is one price level of one possible quarter, as `ActivationModel` has them."""

    def __init__(
        self,
        market: str,
        direction: str,
        settings: ForecastSettings,
        assumed_share: float | None,
        activation_model: ActivationModel | None = None,
    ) -> None:
        self._market, self._direction = market, direction
        self._activation = activation_model or ActivationModel(assumed_share)
        self._settings, self._name, self._fits = settings, f"{market} {direction}", Memo(4)

    def outcomes(self, known: Known, span: range, spot: Floats | None) -> Outcomes:
        """`spot` is the day-ahead price over the span, published or forecast."""
        model, notes = self._settings.balancing, []
        today = wall_clock.today(known)
        mixture = None
        if model == "mixture":
            mixture = self._fits.get(today, lambda: self._fit(known, today))
            if mixture is None or spot is None:
                model = "profile"
                notes.append(
                    Label(
                        LabelKind.FALLBACK,
                        f"{self._name} lacked {_LEAST_DAYS} days of history with day-ahead "
                        "prices, so its last days were repeated.",
                    )
                )
        if mixture is not None and spot is not None:
            price, share = self._mixed(known, span, spot, mixture, notes)
        elif model == "moving_average":
            price, share = self._moving_average(known, span)
        else:
            price, share = self._repeated(known, span, _NAIVE_DAYS[model])
        if span.start < known.moment // QUARTER_S:
            true_price, true_share = self._read(as_published(known), span)
            past = ~np.isnan(true_share)
            levels = true_price[np.arange(len(price)) % len(true_price)]
            price[:, past], share[:, past] = np.nan_to_num(levels[:, past]), true_share[past]
        return Outcomes(span, model, price, share, tuple(notes))

    def _read(self, known: Known, span: range) -> tuple[Floats, Floats]:
        """Prices by level and quarter, and shares by quarter."""
        levels = self._activation.levels(known, self._market, self._direction, span)
        return levels.price, levels.share

    def _with_spot(self, known: Known, span: range) -> tuple[Floats, Floats, Floats]:
        (price, share), spot = self._read(known, span), known.read(PRICE, span)
        lacking = np.isnan(spot)
        return price, np.where(lacking, np.nan, share), np.where(lacking, 0.0, spot)

    def _fit(self, known: Known, today: int) -> Mixture | None:
        """It is cheap enough to refit at every midnight."""
        days = range(today - _TRAINING_DAYS, today)
        levels, *series = self._with_spot(
            known.earlier(wall_clock.midnight(today)), wall_clock.span_of(days)
        )
        price = np.array([wall_clock.to_grid(level, days) for level in levels])
        share, spot = (wall_clock.to_grid(values, days) for values in series)
        if (~np.isnan(share)).any(axis=1).sum() < _LEAST_DAYS:
            return None
        return fit_mixture(1 if self._direction == UP else -1, price, share, spot)

    def _mixed(
        self, known: Known, span: range, spot: Floats, mixture: Mixture, notes: list[Label]
    ) -> tuple[Floats, Floats]:
        now = known.moment // QUARTER_S
        recent = range(now - 2 * DAY, now)
        masses = mixture.bands.masses(*self._with_spot(known, recent))
        seen = np.flatnonzero(masses[:, -1])
        if not len(seen):
            notes.append(
                Label(
                    LabelKind.FALLBACK, f"{self._name} was forecast from values over two days old."
                )
            )
        stop = int(seen[-1]) + 1 if len(seen) else 1
        leads = np.arange(span.start, span.stop) - (recent.start + stop)
        hours = wall_clock.positions(span) % DAY // 4
        histograms = mixture.predict(masses[:stop][-DAY:], leads, hours, spot)
        return mixture.outcomes(histograms, spot, OUTCOMES)

    def _history(self, known: Known) -> tuple[Floats, Floats]:
        """Prices by level and day, and shares by day. Both are NaN in unknown quarters only."""
        days = range(wall_clock.today(known) - HISTORY_DAYS, wall_clock.today(known) + 1)
        levels, shares = self._read(known, wall_clock.span_of(days))
        price = np.array([wall_clock.to_grid(level, days) for level in levels])
        share = wall_clock.to_grid(shares, days)
        if np.isnan(share).all():
            raise nothing_known(self._name)
        return np.where(np.isnan(share), np.nan, np.nan_to_num(price)), share

    def _repeated(self, known: Known, span: range, count: int) -> tuple[Floats, Floats]:
        """Each of the last `count` days at the same time of day gives an outcome for each level."""
        price, share = self._history(known)
        seen = np.flatnonzero(~np.isnan(share))
        origin, clock = seen[-1] + 1, wall_clock.positions(span) % DAY
        back = np.arange(1, min(count, max((origin - seen[0]) // DAY, 1)) + 1)[:, None]
        places = np.maximum(origin + (clock - origin) % DAY - DAY * back, clock)
        levels = [wall_clock.fill_gaps(level).ravel()[places] for level in price]
        shares = wall_clock.fill_gaps(share).ravel()[places]
        return np.vstack(levels), np.tile(shares, (len(levels), 1))

    def _moving_average(self, known: Known, span: range) -> tuple[Floats, Floats]:
        """The last known window's mean share and price, held flat."""
        price, share = self._history(known)
        window = max(round(4 * self._settings.moving_average_h), 1)
        seen = ~np.isnan(share)
        price, share = price[:, seen][:, -window:], share[seen][-window:]
        mean_price = price @ share / share.sum() if share.any() else np.zeros(len(price))
        flat = np.tile(mean_price[:, None], len(span))
        return flat, np.full(flat.shape, share.mean())
