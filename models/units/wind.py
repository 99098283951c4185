"""Wind turbines."""

from typing import ClassVar, Literal

from pydantic import Field

from models.units.renewable import SERIES_HELP, Renewable


class Wind(Renewable):
    """Turbines that give what the wind allows, unless they are curtailed.

    To sell capacity it needs `[forecast.imported]` or `[forecast.weather]`. Its own past says too
    little about tomorrow, so without either it makes only energy bids.
    """

    type: Literal["wind"] = "wind"
    series: str = Field("wind_share", description=SERIES_HELP)

    output_key: ClassVar[str] = "wind_mw"
