"""The `[forecast]` table of a site file."""

from pydantic import BaseModel, ConfigDict, Field


class ForecastSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    refit_days: int = Field(
        7, ge=1, le=91, description="Days between refits, counted on the calendar."
    )
    assumed_activation_share: float | None = Field(
        None, ge=0, le=1, description="The activated share of quarters that have no volumes."
    )
    imported: dict[str, str] = Field(
        default_factory=dict,
        description="From a site series to the site series that holds your own forecast of it.",
    )


def lookback_days(settings: ForecastSettings) -> int:
    """No forecast reads further back than this many days before the day of its moment."""
    return 60
