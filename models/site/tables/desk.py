"""The `[desk]` table of a site file."""

from typing import Literal

from pydantic import Field

from models.core.keys import Hour, NonNegative, Positive, Share, SiteTable

ScenarioMethod = Literal["errors", "lookback", "stratified"]


class DeskSettings(SiteTable):
    """How the desk plans."""

    scenarios: int = Field(3, ge=1, le=5000, description="Scenarios at each daily gate.")
    scenario_method: ScenarioMethod = Field("errors", description="How they are drawn.")
    hourly_steps: bool = Field(False, description="Plan and trade whole hours only.")
    limit_prices: bool = Field(
        False,
        description="Bid all day-ahead power as a curve of limit prices. Suits sites without "
        "storage. Output that can be curtailed has a limit price in any case.",
    )
    staffed_hours: tuple[Hour, Hour] | None = Field(
        None, description="From and until, as in [6, 20]. Outside them it trades day-ahead only."
    )
    overnight_h: int = Field(8, ge=0, le=24, description="How far a plan looks past midnight.")
    horizon_h: int = Field(
        24,
        ge=3,
        le=36,
        description="How far a dispatch plans a slow ramp, a freezer or a load with a deadline.",
    )
    price_steps: int = Field(4, ge=1, le=20, description="Most prices in a quarter's energy bid.")
    imbalance_penalty_eur_per_mwh: Positive = Field(
        300, description="How much worse than the spot price a plan takes imbalance to be."
    )
    shortfall_penalty_eur_per_mw_h: NonNegative = Field(
        5000, description="What a plan adds to the market's penalty for undeliverable capacity."
    )
    demand_margin_h: NonNegative = Field(
        2, description="Hours of a bad heat forecast (its 95th percentile) that storage can absorb."
    )
    activation_spread: Share = Field(
        1,
        description="How far scenarios tilt the expected activation up and down. At 1, "
        "positions rely on no activation at all.",
    )
    sure_activation_share: Share = Field(
        0, description="Share of an up award that safe storage levels count on being activated."
    )
    capacity_spread: Share = Field(
        1,
        description="The `activation_spread` when selling capacity. At 1, awards rely on no "
        "activation at all.",
    )
    holding_cost_eur_per_mw_h: NonNegative = Field(
        2, description="Added to the cost of capacity, for the risk and the options that it binds."
    )
    gate_margin_minutes: int = Field(10, ge=1, le=120, description="Bid this long before a gate.")
    time_limit_s: NonNegative = Field(20, description="For each solve. Then the safe plan is used.")
    optimality_gap: Share = Field(0.001, description="Relative gap that ends an integer search.")
    use_storage_solver: bool = Field(
        True,
        description="Value stored energy by dynamic programming. Otherwise each dispatch plans "
        "`horizon_h` ahead, which is slower.",
    )
