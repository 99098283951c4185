"""The `[aggregator]` and `[community]` tables of a site file."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

from pydantic import Field

from models.core.errors import InputError, suggest
from models.core.keys import Number, Share, SiteTable
from models.core.labels import Label, LabelKind

_FINEST_STEP_MW = 1e-5  # bids are kept to the watt, so a finer step would be lost in rounding


class Aggregator(SiteTable):
    """A party that pools the site's bids with others', so that small ones reach the markets."""

    step_mw: Number | None = Field(
        None,
        ge=_FINEST_STEP_MW,
        description="Smallest bid that it takes, and the step. Unset: each market's own.",
    )
    revenue_share: Share = Field(
        0, lt=1, description="Its share of capacity pay, and of activation's gain over spot."
    )

    def notices(self) -> list[Label]:
        """The label of any result that relies on it."""
        if self.step_mw is None and not self.revenue_share:
            return []
        size = f" from {1000 * self.step_mw:g} kW" if self.step_mw else ""
        return [
            Label(
                LabelKind.ASSUMPTION,
                f"an aggregator passes on bids{size} and keeps "
                f"{100 * self.revenue_share:g} % of the reserve income ([aggregator]).",
            )
        ]

    def rule_changes(
        self, markets: Iterable[str], own: Mapping[str, Mapping[str, Any]]
    ) -> Mapping[str, Mapping[str, Any]]:
        """Its sizes in every market, under the changes that the site file makes itself."""
        if self.step_mw is None:
            return own
        sizes = {"min_mw": self.step_mw, "step_mw": self.step_mw, "further_min_mw": 0}
        return {market: {**sizes, **own.get(market, {})} for market in markets}


class Community(SiteTable):
    """Who owns which units, and how they share what they gain together."""

    members: dict[str, tuple[str, ...]] = Field({}, description="Each member's units, by name.")
    sharing: Literal["contribution", "equal"] = Field(
        "contribution", description="How the benefit is divided."
    )

    def check(self, units: Collection[str]) -> None:
        """Every unit needs exactly one owner, or the members' results would not add up."""
        owners: dict[str, str] = {}
        for member, owned in self.members.items():
            place = f"'community.members.{member}'"
            if not owned:
                raise InputError(f"{place} has no units. List some, or remove the member.")
            for unit in owned:
                if unit not in units:
                    raise InputError(f"Unknown unit '{unit}' in {place}. {suggest(unit, units)}")
                if unit in owners:
                    raise InputError(
                        f"{place} lists '{unit}', which '{owners[unit]}' already has. "
                        "Give each unit one owner."
                    )
                owners[unit] = member
        if self.members and (spare := [unit for unit in units if unit not in owners]):
            raise InputError(
                f"No member has 'units.{spare[0]}'. Add it to one in [community.members]."
            )
