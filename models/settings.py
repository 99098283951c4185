"""The tables of a site file other than its units."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from models.forecast.interface import ScenarioMethod
from models.timeline import Floats, clock_quarters

UNSERVED_EUR_PER_MWH = 1000.0


class SiteTable(BaseModel):
    """A table of the site file: unchangeable, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _by_hour(value: Any) -> Any:
    hours = value if isinstance(value, list | tuple) else [value] * 24
    if len(hours) != 24:
        raise ValueError(f"must be one number, or 24 for the hours of the day, not {len(hours)}")
    return hours


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Hour = Annotated[int, BeforeValidator(_refuse_boolean), Field(ge=0, le=24)]
ByHour = Annotated[tuple[NonNegative, ...], BeforeValidator(_by_hour)]


def by_quarter(hourly: tuple[float, ...], span: range) -> Floats:
    """Spread 24 values, one for each hour of the local clock, over a span."""
    return np.asarray(hourly)[clock_quarters(span) // 4]


class Grid(SiteTable):
    """The connection's limits and tariffs."""

    import_limit_mw: NonNegative | None = Field(None, description="Most that may be drawn.")
    export_limit_mw: NonNegative | None = Field(None, description="Most that may be fed in.")
    import_tariff_eur_per_mwh: ByHour | None = Field(
        None, description="On metered import: one number, or 24 by local hour."
    )
    export_tariff_eur_per_mwh: ByHour | None = Field(None, description="The same, on export.")

    @property
    def has_tariffs(self) -> bool:
        return bool(self.import_tariff_eur_per_mwh or self.export_tariff_eur_per_mwh)

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and highest power at the meter."""
        return (
            -np.inf if self.export_limit_mw is None else -self.export_limit_mw,
            np.inf if self.import_limit_mw is None else self.import_limit_mw,
        )

    def tariffs(self, span: range) -> tuple[Floats, Floats]:
        """The import and export tariff of each quarter."""
        drawn, fed = (
            by_quarter(tariff, span) if tariff else np.zeros(len(span))
            for tariff in (self.import_tariff_eur_per_mwh, self.export_tariff_eur_per_mwh)
        )
        return drawn, fed


class DeskSettings(SiteTable):
    """How the desk plans."""

    scenarios: int = Field(3, ge=1, le=5000, description="Scenarios at each daily gate.")
    scenario_method: ScenarioMethod = Field("errors", description="How they are drawn.")
    hourly_steps: bool = Field(False, description="Plan and trade whole hours only.")
    limit_prices: bool = Field(
        False, description="Bid day-ahead as a curve of limit prices. Suits sites without storage."
    )
    staffed_hours: tuple[Hour, Hour] | None = Field(
        None, description="From and until, as in [6, 20]. Outside them it trades day-ahead only."
    )
    overnight_h: int = Field(8, ge=0, le=24, description="How far a plan looks past midnight.")
    horizon_h: int = Field(24, ge=3, le=36, description="How far the controller looks ahead.")
    price_steps: int = Field(4, ge=1, le=20, description="Most prices in a quarter's energy bid.")
    imbalance_penalty_eur_per_mwh: Positive = Field(
        100, description="How much worse than the spot price a plan takes imbalance to be."
    )
    shortfall_penalty_eur_per_mw_h: NonNegative = Field(
        1000, description="What a plan adds to the market's penalty for undeliverable capacity."
    )
    demand_margin_h: NonNegative = Field(
        2, description="Hours of a bad heat forecast (its 95th percentile) that storage can absorb."
    )
    activation_spread: Share = Field(
        0.5, description="How far scenarios tilt the expected activation up and down."
    )
    sure_activation_share: Share = Field(
        0.1, description="Share of an up award that the storage solver counts on being activated."
    )
    capacity_spread: Share = Field(
        1, description="The same when selling capacity. At 1, awards rely on no activation at all."
    )
    holding_cost_eur_per_mw_h: NonNegative = Field(
        2, description="Added to the cost of capacity, for the risk and the options that it binds."
    )
    gate_margin_minutes: int = Field(10, ge=1, le=120, description="Bid this long before a gate.")
    time_limit_s: NonNegative = Field(20, description="For each solve. Then the safe plan is used.")
    optimality_gap: Share = Field(0.001, description="Relative gap that ends an integer search.")
    use_storage_solver: bool = Field(
        True, description="Control a single heater and tank by dynamic programming."
    )


class FixedPrice(SiteTable):
    """The `fixed-price` strategy, after Talukdar 2025."""

    deviation_weight: NonNegative = Field(10, description="EUR per squared MW and quarter.")
    horizon_h: int = Field(6, ge=1, le=24, description="Prediction horizon.")
    window_h: Positive = Field(2, description="Window of the moving average.")
    up_award_mw: ByHour | None = Field(
        None, description="Given aFRR up capacity: one number, or 24 by local hour. Bid at zero."
    )
    down_award_mw: ByHour | None = Field(None, description="The same, down.")


class Assumptions(SiteTable):
    """What stands in for data that nobody publishes. A run records each one that it relied on."""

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
