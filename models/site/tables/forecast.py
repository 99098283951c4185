"""The `[forecast]` table of a site file."""

import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidatorFunctionWrapHandler, field_validator

from models.core.history import unqualified
from models.site.tables.plugins import is_plugin

ERROR_DAYS = 56  # the past errors behind day-ahead quantiles and scenarios
ERROR_REFIT_DAYS = 28
SCENARIO_DAYS = 365
_LAGGED_DAYS = 28
MODEL_KEYS = ("day_ahead", "capacity", "balancing", "site", "other")
_FORECAST = re.compile(r"(?<![^_/:])forecast(?![^_])(?!.*/)")  # the word, but in no member's name

PatternModel = Literal["regression", "profile", "persistence", "last_week"]
DayAheadModel = Literal["lear", "boosting", "narx", "ensemble", PatternModel]


class ForecastSettings(BaseModel):
    """Which [model](../explanation/forecasts.md#the-models) forecasts what.

    Each key that names a model also takes a [plug-in](plugins.md), such as `"blend.py:Blend"`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    day_ahead: DayAheadModel = Field("ensemble", description="The model of day-ahead prices.")
    capacity: PatternModel = Field("regression", description="The model of capacity prices.")
    balancing: Literal["mixture", "profile", "persistence", "moving_average"] = Field(
        "mixture", description="The model of balancing energy."
    )
    site: PatternModel = Field("regression", description="The model of demand and PV.")
    other: PatternModel = Field("regression", description="The model of every other series.")
    use_inputs: bool = Field(
        True, description="Use load, wind and solar forecasts, once they are published."
    )
    moving_average_h: float = Field(
        2, ge=0.25, le=168, description="The window of the `moving_average` model."
    )
    refit_days: int = Field(
        7, ge=1, le=91, strict=True, description="Days between refits, counted on the calendar."
    )
    slow_refit_days: int = Field(
        91, ge=1, le=182, strict=True, description="The same for boosting and the network."
    )
    training_days: int = Field(
        728, ge=91, le=1456, strict=True, description="History that day-ahead models learn from."
    )
    imported: dict[str, str] = Field(
        default_factory=dict,
        description="From a price or a site series to the site series that holds your own "
        'forecast of it, or to `"none"`.',
    )
    weather: dict[str, tuple[str, ...]] = Field(
        default_factory=dict,
        description="From a site series to the site series that hold forecasts of the weather "
        "that drives it.",
    )

    @field_validator(*MODEL_KEYS, mode="wrap")
    @classmethod
    def _or_plugin(cls, name: Any, built_in: ValidatorFunctionWrapHandler) -> Any:
        return name if is_plugin(name) else built_in(name)

    @field_validator("imported")
    @classmethod
    def _named_as_forecasts(cls, imported: dict[str, str]) -> dict[str, str]:
        imported = {series: source for series, source in imported.items() if source != "none"}
        for series, source in imported.items():
            _require_forecast(source, series, "heat_demand_forecast_mw")
        return imported

    @field_validator("weather", mode="wrap")
    @classmethod
    def _one_or_several(cls, weather: Any, as_lists: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(weather, dict):
            weather = {
                s: [v] if isinstance(v, str) else v for s, v in weather.items() if v != "none"
            }
        for series, inputs in (checked := as_lists(weather)).items():
            for source in inputs:
                _require_forecast(source, series, "temperature_forecast_c")
        return checked

    @property
    def sources(self) -> tuple[str, ...]:
        """The site series that hold imported forecasts, the weather's included."""
        inputs = (source for each in self.weather.values() for source in each)
        return tuple(dict.fromkeys([*self.imported.values(), *inputs]))

    @property
    def plugins(self) -> dict[str, str]:
        """The plug-ins that it names, by key."""
        return {key: name for key in MODEL_KEYS if is_plugin(name := getattr(self, key))}

    def of_member(self, member: str) -> "ForecastSettings":
        """With one member's forecasts alone, under its own names. "" is the portfolio itself."""
        own = {
            key: unqualified(key)[1]
            for key in (*self.imported, *self.weather)
            if unqualified(key)[0] == member
        }
        imported = {own[key]: unqualified(s)[1] for key, s in self.imported.items() if key in own}
        weather = {
            own[key]: tuple(unqualified(source)[1] for source in inputs)
            for key, inputs in self.weather.items()
            if key in own
        }
        return self.model_copy(update={"imported": imported, "weather": weather})

    def built_in(self) -> "ForecastSettings":
        """With the default model beneath each plug-in."""
        fields = ForecastSettings.model_fields
        return self.model_copy(update={key: fields[key].default for key in self.plugins})


def is_forecast(series: str) -> bool:
    return bool(_FORECAST.search(series))


def quantile_series(source: str, percent: int) -> str:
    """`price_forecast_eur_per_mwh` keeps its 10 % quantile in `price_forecast_p10_eur_per_mwh`."""
    return _FORECAST.sub(f"forecast_p{percent:02}", source, count=1)


def point_series(series: str) -> str:
    """The forecast that a series holds a quantile of, or else the series itself."""
    return re.sub(r"(?<=forecast)_p\d\d(?![^_])", "", series)


def _require_forecast(source: str, series: str, example: str) -> None:
    if not is_forecast(source):
        raise ValueError(
            f"'{source}' cannot forecast '{series}': only a series with 'forecast' as a "
            f"word of its name, such as {example}, is known in advance"
        )


def lookback_days(settings: ForecastSettings) -> int:
    """No forecast reads further back than this many days before the day of its moment."""
    longest_wait = max(settings.slow_refit_days, ERROR_REFIT_DAYS + settings.refit_days)
    oldest_refit = ERROR_DAYS + longest_wait + 10
    return max(oldest_refit + settings.training_days + _LAGGED_DAYS, SCENARIO_DAYS + 7)
