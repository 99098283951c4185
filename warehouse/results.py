"""What the warehouse keeps about runs and studies, besides their journals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from models.forecast.interface import Forecast
    from models.site import Site


@dataclass(frozen=True)
class Run:
    """One named history of decisions at one site."""

    name: str
    site: "Site"
    strategy: str
    mode: str = "backtest"  # or "paper", "live"


@dataclass(frozen=True)
class Issued:
    """A forecast, and the moment whose knowledge it used."""

    moment: int
    forecast: "Forecast"


@dataclass(frozen=True)
class Acknowledgement:
    """The operator's answer to the bid with this `Bid.key`."""

    bid_key: str
    status: str  # such as "acknowledged", "rejected" or "withdrawn"
    at: datetime
    reason: str = ""


@dataclass(frozen=True)
class Event:
    """Something that an operator should see. A site, kind and message are stored only once."""

    at: datetime
    severity: Literal["info", "warning", "error"]
    kind: str  # such as "missed_gate", "degraded", "non_delivery" or "failure"
    message: str
    site: str | None = None
    run: str | None = None


@dataclass(frozen=True)
class Figure:
    """One cell of one of a study's tables."""

    table: str
    row: str
    column: str
    ours: float | None  # None where the data does not allow it; `note` then says why
    published: float | None = None
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class SweepPoint:
    """One variant of a sweep. Its money comes from the stored run that it names."""

    run: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # the varied keys and their values
    error: str = ""  # why it has no run


@dataclass(frozen=True)
class MemberShare:
    """One member's part of an energy community's benefit, by one sharing method."""

    member: str
    method: str
    benefit_eur: float
    standalone_eur: float | None = None  # its net result on its own
