"""The `[forecast]` table of a site file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

ERROR_DAYS = 56  # the past errors behind day-ahead quantiles and scenarios
ERROR_REFIT_DAYS = 28
SCENARIO_DAYS = 365
_LAGGED_DAYS = 28

PatternModel = Literal["regression", "profile", "persistence", "last_week"]
DayAheadModel = Literal["lear", "boosting", "narx", "ensemble", PatternModel]


class ForecastSettings(BaseModel):
    """Which model forecasts what. [forecasts.md](forecasts.md) describes them."""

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
        description="From a site series to the site series that holds your own forecast of it.",
    )

    @field_validator("imported")
    @classmethod
    def _named_as_forecasts(cls, imported: dict[str, str]) -> dict[str, str]:
        for series, source in imported.items():
            if "forecast" not in source.split("_"):
                raise ValueError(
                    f"'{source}' cannot forecast '{series}': only a series with 'forecast' as a "
                    "word of its name, such as heat_demand_forecast_mw, is known in advance"
                )
        return imported


def lookback_days(settings: ForecastSettings) -> int:
    """No forecast reads further back than this many days before the day of its moment."""
    longest_wait = max(settings.slow_refit_days, ERROR_REFIT_DAYS + settings.refit_days)
    oldest_refit = ERROR_DAYS + longest_wait + 10
    return max(oldest_refit + settings.training_days + _LAGGED_DAYS, SCENARIO_DAYS + 7)
