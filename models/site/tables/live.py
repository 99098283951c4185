"""The `[live]` table of a site file."""

from typing import Literal

from pydantic import Field

from models.core.errors import InputError
from models.core.keys import NonNegative, Positive, SiteTable
from models.markets.countries import operator_of

CodingScheme = Literal["A01", "A10", "NSE"]
_PRINTABLE = r"^[ -~]+$"
_LONGEST_RESOURCE = 60


class Readings(SiteTable):
    """How to read a meter's export in the inbox. The keys are the flags of `flexdesk import`."""

    timezone: str | None = Field(None, description="For times without an offset.")
    column: dict[str, str] = Field({}, description="Series by the heading of their column.")
    time: str | None = Field(None, description="The time column, where that is in doubt.")
    stamps: Literal["start", "end"] | None = Field(
        None, description="Which end of its interval a time marks."
    )
    unit: str | None = Field(None, description="Such as `kWh`, where the file names none.")
    cumulative: bool = Field(False, description="The values are meter readings.")
    dates: Literal["day-first", "month-first", "year-first"] | None = Field(
        None, description="For dates such as 01/02/25."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="For 1.234.")


class Live(SiteTable):
    """Limits for the daily commands, in either mode, and the names on the documents sent out."""

    stale_telemetry_minutes: Positive = Field(
        20, description="With older storage levels, only what awards oblige is bid."
    )
    degraded_after_h: NonNegative = Field(
        3, description="Data this late marks a decision as degraded. Paper mode waits this long."
    )
    no_bid_after_h: Positive = Field(
        72, description="With data this late, the reserves that depend on it are not offered."
    )
    meter_tolerance_share: Positive = Field(
        0.1,
        description="An alarm is raised when the meter strays from the set-point by more than this "
        "share of the site's flexible power, or of the set-point if that is larger.",
    )
    all_activation_orders: bool = Field(
        False,
        description="Every mFRR activation order reaches the inbox, so a quarter without one had "
        "no activation.",
    )
    fcr_d: Literal["static", "dynamic"] = Field(
        "static", description="The kind of FCR-D that the site is prequalified for."
    )
    sender_id: str = Field(
        "UNSET", max_length=16, pattern=_PRINTABLE, description="Your party code at the operator."
    )
    sender_scheme: CodingScheme = Field("A01", description="A01 is EIC, A10 GS1, NSE Swedish.")
    resource_id: str = Field(
        "",
        max_length=2000,
        pattern=r"^[ -~]*$",
        description="The site's code at the operator, of up to 60 characters. In Denmark, the "
        "substations that it feeds, with commas between them: empty means all in the zone.",
    )
    resource_scheme: CodingScheme = Field("A01", description="As `sender_scheme`.")
    resource_in_bid_id: bool = Field(
        True,
        description="A new `resource_id` withdraws the open energy bids and gives them new ids, "
        "as the Nordic operators require. With `false`, they keep their ids.",
    )
    bid_namespace: str | None = Field(
        None,
        pattern=r"^[A-Za-z][A-Za-z0-9+.-]*:[A-Za-z0-9:/._-]+$",
        description="The XML namespace of mFRR bids. Energinet has its own: ask for it. "
        "Left out, it is that of the standard schema.",
    )
    readings: Readings = Readings()

    def check(self, zone: str) -> None:
        if not operator_of(zone).lists_substations and len(self.resource_id) > _LONGEST_RESOURCE:
            raise InputError(
                f"'live.resource_id' has {len(self.resource_id)} characters. In {zone} it is "
                f"one code of up to {_LONGEST_RESOURCE}."
            )
