"""The `[portfolio]` table of a site file."""

from collections import Counter

from pydantic import Field, field_validator

from models.core.keys import Share, SiteTable

MOST_MEMBERS = 1000


class Portfolio(SiteTable):
    """Makes the file a portfolio: other sites that bid as one, each behind its own meter.
    [The aggregator's guide](../how-to/aggregator.md) explains it."""

    members: tuple[str, ...] = Field((), description="The names of other files in `sites/`.")
    fee_share: Share = Field(0, description="The portfolio's part of each member's gain.")

    @field_validator("members")
    @classmethod
    def _are_distinct(cls, members: tuple[str, ...]) -> tuple[str, ...]:
        for name, count in Counter(members).items():
            if count > 1:
                raise ValueError(f"'{name}' is listed twice. List each member once")
        return members
