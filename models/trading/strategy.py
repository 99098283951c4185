"""What a strategy is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol

from models.core.history import Known
from models.core.records import Bid, Instruction, PlantState
from models.markets.book import BidBook
from models.markets.products import ProductSet


@dataclass(frozen=True)
class Situation:
    known: Known
    book: BidBook
    state: PlantState  # as measured at `start`
    start: int  # the present quarter or, while the site is idle, the first one that it trades
    # The state that was measured at the start of an earlier quarter.
    state_at: Callable[[int], PlantState] | None = None

    @property
    def moment(self) -> int:
        return self.known.moment


@dataclass
class Choice:
    bids: list[Bid] = field(default_factory=list)
    instruction: Instruction | None = None
    status: str = "optimal"
    gap: float | None = None
    note: str = ""


class Strategy(Protocol):
    """Decisions depend on the situation alone, so a stored run can resume in a new process."""

    product_set: ProductSet

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        """The bids for every auction that closes at a daily gate."""

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        """The set-points for `start`, and bids in each rolling market for the quarter now due."""
