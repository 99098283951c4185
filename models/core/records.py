"""The records of a run. Times are moments and quarters, as `timeline.py` defines them."""

from dataclasses import dataclass, field, fields
from datetime import date
from operator import attrgetter

from models.core.labels import Label
from models.core.timeline import QUARTER_H

# The state variables of each unit that has any: {"tank": {"level_mwh": 30.0}}.
PlantState = dict[str, dict[str, float]]
LEVEL = "level_mwh"  # the state of every tank and battery
DISPATCH = "dispatch"  # the event of a `Decision` on a quarter's set-points
MISSED, DEGRADED = "missed", "degraded"  # two of a `Decision`'s statuses
_WAYS = ("up", "down")


@dataclass(slots=True)
class Bid:
    market: str
    direction: str
    span: range
    quantity_mw: float
    price_eur: float | None  # None buys or sells at any price
    gate: str
    submitted_at: int
    gate_closure: int
    step: int = 0  # its index in the bid curve of its period, direction and gate
    # None until the result is in. For balancing energy, the mean power activated.
    accepted_mw: float | None = None
    paid_eur: float | None = None  # per MWh, or per MW and hour; None while unknown
    result_at: int | None = None  # when the site learned the result
    status: str = "submitted"  # or "acknowledged", "rejected", "withdrawn", "replaced"
    status_reason: str = ""
    version: int = 0  # how often its gate had been bid before
    reason: str = field(default="", compare=False)  # for its price and size, in words

    @property
    def stands(self) -> bool:
        return self.status not in ("rejected", "withdrawn", "replaced")

    @property
    def key(self) -> str:
        """Unique within a run and site, and the same whenever the decision is repeated."""
        key = f"{self.gate}/{self.market}/{self.direction}/{self.span.start}/{self.step}"
        return f"{key}/v{self.version}" if self.version else key

    @property
    def hours(self) -> float:
        return len(self.span) * QUARTER_H

    def copy(self) -> "Bid":
        """Several times as fast as `dataclasses.replace`, which a replay would feel."""
        return Bid(*_BID_FIELDS(self))


_BID_FIELDS = attrgetter(*(each.name for each in fields(Bid)))


@dataclass(frozen=True, slots=True)
class Decision:
    """A gate, a round of energy bids or a dispatch that was decided. It is never decided again."""

    event: str  # a gate's name, a rolling market's name, or "dispatch"
    quarter: int  # the first quarter of the delivery that it concerns
    decided_at: int
    # Otherwise "feasible", "recovery", "fallback", "degraded", "missed" or "skipped".
    status: str = "optimal"
    gap: float | None = None
    note: str = ""


@dataclass(frozen=True, slots=True)
class Instruction:
    """The set-points for one quarter, before any activation."""

    quarter: int
    setpoint_mw: float  # at the meter
    controls: dict[str, float]  # each controllable unit's own set-point
    # The MW that each unit holds, by product key: {"boiler": {"afrr/up": 4.0}}.
    reserves: dict[str, dict[str, float]] = field(default_factory=dict)
    meters: dict[str, float] = field(default_factory=dict)  # a portfolio's set-point, by member


@dataclass(frozen=True, slots=True)
class Activation:
    """Energy that the operator called for in one quarter."""

    market: str
    direction: str
    energy_mwh: float
    price_eur: float | None  # None where the price is missing
    method: str  # "seconds", "quarter", "frequency", "assumed" or "reported"
    bid_key: str = ""  # empty where it followed from an award, without an energy bid


@dataclass(frozen=True, slots=True)
class Reserve:
    """Capacity held in one quarter, and how much of it the site could have delivered."""

    market: str
    direction: str
    awarded_mw: float
    deliverable_mw: float


@dataclass(frozen=True, slots=True)
class UnitFlow:
    unit: str
    power_mw: float  # consumption is positive
    heat_mw: float  # supply to the heat network is positive


@dataclass(frozen=True, slots=True)
class Cost:
    """A running cost of one unit in one quarter: `fuel`, `ramping` or `wear`."""

    item: str
    unit: str
    quantity: float
    price_eur: float


@dataclass(frozen=True, slots=True)
class MemberReading:
    """One member's part of a portfolio's quarter. Each figure adds up to the portfolio's own."""

    member: str
    setpoint_mw: float
    metered_mw: float
    unserved_mwh: float = 0.0
    activated_up_mwh: float = 0.0
    activated_down_mwh: float = 0.0
    reserve_up_mw: float = 0.0  # of the awards; a symmetric one counts in both directions
    reserve_down_mw: float = 0.0
    awards_mw: dict[str, float] = field(default_factory=dict)  # the same by product key

    def activated_mwh(self, direction: str) -> float:
        return self.activated_up_mwh if direction == "up" else self.activated_down_mwh


@dataclass(frozen=True, slots=True)
class Delivery:
    """What happened at the site in one quarter."""

    quarter: int
    position_mw: float
    setpoint_mw: float
    metered_mw: float
    unserved_mwh: float
    state: PlantState  # at the quarter's end; a `level_mwh` is a storage level
    flows: tuple[UnitFlow, ...] = ()
    activations: tuple[Activation, ...] = ()
    reserves: tuple[Reserve, ...] = ()
    costs: tuple[Cost, ...] = ()
    missing: tuple[str, ...] = ()  # series that the quarter lacked; its day is then incomplete
    ramp_mwh: float = 0.0  # consumption that orders' ramps add to the adjustment, without pay
    members: tuple[MemberReading, ...] = ()  # of a portfolio

    def by_meter(self) -> dict[str, "Delivery"]:
        """What each meter saw, by `Site.member_name`. Only the whole has a position."""
        return {each.member: self._at(each) for each in self.members} or {"": self}

    def _at(self, reading: MemberReading) -> "Delivery":
        calls = (Activation("", way, reading.activated_mwh(way), None, "") for way in _WAYS)
        figures = reading.setpoint_mw, reading.metered_mw, reading.unserved_mwh
        return Delivery(self.quarter, 0.0, *figures, {}, activations=tuple(calls))

    def activated_mwh(self, direction: str) -> float:
        return sum(a.energy_mwh for a in self.activations if a.direction == direction)

    @property
    def adjusted_mwh(self) -> float:
        """The consumption by which activation moves the position in the imbalance settlement."""
        return self.activated_mwh("down") - self.activated_mwh("up") + self.ramp_mwh


@dataclass(frozen=True, slots=True)
class Entry:
    """One line of the ledger. Income is positive."""

    span: range
    item: str
    market: str | None
    direction: str | None
    quantity: float  # MWh, or MW times hours for capacity; never negative
    price_eur: float
    amount_eur: float
    charge: str | None = None  # the name of the grid charge behind a `tariff` line
    member: str | None = None  # in a portfolio, whose meter or unit the line is for


@dataclass(frozen=True, slots=True)
class MemberAmount:
    """One member's part of one item of a portfolio's day."""

    member: str
    item: str
    amount_eur: float


@dataclass(frozen=True, slots=True)
class Statement:
    """One day's ledger. With anything in `missing` the day is incomplete and has no total."""

    day: date
    entries: tuple[Entry, ...]
    missing: tuple[str, ...] = ()
    shares: tuple[MemberAmount, ...] = ()  # of a portfolio's complete day


@dataclass
class Journal:
    """The records of one run at one site, over some period."""

    bids: list[Bid] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    instructions: list[Instruction] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    assumptions: set[Label] = field(default_factory=set)  # stand-ins and approximations relied on
