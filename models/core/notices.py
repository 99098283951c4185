"""What the desk is told: outages, orders, disputed reports, and a person's interventions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from models.core.timeline import FOREVER, QUARTER_S


@dataclass(frozen=True, slots=True)
class Outage:
    """A declaration of how much of a unit is available. Where two overlap, the later one counts."""

    unit: str
    start: int  # a moment
    end: int | None  # None is until further notice
    available: float  # 0 is out, and 1 is back in full
    declared_at: int
    known_at: int  # when the desk read it
    reason: str = ""

    @property
    def span(self) -> range:
        """An outage covers every quarter that it touches, and a return only whole quarters."""
        end, outwards = self.end or FOREVER, QUARTER_S - 1
        if self.available < 1:
            return range(self.start // QUARTER_S, (end + outwards) // QUARTER_S)
        return range((self.start + outwards) // QUARTER_S, (end + outwards) // QUARTER_S)


@dataclass(frozen=True, slots=True)
class ActivationOrder:
    """The operator's order to run one mFRR bid. A direct activation starts within a quarter."""

    order_id: str
    revision: int
    bid_id: str
    direction: str
    start: int  # a moment
    end: int
    quantity_mw: float

    def energy_mwh(self, quarter: int) -> float:
        start, end = max(self.start, quarter * QUARTER_S), min(self.end, (quarter + 1) * QUARTER_S)
        return self.quantity_mw * max(end - start, 0) / 3600


@dataclass(frozen=True, slots=True)
class Dispute:
    """A reported value that cannot be true. It is open until that quarter is reported again."""

    series: str
    quarter: int
    value: float
    reason: str
    origin: str  # the file's name
    line: int | None
    known_at: int


@dataclass(frozen=True, slots=True)
class Intervention:
    """What a person told the desk to do."""

    action: str  # "replace", "withdraw", "pause" or "resume"
    made_at: int
    reason: str = ""
    day: date | None = None  # with `gate`, whose bids are replaced or withdrawn
    gate: str = ""
    market: str = ""  # that is paused or resumed. Empty is all of them
    end: int | None = None  # of a pause. None is until it is resumed


@dataclass(frozen=True)
class Notices:
    outages: Sequence[Outage] = ()  # in the order of their declaration
    orders: Sequence[ActivationOrder] = ()  # each in its latest revision
    disputes: Sequence[Dispute] = ()  # those that are open
    interventions: Sequence[Intervention] = ()  # in the order in which they were made

    def ordered_mwh(self, direction: str, quarter: int) -> float:
        return sum(o.energy_mwh(quarter) for o in self.orders if o.direction == direction)
