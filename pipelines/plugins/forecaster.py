"""Runs a user's forecaster. If it fails, the desk's own forecast stands."""

import re
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from models.core.errors import MissingDataError
from models.core.history import Known, plain_name
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats, day_of, local_moment
from models.forecast.forecaster import ModelStore, SiteForecaster
from models.forecast.overlays.overlay import Given
from models.forecast.overlays.plugged import BuiltIn
from models.forecast.overlays.quantiles import usual_quantiles
from models.markets.series import describe
from models.site import Site
from models.site.response import activation_model
from models.site.tables.plugins import FORECAST_KEPT
from pipelines.plugins.interface import Forecaster
from pipelines.plugins.loading import FAILURES, Plugin, RefusedError, load
from pipelines.plugins.views import COLUMNS, POINT, KnownView, quarter_index

_HOUR = 4


def site_forecaster(site: Site, store: ModelStore | None = None) -> SiteForecaster:
    """The site's forecaster, with the plug-ins that its file names."""
    named, model = site.forecast.plugins.items(), activation_model(site)
    plugins = {key: UserForecaster(load(name, Forecaster), site) for key, name in named}
    return SiteForecaster(site.forecast, store, model.assumed_share, model, plugins)


class UserForecaster:
    def __init__(self, plugin: Plugin[Forecaster], site: Site) -> None:
        self.name, self._plugin, self._site = plugin.name, plugin, site
        self._faults: dict[str, Label] = {}

    def last_issue(self, moment: int) -> int:
        today, found = day_of(moment // QUARTER_S), self._plugin.found
        days, clocks = (today - timedelta(1), today), found.issue_times if found else ()
        issues = (local_moment(day, clock) for day in days for clock in clocks)
        return max((issue for issue in issues if issue <= moment), default=moment)

    def predict(self, known: Known, series: str, span: range, built_in: BuiltIn) -> Given:
        notes = set(self._plugin.labels)
        view, index = KnownView(self._site, known, built_in, notes), quarter_index(span)
        try:
            default = view.forecast(plain_name(series), index[0], index[-1] + timedelta(minutes=15))
        except MissingDataError:
            default = pd.DataFrame(np.nan, index, list(COLUMNS))
        try:
            answer = self._plugin.new().forecast(view, plain_name(series), default)
            if answer is None:
                return Given.nothing(span, *self._plugin.labels)
            columns = _by_quarter(answer, series, span)
        except FAILURES as error:
            return Given.nothing(span, *self._plugin.labels, self._fault(error))
        point = columns.pop(POINT, columns.get("p50"))
        assert point is not None
        levels = {int(name[1:]) / 100: values for name, values in columns.items()}
        return Given(point, usual_quantiles(point, levels), tuple(sorted(notes)))

    def _fault(self, error: BaseException) -> Label:
        """One label for each fault, whatever its later messages say."""
        fault = self._plugin.fault(error)
        detail = f"{fault.rstrip('.')}. {FORECAST_KEPT}"
        return self._faults.setdefault(fault.partition(": ")[0], Label(LabelKind.FALLBACK, detail))


def _by_quarter(answer: Any, series: str, span: range) -> dict[str, Floats]:
    frame = answer.to_frame(POINT) if isinstance(answer, pd.Series) else answer
    if not isinstance(frame, pd.DataFrame):
        raise RefusedError(
            f"It must return a Series, a DataFrame or None, not {type(answer).__name__}."
        )
    for name in frame.columns:
        if not re.fullmatch(rf"{POINT}|p(?!00)\d\d", str(name)):
            raise RefusedError(
                f"Its column {name!r} is neither 'point' nor a quantile such as 'p10'."
            )
    if not {POINT, "p50"} & set(frame.columns):
        raise RefusedError("It gives neither 'point' nor 'p50'.")
    quarters, entry = _quarters(frame.index), describe(series)
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise RefusedError(f"It gives an infinite value of {plain_name(series)}.")
    if len(quarters) > 1 and not (quarters % _HOUR).any():
        values = np.repeat(values / (_HOUR if entry.is_energy else 1), _HOUR, axis=0)
        quarters = (quarters[:, None] + np.arange(_HOUR)).ravel()
    inside = (quarters >= span.start) & (quarters < span.stop)
    if len(quarters) and not inside.any():
        raise RefusedError(f"None of its times lies ahead. The last is {frame.index.max()}.")
    grid = np.full((len(span), values.shape[1]), np.nan)
    grid[quarters[inside] - span.start] = values[inside]
    return dict(zip(map(str, frame.columns), grid.T, strict=True))


def _quarters(index: pd.Index) -> np.ndarray:
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        raise RefusedError("Its index must hold times with a time zone, as that of `default` does.")
    quarters, rest = np.divmod(index.as_unit("s").asi8, QUARTER_S)
    if rest.any() or index.has_duplicates:
        raise RefusedError("Its index must hold whole quarter-hours, each of them once.")
    return np.asarray(quarters)
