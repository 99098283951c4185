"""Joint scenarios. Each follows one past day in all series at once."""

from collections.abc import Sequence

import numpy as np

from models.core.errors import InputError, suggest
from models.core.history import SITE_PREFIX, Known, plain_name
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints
from models.forecast import wall_clock
from models.forecast.catalogue import SeriesModels, follows_spot, within_limits
from models.forecast.draws import Draw, draw_latest, draw_spread, draw_stratified
from models.forecast.interface import PRICE, Scenarios
from models.forecast.reserves.capacity import CapacityModel
from models.forecast.site.derived import read_earlier
from models.forecast.wall_clock import DAY
from models.markets.series import describe
from models.site.tables.desk import ScenarioMethod
from models.site.tables.forecast import ERROR_DAYS, SCENARIO_DAYS

_METHODS = ("errors", "lookback", "stratified")
_WHOLE = 0.9  # the share of a past day's values that must be known for it to be drawn
_UP_VOLUME, _UP_PRICE = "mfrr_up_energy_volume", "mfrr_up_energy_price"


def up_regulation_hours(known: Known, span: range, lags: Ints) -> Floats:
    """On each past day, the hours with mFRR up energy, or else with an up price above spot."""
    volume, price, spot = (
        read_earlier(known, series, span, lags) for series in (_UP_VOLUME, _UP_PRICE, PRICE)
    )
    signal = np.where(np.isnan(volume), price - spot - 0.005, volume)
    starts = np.flatnonzero(np.diff(wall_clock.positions(span) // 4, prepend=-1))
    hours = np.maximum.reduceat(signal > 0, starts, axis=1).sum(axis=1)
    return np.where(_is_whole(signal), hours, np.nan)


def _is_whole(rows: Floats) -> np.ndarray:
    return (~np.isnan(rows)).mean(axis=1) >= _WHOLE


class ScenarioMaker:
    """Makes one set of scenarios."""

    def __init__(
        self, models: SeriesModels, known: Known, span: range, count: int, seed: int
    ) -> None:
        self._models, self._known, self._span, self._count = models, known, span, count
        self._days_ahead = max(
            int(wall_clock.positions(span)[0]) // DAY - wall_clock.today(known), 0
        )
        self._notes: list[Label] = []
        self._random = np.random.default_rng([seed, span.start])

    def make(self, series: Sequence[str], method: ScenarioMethod) -> Scenarios:
        if method not in _METHODS:
            raise InputError(f"Unknown scenario method '{method}'. {suggest(method, _METHODS)}")
        names = list(dict.fromkeys([PRICE] * any(map(follows_spot, series)) + list(series)))
        draw, method = self._draw(names, method)
        paths: dict[str, Floats] = {}
        for name in names:
            is_own = name.startswith(SITE_PREFIX)
            if draw is None:
                path = np.tile(self._point(name), (self._count, 1))
            elif follows_spot(name):
                path = paths[PRICE] + self._premium(name, draw, method)
            elif method == "errors" and (is_own or describe(name).timing != "after_end"):
                path = self._around_forecast(name, draw)
            elif method == "stratified" and is_own:
                path = self._around_forecast(name, self._recent(draw))
            else:
                path = self._as_it_was(name, draw)
            paths[name] = within_limits(self._known, name, self._span, path)
        notes = tuple(dict.fromkeys(self._notes))
        return Scenarios(self._span, {name: paths[name] for name in series}, notes)

    def _draw(self, names: list[str], method: ScenarioMethod) -> tuple[Draw | None, ScenarioMethod]:
        lags = np.arange(max(self._days_ahead, 1), self._days_ahead + SCENARIO_DAYS)
        if method == "stratified":
            days = self._whole([n for n in names if not n.startswith(SITE_PREFIX)], lags)
            hours = up_regulation_hours(self._known, self._span, days) if len(days) else days
            if (usable := ~np.isnan(hours)).any():
                strata = hours[usable].astype(np.int64)
                return draw_stratified(days[usable], strata, self._count, self._random), method
            self._notes.append(
                Label(
                    LabelKind.FALLBACK,
                    "without a history of mFRR up-regulation to stratify by, scenarios "
                    "came from forecast errors.",
                )
            )
            method = "errors"
        lags = self._whole(names, lags[: ERROR_DAYS - 1] if method == "errors" else lags)
        if not len(lags):
            self._notes.append(
                Label(
                    LabelKind.FALLBACK,
                    "no past day had all the series of the scenarios, so each scenario was "
                    "the forecast itself.",
                )
            )
            return None, method
        if method == "lookback":
            return draw_latest(lags, self._count, self._random), method
        lags, rank_by = self._ranked(names, lags)
        return draw_spread(lags, rank_by, self._count, self._random), method

    def _whole(self, names: list[str], lags: Ints) -> Ints:
        """The past days on which all the series are known.

        A series that is complete on none of them is ignored here, and held at its forecast.
        """
        for name in names:
            is_sparse = describe(name).sparse
            if not len(lags) or (is_sparse and not follows_spot(name)):
                continue
            rows = read_earlier(self._known, name, self._span, lags)
            whole = ~np.isnan(rows).all(axis=1) if is_sparse else _is_whole(rows)
            if whole.any() or name == names[0]:
                lags = lags[whole]
            else:
                self._notes.append(
                    Label(
                        LabelKind.FALLBACK,
                        f"{plain_name(name)} lacked the past days that scenarios follow, "
                        "so it was held at its forecast.",
                    )
                )
        return lags

    def _ranked(self, names: list[str], lags: Ints) -> tuple[Ints, Floats]:
        """The past days on which the first series has forecast errors, and their mean on each."""
        model = self._models.of(PRICE if PRICE in names else names[0])
        if isinstance(model, CapacityModel):
            return lags, read_earlier(self._known, model.series, self._span, lags).mean(axis=1)
        errors = model.errors(self._known, self._span, lags)
        usable = _is_whole(errors) if _is_whole(errors).any() else np.ones(len(lags), bool)
        return lags[usable], np.nan_to_num(errors[usable]).mean(axis=1)

    def _recent(self, draw: Draw) -> Draw:
        """Map a draw onto recent days, as errors from another season do not fit tomorrow."""
        lags = self._days_ahead + 2 + np.arange(ERROR_DAYS)
        places = (draw.lags - lags[0]) % ERROR_DAYS
        return Draw(lags, places[draw.chosen], places[draw.partner], draw.blend)

    def _point(self, name: str) -> Floats:
        forecast = self._models.forecast(self._known, name, self._span)
        self._notes += forecast.notes
        return forecast.mean

    def _around_forecast(self, name: str, draw: Draw) -> Floats:
        point, model = self._point(name), self._models.of(name)
        if isinstance(model, CapacityModel):
            return model.paths(self._known, self._span, draw)
        return point + draw.errors(model.errors(self._known, self._span, draw.lags))

    def _as_it_was(self, name: str, draw: Draw) -> Floats:
        rows = read_earlier(self._known, name, self._span, draw.lags)
        if np.isnan(rows).all():
            return np.tile(self._point(name), (self._count, 1))
        return (np.nan_to_num(rows) if describe(name).sparse else wall_clock.fill_gaps(rows))[
            draw.chosen
        ]

    def _premium(self, name: str, draw: Draw, method: ScenarioMethod) -> Floats:
        """The premium over the spot price. It is zero where nothing was activated."""
        price, spot = (read_earlier(self._known, s, self._span, draw.lags) for s in (name, PRICE))
        is_forecast = describe(name).timing != "after_end" or self._models.overlay(name)
        if np.isnan(price).all() or (method == "errors" and is_forecast):
            return self._around_forecast(name, draw) - self._point(PRICE)
        return np.nan_to_num(price - spot)[draw.chosen]
