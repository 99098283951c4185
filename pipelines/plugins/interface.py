"""What a user's strategy or forecaster is written against. `import flexdesk` gives these names.

They are promised for good, so they hold real timestamps and none of the desk's own types. Every
time is on Central European time, and every end is excluded.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any, ClassVar, Protocol

import pandas as pd


@dataclass(frozen=True)
class Bid:
    """An offer for one delivery period, or for each of several in a row.

    `price_eur` is per MWh, or per MW and hour for capacity. None buys or sells at any price.
    """

    market: str
    direction: str  # "buy" or "sell"; for reserves "up", "down" or "symmetric"
    start: datetime
    end: datetime
    quantity_mw: float
    price_eur: float | None = None


@dataclass(frozen=True)
class Auction:
    """One market and direction that is open at a gate."""

    market: str
    direction: str
    periods: Sequence[tuple[datetime, datetime]]  # those that the site may bid for
    min_mw: float
    step_mw: float
    min_price_eur: float
    max_price_eur: float
    pay_as_bid: bool
    price_series: str  # its name in `history` and `forecast`


class View(Protocol):
    """What was known at one moment."""

    @property
    def now(self) -> datetime: ...

    @property
    def site(self) -> str: ...

    @property
    def zone(self) -> str: ...

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The site file's `[parameters]`."""

    def history(self, series: str, days: int = 28) -> pd.Series:
        """By quarter-hour, from midnight so many days ago to the last value that is published."""

    def forecast(self, series: str, start: datetime, end: datetime) -> pd.DataFrame:
        """By quarter-hour: `point`, and the quantiles `p05`, `p10`, `p25`, ... `p95`."""


class Gate(View, Protocol):
    """What was known just before a gate closed. `start` and `end` bound what it trades."""

    @property
    def name(self) -> str: ...

    @property
    def start(self) -> datetime: ...

    @property
    def end(self) -> datetime: ...

    @property
    def auctions(self) -> Sequence[Auction]: ...

    @property
    def levels_mwh(self) -> Mapping[str, float]:
        """What each battery and tank held at the last reading."""

    @property
    def commitments(self) -> pd.DataFrame:
        """By quarter-hour: `position_mw`, which is bought less sold, and awards as `afrr_up_mw`.

        A bid whose result is not in yet counts as won in full.
        """


class Strategy:
    """Each method gets the bids that the desk would place, and returns those to place.

    Override the ones that you want to change.
    """

    def capacity_bids(self, gate: Gate, bids: Sequence[Bid]) -> Iterable[Bid]:
        return bids

    def day_ahead_bids(self, gate: Gate, bids: Sequence[Bid]) -> Iterable[Bid]:
        return bids

    def intraday_bids(self, gate: Gate, bids: Sequence[Bid]) -> Iterable[Bid]:
        return bids

    def balancing_bids(self, gate: Gate, bids: Sequence[Bid]) -> Iterable[Bid]:
        return bids


class Forecaster:
    """Gets the forecast that the desk would use, and returns the one to use."""

    # The times of day at which it forecasts. Without any, it is asked at every decision.
    issue_times: ClassVar[Sequence[time]] = ()

    def forecast(
        self, view: View, series: str, default: pd.DataFrame
    ) -> pd.Series | pd.DataFrame | None:
        """A point forecast, or a frame like `default`, by the hour or the quarter-hour.

        The desk fills in whatever is left out. None keeps the default.
        """
        return None
