"""The `[uncertainty]` table of a site file."""

from pydantic import Field

from models.core.errors import InputError
from models.core.keys import Share, SiteTable

_P90_MISSES_ONE_IN = 10


class Uncertainty(SiteTable):
    """How the daily bids weigh their scenarios. `desk.scenarios` sets how many there are."""

    cvar_weight: Share = Field(
        0, lt=1, description="Weight of the worst scenarios' mean cost, against the mean of all."
    )
    cvar_level: Share = Field(
        0.9, lt=1, description="The worst scenarios are those beyond this quantile of cost."
    )
    p90: bool = Field(
        False, description="Sell capacity that is there 9 times in 10, instead of in all scenarios."
    )
    margin_share: Share = Field(
        0, description="When selling capacity, plan to hold this much more than is sold."
    )
    sample_activation: bool = Field(
        False, description="Give each scenario a past day's frequency, instead of the mean."
    )

    def excused(self, scenarios: int) -> int:
        """In how many scenarios a period's capacity may fall short.

        A new day ranks anywhere among n scenarios with equal chance, so a bid that fails in k of
        them fails on (k + 1) / (n + 1) of all days.
        """
        return max((scenarios + 1) // _P90_MISSES_ONE_IN - 1, 0) if self.p90 else 0

    def check(self, scenarios: int) -> None:
        if self.p90 and scenarios + 1 < _P90_MISSES_ONE_IN:
            raise InputError(
                f"'uncertainty.p90' needs at least {_P90_MISSES_ONE_IN - 1} scenarios to tell one "
                f"day in ten, and 'desk.scenarios' is {scenarios}. Raise it."
            )
        if self.cvar_weight and scenarios == 1:
            raise InputError(
                "'uncertainty.cvar_weight' has no effect on one scenario. Raise 'desk.scenarios'."
            )
