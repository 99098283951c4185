"""The `[assumptions]` table of a site file."""

from typing import Literal

from pydantic import Field

from models.core.keys import NonNegative, Share, SiteTable
from models.core.labels import Label, LabelKind
from models.markets.products import Product
from models.markets.within_quarter import ActivationDetail

UNSERVED_EUR_PER_MWH = 1000.0
# The market of the published papers: `site.amended("assumptions", **FRICTIONLESS)`.
FRICTIONLESS = {"price_impact": 0, "afrr_activation": "flat", "intraday_spread_eur_per_mwh": 0}


class Assumptions(SiteTable):
    """What stands in for data that nobody publishes. A run records each one that it relied on."""

    price_impact: NonNegative = Field(
        1,
        description="Multiplies the estimated effect of the site's bids on reserve prices. "
        "0 is a price-taker.",
    )
    reserve_price_scale: NonNegative = Field(
        1, description="Multiplies capacity prices, and activation's premium over spot."
    )
    intraday_spread_eur_per_mwh: NonNegative = Field(
        4,
        description="Between buying and selling in continuous intraday trading. "
        "Each trade pays half of it.",
    )
    afrr_activation: ActivationDetail = Field(
        "within_quarter",
        description="`within_quarter`: the aFRR price moves within a quarter, and units follow a "
        "call at their `response_s`. `flat`: one price a quarter and no lag, which flatters.",
    )
    afrr_settled_on: Literal["delivered", "called"] = Field(
        "delivered",
        description="The aFRR energy that is paid. With `called`, what a slow unit fails to "
        "deliver is imbalance.",
    )
    activation_share: Share | None = Field(
        None, description="Share of a quarter that a passing energy bid runs, without volumes."
    )
    fcr_activation_share: Share = Field(
        0.04, description="Mean use of continental FCR in each direction."
    )
    fcr_n_activation_share: Share = Field(0.16, description="The same for FCR-N, without data.")
    fcr_d_activation_share: Share = Field(0.001, description="The same for FCR-D.")
    ffr_activation_share: Share = Field(0.0, description="The same for FFR.")
    afrr_activation_share: Share = Field(
        0.2, description="The same for aFRR where it is activated pro rata, without bids."
    )
    imbalance_spread_eur_per_mwh: NonNegative | None = Field(
        None, description="Without an imbalance price, settle this much worse than the spot price."
    )

    def settled_response_s(self, response_s: float) -> float:
        """The lag in the aFRR energy that is paid, for a site that responds in `response_s`."""
        return response_s if self.afrr_settled_on == "delivered" else 0.0


def assumed_share(product: Product, assumptions: Assumptions, notes: set[Label]) -> float:
    """The share of an award that is taken to run when no data says."""
    family = product.key.split("/")[0].removesuffix("_up").removesuffix("_down")
    key = f"{family}_activation_share"
    share = float(getattr(assumptions, key))
    notes.add(
        Label(
            LabelKind.ASSUMPTION,
            f"{family} runs {share:.1%} of the time each way (assumptions.{key}).",
        )
    )
    return share
