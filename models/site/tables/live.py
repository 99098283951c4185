"""The `[live]` table of a site file."""

from typing import Literal

from pydantic import Field

from models.core.keys import NonNegative, Positive, SiteTable

CodingScheme = Literal["A01", "A10", "NSE"]
_PRINTABLE = r"^[ -~]+$"


class Live(SiteTable):
    """Running on the wall clock, in either mode, and the names on the documents sent out."""

    stale_telemetry_minutes: Positive = Field(
        20, description="With older storage levels, only what awards oblige is bid."
    )
    degraded_after_h: NonNegative = Field(
        3, description="Data this late marks a decision as degraded. Paper mode waits this long."
    )
    no_bid_after_h: Positive = Field(
        72, description="With data this late, the reserves that depend on it are not offered."
    )
    sender_id: str = Field(
        "UNSET", max_length=16, pattern=_PRINTABLE, description="Your party code at the operator."
    )
    sender_scheme: CodingScheme = Field("A01", description="A01 is EIC, A10 GS1, NSE Swedish.")
    resource_id: str = Field(
        "UNSET", max_length=60, pattern=_PRINTABLE, description="The site's code at the operator."
    )
    resource_scheme: CodingScheme = Field("A01", description="As `sender_scheme`.")
