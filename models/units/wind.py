"""Wind turbines."""

from typing import ClassVar, Literal

from pydantic import Field

from models.units.renewable import SERIES_HELP, Renewable


class Wind(Renewable):
    """Turbines that give what the wind allows, unless they are curtailed."""

    type: Literal["wind"] = "wind"
    series: str = Field("wind_share", description=SERIES_HELP)

    output_key: ClassVar[str] = "wind_mw"
