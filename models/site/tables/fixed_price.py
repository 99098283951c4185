"""The `[fixed_price]` table of a site file."""

from pydantic import Field

from models.core.keys import ByHour, NonNegative, Positive, SiteTable


class FixedPrice(SiteTable):
    """The `fixed-price` strategy, after Talukdar 2025."""

    deviation_weight: NonNegative = Field(10, description="EUR per squared MW and quarter.")
    horizon_h: int = Field(6, ge=1, le=24, description="Prediction horizon.")
    window_h: Positive = Field(2, description="Window of the moving average.")
    up_award_mw: ByHour | None = Field(
        None, description="Given aFRR up capacity: one number, or 24 by local hour. Bid at zero."
    )
    down_award_mw: ByHour | None = Field(None, description="The same, down.")
