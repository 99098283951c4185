"""The `[reservation]` table of a site file."""

from datetime import date, timedelta

from pydantic import Field

from models.core.keys import NonNegative, SiteTable


class Reservation(SiteTable):
    """The strategies `mfrr-lookback` and `mfrr-history`, after Gade et al. 2024."""

    lookback_days: int = Field(5, ge=1, le=60, description="Scenarios of mfrr-lookback.")
    scenarios: int = Field(50, ge=1, le=1000, description="Scenarios of mfrr-history.")
    trained_until: date | None = Field(
        None,
        description="Last day of the year that mfrr-history learns from. Unset: anew each month.",
    )
    penalty_eur_per_mwh: NonNegative = Field(
        2690, description="What a plan charges for activation that it cannot deliver."
    )

    def first_training_day(self, day: date) -> date:
        """No scenario of `mfrr-history` for a day, or a later one, is older than this."""
        return (self.trained_until or day.replace(day=1)) - timedelta(370)
