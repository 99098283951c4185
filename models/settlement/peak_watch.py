"""What the desk knows of the month's and the year's peaks when it plans."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from models.core.history import Known
from models.core.records import PlantState
from models.core.timeline import day_of
from models.forecast.interface import Forecaster
from models.forecast.store import ModelStore
from models.markets.book import LONGEST_LEAD_QUARTERS, BidBook
from models.planning.peak_target import PeakTargets
from models.planning.peaks import PeakState, billed_peaks, grid_owner
from models.settlement.meter_log import MeterLog
from models.site import Site
from models.trading.control.pending import in_play_mw

_LONGEST_HORIZON = timedelta(3)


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
            for quarter in range(start, start + LONGEST_LEAD_QUARTERS)
            if self._meters and (mw := in_play_mw(book.rolling_bids(quarter, known.moment)))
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
        free, higher, today, begun = {}, {}, {}, {}
        for number, peak in enumerate(self._peaks):
            period = peak.period(start)
            over = range(period.start, start - start % peak.quarters)
            highest, today[number] = self._log.days_apart_mw(self._grid, peak, over)
            by_period = {peak.first_day(start): (highest, day_of(start))}
            if (following := peak.first_day(period.stop)) - day_of(start) < _LONGEST_HORIZON:
                by_period[following] = np.zeros(peak.count), following
            for first, (so_far, day) in by_period.items():
                levels = np.maximum(so_far, self._targets.on(known, max(day, first))[number])
                free[number, first] = float(levels[-1])
                higher[number, first] = (levels[:-1] - levels[-1]).tolist()
            past = range(start - start % peak.quarters, start)
            begun[number] = self._log.import_mw(peak, past, estimate=True).sum() / peak.quarters
        pending = {quarter: self._share * mw for quarter, mw in pending_mw.items()}
        return PeakState(free, begun, pending, self._log.overshoot_mw(start), higher, today)
