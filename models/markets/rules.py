"""A market's terms, and the rule book that finds them by zone and day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from models.core.timeline import QUARTER_S, day_blocks, local_moment

Kind = Literal["wholesale", "capacity", "balancing"]
UP, DOWN, SYMMETRIC, BUY, SELL = "up", "down", "symmetric", "buy", "sell"
DIRECTIONS = (UP, DOWN)
DAY_AHEAD = "day_ahead"  # names the market, its gate and its ledger item
_IF_UNLIMITED = "Replaces the term of that name for a unit that is no limited reservoir."


class Gate(BaseModel):
    """A daily bid deadline. Markets that share a gate's name are bid together."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = Field(description="Markets whose gates share a name are bid together.")
    closes: time = Field(description="In Central European time.")
    days_before: int = Field(1, ge=0, le=2, description="Before the delivery day.")
    result_minutes: int = Field(60, ge=0, description="How long its result takes.")
    series_suffix: str = Field("", description="Tells its prices from those of other gates.")
    first_hour: int = Field(0, ge=0, le=23, description="The first hour that it sells.")

    def closure(self, day: date) -> int:
        return local_moment(day - timedelta(self.days_before), self.closes)

    def result_moment(self, day: date) -> int:
        return self.closure(day) + 60 * self.result_minutes


class Rule(BaseModel):
    """One market's terms in some zones over some period. A site file can override any of them."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    market: str
    kind: Kind
    stem: str = Field(description="How its series begin; `{d}` stands for the direction.")
    zones: tuple[str, ...]
    valid_from: date = date.min
    valid_to: date = date.max
    source: str
    unconfirmed: tuple[str, ...] = Field((), description="Terms that no source confirms.")
    directions: tuple[str, ...] = ()
    gates: tuple[Gate, ...] = Field((), description="Daily deadlines, in order.")
    lead_minutes: int = Field(0, ge=0, description="A rolling gate closes this long before.")
    block_minutes: int = Field(60, description="Length of one delivery period.")
    min_mw: float = Field(1, gt=0, description="Smallest bid.")
    further_min_mw: float = Field(0, ge=0, description="Smallest further bid for one period.")
    step_mw: float = Field(1, gt=0, description="Bids are multiples of this.")
    divisible: bool = Field(True, description="Whether a bid can win in part.")
    pay_as_bid: bool = Field(False, description="Whether a winner earns its own price.")
    price_limit_eur: float = Field(15_000, gt=0, description="Largest size of a bid's price.")
    price_floor_eur: float | None = Field(
        None, le=0, description="Lowest price, if that is nearer to 0."
    )
    usual_mw: float = Field(100, gt=0, description="The market's size, where none is published.")
    joint_mw: float | None = Field(
        None, gt=0, description="Its least size, where several zones buy at one price."
    )
    response_s: float = Field(900, gt=0, description="Time allowed for full activation.")
    endurance_h: float | None = Field(
        None, ge=0, description="Energy to keep free per MW. Unset: the whole awarded period."
    )
    headroom: float = Field(1, ge=1, description="Power to keep free per MW sold.")
    opposite_headroom: float = Field(0, ge=0, description="The same, in the other direction.")
    unlimited_endurance_h: float | None = Field(None, ge=0, description=_IF_UNLIMITED)
    unlimited_headroom: float | None = Field(None, ge=1, description=_IF_UNLIMITED)
    unlimited_opposite_headroom: float | None = Field(None, ge=0, description=_IF_UNLIMITED)
    energy_market: str | None = Field(None, description="Where an award obliges an energy bid.")
    energy_paid: bool = Field(
        False, description="Whether energy activated without a bid earns the regulating price."
    )
    ramp_minutes: float = Field(
        0, ge=0, le=15, description="The ramp at each edge of an order that live imbalance allows."
    )
    penalty_factor: float = Field(
        2, ge=0, description="Undeliverable capacity loses its pay and this multiple of it."
    )

    @field_validator("block_minutes")
    @classmethod
    def _fits_the_day(cls, minutes: int) -> int:
        if minutes not in (15, 30, 60, 240):
            raise ValueError("must be 15, 30, 60 or 240")
        return minutes

    @model_validator(mode="after")
    def _balancing_prices_are_symmetric(self) -> Self:
        if self.kind == "balancing" and self.price_floor_eur is not None:
            raise ValueError("balancing energy has no price_floor_eur. Set price_limit_eur")
        return self

    def overridden(self, changes: Mapping[str, object]) -> "Rule":
        """With a user's terms. One that the user states binds every unit, limited or not."""
        exemptions = {f"unlimited_{term}" for term in changes} & set(Rule.model_fields)
        return Rule.model_validate(self.model_dump(exclude=exemptions) | dict(changes))

    def series(self, direction: str, quantity: str) -> str:
        """The name of this market's `price` or `volume` series."""
        return f"{self.stem.format(d=direction)}_{quantity}"

    def blocks(self, day: date) -> tuple[range, ...]:
        return day_blocks(day, self.block_minutes)

    def rolling_closure(self, quarter: int) -> int:
        return quarter * QUARTER_S - 60 * self.lead_minutes

    @property
    def lead_quarters(self) -> int:
        """How many quarters before delivery the last dispatch runs that can still meet the gate."""
        return self.lead_minutes // 15 + 1

    @property
    def price_range_eur(self) -> tuple[float, float]:
        """The lowest and highest price that a bid may have."""
        floor, limit = self.price_floor_eur, self.price_limit_eur
        return -limit if floor is None else max(floor, -limit), limit

    def round_down(self, mw: float) -> float:
        """The largest valid bid within `mw`, or zero."""
        quantity = round(int(mw / self.step_mw + 1e-4) * self.step_mw, 6)
        return quantity if quantity >= self.min_mw - 1e-9 else 0.0


@dataclass(frozen=True)
class Auction:
    """One product at one gate."""

    rule: Rule
    gate: Gate
    direction: str = ""

    @property
    def key(self) -> str:
        return f"{self.rule.market}/{self.direction}/{self.gate.name}"

    def series(self, quantity: str = "price") -> str:
        if self.rule.kind == "wholesale":
            return f"{self.rule.stem}{self.gate.series_suffix}_{quantity}"
        return self.rule.series(self.direction, quantity) + self.gate.series_suffix


class RuleBook:
    """The rules of one zone, with a user's overrides applied."""

    def __init__(
        self,
        rules: tuple[Rule, ...],
        zone: str,
        overrides: Mapping[str, Mapping[str, object]] | None = None,
    ) -> None:
        changes = overrides or {}
        self.zone = zone
        self.rules = tuple(
            rule.overridden(changes.get(rule.market, {})) for rule in rules if zone in rule.zones
        )

    @property
    def markets(self) -> list[str]:
        return list(dict.fromkeys(rule.market for rule in self.rules))

    @property
    def rolling_markets(self) -> set[str]:
        """The markets that have a gate before every quarter-hour, and no daily one."""
        return {rule.market for rule in self.rules if not rule.gates}

    def on(self, day: date) -> dict[str, Rule]:
        """The markets that exist for a delivery day."""
        return {r.market: r for r in self.rules if r.valid_from <= day <= r.valid_to}
