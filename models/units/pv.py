"""Solar panels."""

from typing import ClassVar, Literal

from pydantic import Field

from models.units.renewable import SERIES_HELP, Renewable


class Pv(Renewable):
    """Panels that give what the sun allows, unless they are curtailed."""

    type: Literal["pv"] = "pv"
    series: str = Field("pv_share", description=SERIES_HELP)

    output_key: ClassVar[str] = "sun_mw"
