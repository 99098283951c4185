"""The `[investment]` table of a site file."""

from typing import Annotated

from pydantic import Field

from models.core.keys import NonNegative, Share, SiteTable


class Investment(SiteTable):
    """The lifetime case of a sweep. With any key set, it compares each variant with not building
    its priced units. [The investor's guide](../how-to/investor.md) explains it."""

    years: int = Field(15, ge=1, le=100, strict=True, description="The lifetime.")
    discount_rate: Share = Field(
        0.07, lt=1, description="A year, beyond inflation. Cash flows fall at the end of each year."
    )
    reserve_price_path: Annotated[tuple[NonNegative, ...], Field(min_length=1)] = Field(
        (1,),
        description="Reserve prices in each year, as shares of those that were tested, as in "
        "[0.8, 0.6, 0.5]. The last share holds from then on.",
    )

    @property
    def is_given(self) -> bool:
        return bool(self.model_fields_set)
