"""Peak charges in a plan: import is free up to a level, and each MW above it pays the full rate.

The free level is the month's peak so far or, if higher, the peak that the month is expected to
need anyway (`peak_target.py`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from models.core.history import qualified
from models.core.records import PlantState
from models.core.timeline import QUARTER_H, Floats, day_of, day_span
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.planning.metering import MeteringIntervals, metering_intervals
from models.planning.penalties import BREACH_EUR_PER_MWH
from models.planning.reserves import Reserves
from models.site import Site
from models.site.tables.grid import Grid, Peak

GRID = "(grid)"  # the owner of the peaks' entries in a `PlantState`
_UNCHARGED_MW = 10_000.0  # the level of an interval that no peak charge covers
_SHORTEST_MONTH = 28 * 96  # quarters


@dataclass(frozen=True)
class PeakState:
    """What a plan needs to know of the meter. Peaks are numbered as `billed_peaks` lists them."""

    free_mw: Mapping[tuple[int, date], float] = field(default_factory=dict)  # by peak and month
    # By peak: what the quarters before the plan's first have added to their hour's mean.
    begun_mw: Mapping[int, float] = field(default_factory=dict)
    pending_mw: Mapping[int, float] = field(default_factory=dict)  # placed down bids, by quarter
    overshoot_mw: float = 0.0  # how far the meter may exceed a quarter's set-point

    def entries(self) -> dict[str, float]:
        """The same as plain named numbers, which travel with the units' states."""
        return (
            {f"free/{number}/{month}": mw for (number, month), mw in self.free_mw.items()}
            | {f"begun/{number}": mw for number, mw in self.begun_mw.items()}
            | {f"pending/{quarter}": mw for quarter, mw in self.pending_mw.items()}
            | {"overshoot": self.overshoot_mw}
        )


def grid_owner(member: Site) -> str:
    """The owner of one meter's entries in a `PlantState`."""
    return qualified(member.member_name, GRID)


def billed_peaks(grid: Grid) -> list[Peak]:
    """The peaks that cost money. No plan raises a peak in order to earn a credit."""
    return [peak for peak in grid.peaks if peak.eur_per_mw > 0]


def next_month(day: date) -> date:
    return (day.replace(day=28) + timedelta(4)).replace(day=1)


def month_span(day: date) -> range:
    """The quarters of the calendar month that holds a day."""
    return range(day_span(day.replace(day=1)).start, day_span(next_month(day)).start)


def peak_prices(peaks: Sequence[Peak], eur_per_mw: Floats) -> Floats:
    """Rates as a plan takes them: never so high that it would rather leave demand unserved."""
    eur_per_mwh = sum(
        rate / (peak.quarters * QUARTER_H) for peak, rate in zip(peaks, eur_per_mw, strict=True)
    )
    return eur_per_mw / max(eur_per_mwh / (0.9 * BREACH_EUR_PER_MWH), 1)


def _months(steps: Steps) -> range:
    """As many calendar months as a horizon can touch."""
    return range(sum(steps.lengths) // _SHORTEST_MONTH + 2)


def charge_peaks(
    block: Block, grid: Grid, steps: Steps, power: Sequence[Expr], reserves: Reserves
) -> Expr:
    """cost [EUR] = sum over peaks and months of price [EUR/MW] * rise [MW]. For each interval:

        mean of max(setpoint + exposed + pending, 0) <= level + rise of its month    [MW]

    One activation is enough to set a peak, so down reserve counts with the MW that may run, and
    not with its mean: `exposed` for what the plan holds, `pending` for bids already placed.
    """
    peaks, cost = billed_peaks(grid), 0.0
    if not peaks:
        return cost
    block.pending_down = data(steps.index)
    setpoint = [power[t] - reserves.activated_mw[t] for t in steps.index]
    exposed = reserves.exposed_mw
    highest = [setpoint[t] + exposed[t] + block.pending_down[t] for t in steps.index]
    means: dict[tuple[bool, int], list[Expr]] = {}
    for number, peak in enumerate(peaks):
        kind = peak.counts_activation, peak.quarters
        if kind not in means:
            mw = highest if peak.counts_activation else setpoint
            means[kind] = _mean_imports(block, number, metering_intervals(steps, peak.quarters), mw)
        cost += _charge_peak(block, number, _months(steps), means[kind])
    return cost


def _mean_imports(
    block: Block, number: int, intervals: MeteringIntervals, power: Sequence[Expr]
) -> list[Expr]:
    """Each interval's mean MW. Export in one of its steps does not offset import in another."""
    means = [power[t] for t in intervals.long_steps]
    if short := intervals.short_steps:
        drawn, weights = decision(range(len(short))), data(range(sum(map(len, intervals.shared))))
        block.add_component(f"peak_{number}_import", drawn)
        block.add_component(f"peak_{number}_weight", weights)
        require(block, f"peak_{number}_draws", (drawn[n] >= power[t] for n, t in enumerate(short)))
        by_step, weight = dict(zip(short, drawn.values(), strict=True)), iter(weights.values())
        means += [sum(next(weight) * by_step[t] for t in steps) for steps in intervals.shared]
    return means


def _charge_peak(block: Block, number: int, months: range, means: Sequence[Expr]) -> Expr:
    count = len(means)
    rise, price = decision(months), data()
    level, in_month = data(range(count)), data(range(len(months) * count))
    parts = {"rise": rise, "price": price, "level": level, "in_month": in_month}
    for name, component in parts.items():
        block.add_component(f"peak_{number}_{name}", component)
    rows = (
        mean <= level[n] + sum(in_month[m * count + n] * rise[m] for m in months)
        for n, mean in enumerate(means)
    )
    require(block, f"peak_{number}_limit", rows)
    return price * sum(rise.values())


def peak_inputs(
    grid: Grid, span: range, steps: Steps, state: PlantState, owner: str = GRID
) -> dict[str, Floats | float]:
    """A value for each `data` component of `charge_peaks`."""
    if not (peaks := billed_peaks(grid)):
        return {}
    known, months = state.get(owner, {}), [day_of(span.start).replace(day=1)]
    for _ in _months(steps)[1:]:
        months.append(next_month(months[-1]))
    month_starts = [day_span(month).start - span.start for month in months]
    pending = np.array([known.get(f"pending/{quarter}", 0.0) for quarter in span])
    # One quarter's bid adds only a fourth of its MW to an hour's mean.
    by_step = steps.most if any(peak.quarters == 1 for peak in peaks) else steps.mean
    inputs: dict[str, Floats | float] = {"pending_down": by_step(pending)}
    prices = peak_prices(peaks, np.array([peak.eur_per_mw for peak in peaks]))
    for number, peak in enumerate(peaks):
        starts, stops, weights = metering_intervals(steps, peak.quarters).placed(span.start % 4)
        month = np.searchsorted(month_starts, starts, side="right") - 1
        level = np.array([known.get(f"free/{number}/{each}", 0.0) for each in months])[month]
        # Errors earlier in an hour are seen and made up for. That of its last quarter is not.
        level = np.maximum(level - known.get("overshoot", 0.0) / peak.quarters, 0)
        level[starts == 0] -= known.get(f"begun/{number}", 0.0)
        charged = np.cumsum([0, *grid.applies(peak.charge, span)])
        is_charged = charged[stops] > charged[starts]
        inputs[f"peak_{number}_level"] = np.where(is_charged, level, _UNCHARGED_MW)
        inputs[f"peak_{number}_weight"] = weights
        inputs[f"peak_{number}_in_month"] = np.eye(len(months))[:, month].ravel()
        inputs[f"peak_{number}_price"] = float(prices[number])
    return inputs
