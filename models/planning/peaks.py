"""Peak charges in a plan: import is free up to a level, and each MW above it pays the full rate.

The free level is the peak so far of the month, or of the year for a yearly charge. If it is higher,
it is the peak that this period is expected to need anyway (`peak_target.py`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from models.core.history import qualified
from models.core.records import PlantState
from models.core.timeline import QUARTER_H, Floats
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.planning.metering import MeteringIntervals, metering_intervals
from models.planning.penalties import BREACH_EUR_PER_MWH
from models.planning.reserves import Reserves
from models.site import Site
from models.site.tables.grid import Grid, Peak
from models.units.base import is_zero
from models.units.battery import Battery
from models.units.commitment import CommittedUnit
from models.units.storage import Storage

GRID = "(grid)"  # the owner of the peaks' entries in a `PlantState`
_UNCHARGED_MW = 10_000.0  # the level of an interval that no peak charge covers
# One quarter-hour then costs more than a month of reserves can earn, as with a yearly charge.
_DEAR_EUR_PER_MWH = 100_000.0
_OVEREXPOSED_EUR_PER_MWH = 4000.0  # prices a bid out, and is less than an undeliverable award
_SHORTEST_DAY, _SHORTEST_MONTH = 92, 28 * 96  # quarters


@dataclass(frozen=True)
class PeakState:
    """What a plan needs to know of the meter. Peaks are numbered as `billed_peaks` lists them."""

    free_mw: Mapping[tuple[int, date], float] = field(default_factory=dict)  # by peak and period
    # By peak: what the quarters before the plan's first have added to their hour's mean.
    begun_mw: Mapping[int, float] = field(default_factory=dict)
    pending_mw: Mapping[int, float] = field(default_factory=dict)  # placed down bids, by quarter
    overshoot_mw: float = 0.0  # how far the meter may exceed a quarter's set-point
    # Where several peaks count: the others' heights over the free level, and today's own so far.
    higher_mw: Mapping[tuple[int, date], Sequence[float]] = field(default_factory=dict)
    today_mw: Mapping[int, float] = field(default_factory=dict)

    def entries(self) -> dict[str, float]:
        """The same as plain named numbers, which travel with the units' states."""
        return (
            {f"free/{number}/{month}": mw for (number, month), mw in self.free_mw.items()}
            | {f"begun/{number}": mw for number, mw in self.begun_mw.items()}
            | {f"pending/{quarter}": mw for quarter, mw in self.pending_mw.items()}
            | {f"today/{number}": mw for number, mw in self.today_mw.items()}
            | {
                f"higher/{number}/{first}/{rank}": mw
                for (number, first), heights in self.higher_mw.items()
                for rank, mw in enumerate(heights)
            }
            | {"overshoot": self.overshoot_mw}
        )


def grid_owner(member: Site) -> str:
    """The owner of one meter's entries in a `PlantState`."""
    return qualified(member.member_name, GRID)


def billed_peaks(grid: Grid) -> list[Peak]:
    """The peaks that cost money. No plan raises a peak in order to earn a credit."""
    return [peak for peak in grid.peaks if peak.eur_per_mw > 0]


def free_level_mw(member: Site, number: int, state: PlantState, quarter: int) -> float:
    """Up to where a state says that one of a meter's billed peaks is free in a quarter."""
    first = billed_peaks(member.grid)[number].first_day(quarter)
    return state.get(grid_owner(member), {}).get(f"free/{number}/{first}", 0.0)


def peak_prices(peaks: Sequence[Peak], eur_per_mw: Floats, capped: bool = True) -> Floats:
    """What a MW more in one interval costs a plan. `capped` keeps it below any usual breach."""
    prices = eur_per_mw / [peak.count for peak in peaks]
    return prices / max(_breach_eur(peaks, prices) / BREACH_EUR_PER_MWH, 1) if capped else prices


def has_capped_prices(member: Site) -> bool:
    """Loads with a deadline or a temperature have fixed penalties, which no peak may outweigh."""
    units = member.units.values()
    return any(u.initial_state() and not isinstance(u, Storage | CommittedUnit) for u in units)


def heat_breach_price(member: Site) -> float:
    """Of a MWh of unserved heat. No peak is so dear that a plan would rather leave demand unmet."""
    peaks = billed_peaks(member.grid)
    prices = peak_prices(peaks, _rates(member.grid), has_capped_prices(member))
    return max(BREACH_EUR_PER_MWH, _breach_eur(peaks, prices))


def _rates(grid: Grid) -> Floats:
    return (1 + grid.vat_share) * np.array([peak.eur_per_mw for peak in billed_peaks(grid)])


def _breach_eur(peaks: Sequence[Peak], prices: Floats) -> float:
    """Somewhat more than a MWh can cost in peak charges."""
    return float(np.sum(prices / [peak.quarters * QUARTER_H for peak in peaks])) / 0.9


def _periods(steps: Steps) -> range:
    """As many months, and so at least as many years, as a horizon can touch."""
    return range(sum(steps.lengths) // _SHORTEST_MONTH + 2)


def _days(steps: Steps) -> range:
    return range(sum(steps.lengths) // _SHORTEST_DAY + 2)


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
        cost += _charge_peak(block, number, peak, steps, means[kind])
    if _is_dear(grid) and not is_zero(exposed):
        cost += _guard_dear_peak(block, steps, exposed)
    return cost


def _is_dear(grid: Grid) -> bool:
    peaks = billed_peaks(grid)
    return _breach_eur(peaks, peak_prices(peaks, _rates(grid), capped=False)) > _DEAR_EUR_PER_MWH


def _guard_dear_peak(block: Block, steps: Steps, exposed: Sequence[Expr]) -> Expr:
    """overexposed >= exposed - exposure_room, in MW. Returns its penalty.

    Down reserve should fit under the free level while the batteries are idle. One that relies on
    their discharge sets a new peak as soon as they have run empty.
    """
    block.exposure_room, block.overexposed = data(steps.index), decision(steps.index)
    rows = (block.overexposed[t] >= exposed[t] - block.exposure_room[t] for t in steps.index)
    require(block, "exposure", rows)
    return _OVEREXPOSED_EUR_PER_MWH * sum(
        h * block.overexposed[t] for t, h in enumerate(steps.hours)
    )


def exposure_room_mw(member: Site, span: range, state: PlantState, lowest_mw: Floats) -> Floats:
    """By quarter, how far the free levels lie above the least that it draws with idle batteries."""
    idle_mw = lowest_mw + sum(u.power_mw for u in member.units.values() if isinstance(u, Battery))
    overshoot_mw = state.get(grid_owner(member), {}).get("overshoot", 0.0)
    room_mw = np.full(len(span), _UNCHARGED_MW)
    for number, peak in enumerate(billed_peaks(member.grid)):
        if peak.counts_activation:
            own_mw = free_level_mw(member, number, state, span.start) - overshoot_mw - idle_mw
            room_mw = np.where(
                member.grid.applies(peak.charge, span), np.minimum(room_mw, own_mw), room_mw
            )
    return np.maximum(room_mw, 0)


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


def _charge_peak(
    block: Block, number: int, peak: Peak, steps: Steps, means: Sequence[Expr]
) -> Expr:
    count, months = len(means), _periods(steps)
    rise, price = decision(months), data()
    level, in_month = data(range(count)), data(range(len(months) * count))
    _add(block, number, rise=rise, price=price, level=level, in_month=in_month)
    excess, added_mw = [0] * count, 0
    if peak.count > 1:
        excess, added_mw = _count_several(block, number, peak, steps, rise)
    rows = (
        mean <= level[n] + sum(in_month[m * count + n] * rise[m] for m in months) + excess[n]
        for n, mean in enumerate(means)
    )
    require(block, f"peak_{number}_limit", rows)
    return price * (peak.count * sum(rise.values()) + added_mw)


def _count_several(
    block: Block, number: int, peak: Peak, steps: Steps, rise: Expr
) -> tuple[list[Expr], Expr]:
    """The sum of the k highest peaks is the least k x z + sum of max(peak - z, 0), over all z.

    Here z = level + rise, and `level` is the k-th highest so far. All in MW:

        added = sum over the plan's intervals or days of excess - sum over j of covered[j]
        covered[j] <= rise,  covered[j] <= higher[j], the height of a past peak over the level

    A long step shares its `excess` among its intervals. Returns each interval's height over z,
    and `added`.
    """
    intervals = metering_intervals(steps, peak.quarters)
    count, others = len(intervals.long_steps) + len(intervals.shared), peak.count - 1
    past = range(len(rise) * others)
    covered, higher = decision(past), data(past)
    _add(block, number, covered=covered, higher=higher)
    require(block, f"peak_{number}_covers", (covered[j] <= rise[j // others] for j in past))
    require(block, f"peak_{number}_reaches", (covered[j] <= higher[j] for j in past))
    if not peak.is_daily:
        excess, weight = decision(range(count)), data(range(count))
        _add(block, number, excess=excess, excess_weight=weight)
        by_interval = [weight[n] * excess[n] for n in range(count)]
        return by_interval, sum(excess.values()) - sum(covered.values())
    days = _days(steps)
    excess, on_day, today = decision(days), data(range(len(days) * count)), data()
    _add(block, number, excess=excess, day_weight=on_day, today=today)
    require(block, f"peak_{number}_so_far", [today <= rise[0] + excess[0]])
    by_interval = [sum(on_day[d * count + n] * excess[d] for d in days) for n in range(count)]
    return by_interval, sum(excess.values()) - sum(covered.values())


def _add(block: Block, number: int, **parts: Expr) -> None:
    for name, component in parts.items():
        block.add_component(f"peak_{number}_{name}", component)


def peak_inputs(
    grid: Grid, span: range, steps: Steps, state: PlantState, owner: str = GRID, capped: bool = True
) -> dict[str, Floats | float]:
    """A value for each `data` component of `charge_peaks`."""
    if not (peaks := billed_peaks(grid)):
        return {}
    known = state.get(owner, {})
    pending = np.array([known.get(f"pending/{quarter}", 0.0) for quarter in span])
    # One quarter's bid adds only a fourth of its MW to an hour's mean.
    by_step = steps.most if any(peak.quarters == 1 for peak in peaks) else steps.mean
    inputs: dict[str, Floats | float] = {"pending_down": by_step(pending)}
    for number, price in enumerate(peak_prices(peaks, _rates(grid), capped).tolist()):
        own = _levels(grid, number, peaks[number], span, steps, known) | {"price": price}
        inputs |= {f"peak_{number}_{name}": value for name, value in own.items()}
    return inputs


def _levels(
    grid: Grid, number: int, peak: Peak, span: range, steps: Steps, known: Mapping[str, float]
) -> dict[str, Floats | float]:
    period_starts = [span.start]
    for _ in _periods(steps)[1:]:
        period_starts.append(peak.period(period_starts[-1]).stop)
    firsts = [peak.first_day(quarter) for quarter in period_starts]
    starts, stops, weights = metering_intervals(steps, peak.quarters).placed(span.start % 4)
    period = np.searchsorted(period_starts, span.start + starts, side="right") - 1
    free = np.array([known.get(f"free/{number}/{first}", 0.0) for first in firsts])
    # Errors earlier in an hour are seen and made up for. That of its last quarter is not.
    level = np.maximum(free[period] - known.get("overshoot", 0.0) / peak.quarters, 0)
    level[starts == 0] -= known.get(f"begun/{number}", 0.0)
    charged = np.cumsum([0, *grid.applies(peak.charge, span)])
    charged = charged[stops] - charged[starts]
    inputs: dict[str, Floats | float] = {
        "level": np.where(charged > 0, level, _UNCHARGED_MW),
        "weight": weights,
        "in_month": np.eye(len(firsts))[:, period].ravel(),
    }
    if peak.count > 1:
        keys = (f"higher/{number}/{first}/{j}" for first in firsts for j in range(peak.count - 1))
        inputs["higher"] = np.array([known.get(key, 0.0) for key in keys])
    if peak.is_daily:
        days = peak.calendar.ordinals(span)
        day = days[np.minimum(starts, len(span) - 1)] - days[0]
        inputs["day_weight"] = np.eye(len(_days(steps)))[:, day].ravel()
        inputs["today"] = max(known.get(f"today/{number}", 0.0) - free[0], 0.0)
    elif peak.count > 1:
        inputs["excess_weight"] = 1 / np.maximum(charged / peak.quarters, 1)
    return inputs
