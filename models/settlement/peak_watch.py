"""What the desk knows of the month's peaks when it plans."""

from collections.abc import Mapping
from datetime import timedelta

from models.core.history import Known
from models.core.records import PlantState
from models.core.timeline import day_of
from models.forecast.interface import Forecaster
from models.forecast.store import ModelStore
from models.markets.book import BidBook
from models.markets.rules import DOWN
from models.planning.peak_target import PeakTargets
from models.planning.peaks import PeakState, billed_peaks, grid_owner, next_month
from models.settlement.meter_log import MeterLog
from models.site import Site

_LONGEST_HORIZON = timedelta(3)
_LONGEST_LEAD = 16  # quarters for which energy bids may already be placed
# A down bid below this price carries the cost of a peak, and is not expected to run.
_PRICED_OUT_EUR_PER_MWH = -200.0


class PeakWatch:
    """Turns a run's meter readings into the grid's part of the plant's state."""

    def __init__(
        self, site: Site, forecaster: Forecaster, log: MeterLog, store: ModelStore | None = None
    ) -> None:
        members = site.members.values()
        total_mw = sum(map(_reserve_range_mw, members))
        self._meters = [
            _Meter(each, forecaster, log, store, _reserve_range_mw(each) / (total_mw or 1))
            for each in members
            if billed_peaks(each.grid)
        ]

    def state(self, known: Known, book: BidBook, start: int) -> PlantState:
        """For a plan that begins with the quarter `start`. Empty without a peak charge."""
        pending = {
            quarter: mw
            for quarter in range(start, start + _LONGEST_LEAD)
            if self._meters and (mw := _down_mw_in_play(book, quarter, known.moment))
        }
        return {meter.owner: meter.state(known, start, pending).entries() for meter in self._meters}


def _reserve_range_mw(member: Site) -> float:
    return min(sum(unit.swing_mw() for unit in member.units.values()), member.grid.reserve_cap_mw)


class _Meter:
    """One meter with a peak charge. It expects to run `share` of the down bids that are placed."""

    def __init__(
        self,
        member: Site,
        forecaster: Forecaster,
        log: MeterLog,
        store: ModelStore | None,
        share: float,
    ) -> None:
        self.owner, self._share = grid_owner(member), share
        self._grid, self._peaks = member.grid, billed_peaks(member.grid)
        self._log, self._targets = (
            log.of(member.member_name),
            PeakTargets(member, forecaster, store),
        )

    def state(self, known: Known, start: int, pending_mw: Mapping[int, float]) -> PeakState:
        day, free, begun = day_of(start), {}, {}
        for number, peak in enumerate(self._peaks):
            so_far = self._log.peak_mw(self._grid, peak, day, until=start)
            free[number, day.replace(day=1)] = max(so_far, self._targets.on(known, day)[number])
            if (following := next_month(day)) - day < _LONGEST_HORIZON:
                free[number, following] = self._targets.on(known, following)[number]
            past = range(start - start % peak.quarters, start)
            begun[number] = self._log.import_mw(peak, past, estimate=True).sum() / peak.quarters
        pending = {quarter: self._share * mw for quarter, mw in pending_mw.items()}
        return PeakState(free, begun, pending, self._log.overshoot_mw(start))


def _down_mw_in_play(book: BidBook, quarter: int, moment: int) -> float:
    return sum(
        bid.quantity_mw
        for bid in book.rolling_bids(quarter, moment)
        if bid.direction == DOWN and (bid.price_eur or 0.0) > _PRICED_OUT_EUR_PER_MWH
    )
