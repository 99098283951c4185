"""A freezer fleet that buys its baseline and keeps its set-point. Other methods build on it."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from models.core.errors import InputError
from models.core.labels import Label
from models.core.records import Bid, Instruction
from models.core.timeline import QUARTER_H, clock_quarters, day_span
from models.markets.products import ProductSet
from models.markets.rules import BUY, DAY_AHEAD
from models.site import Site
from models.trading.strategy import Choice, Situation
from models.units.freezer.unit import OWED, Freezer

_CORRECTION_H = 6.0  # the time in which a drift from the planned temperature would be undone
_DEAD_BAND_C = 0.03


def only_fleet(site: Site, strategy: str) -> tuple[str, Freezer]:
    (name, unit), *others = site.units.items()
    if others or not isinstance(unit, Freezer):
        raise InputError(
            f"The strategy '{strategy}' needs a site with one unit, of type 'freezer'. "
            f"'{site.name}' has: {', '.join(unit.type for unit in site.units.values())}. "
            "Use co-optimised."
        )
    return name, unit


class Thermostat:
    name = "thermostat"
    markets: tuple[str, ...] = ()

    def __init__(self, site: Site, notes: set[Label]) -> None:
        self.site, self.notes = site, notes
        self.unit, self.fleet = only_fleet(site, self.name)
        self.product_set = ProductSet(site.rule_book, self.markets)

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        """The baseline, up to the import limit. Rounding errors are carried to the next period."""
        rule, quarters = self.product_set.rules(day)[DAY_AHEAD], day_span(day)
        limit = self.site.grid.limits_at(None)[1]
        baseline = np.minimum(self.fleet.baseline_mw(clock_quarters(quarters)), limit)
        closure, carried, bids = rule.gates[0].closure(day), 0.0, []
        for block in rule.blocks(day):
            carried += baseline[block.start - quarters.start : block.stop - quarters.start].mean()
            if mw := rule.round_down(min(carried + rule.step_mw / 2, limit)):
                bids.append(Bid(DAY_AHEAD, BUY, block, mw, None, gate, situation.moment, closure))
                carried -= mw
        return Choice(bids)

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        return Choice(instruction=self.instruction(situation))

    def instruction(
        self,
        situation: Situation,
        extra_mw: float = 0.0,
        warmth_c: float = 0.0,
        least_mw: float = 0.0,
    ) -> Instruction:
        """Run some MW above the baseline, corrected for any drift from the planned warmth.

        Warming that a pending rebound will remove does not count as drift.
        """
        fleet, state, clock = self.fleet, situation.state[self.unit], clock_of(situation.start)
        drift = float(fleet.mixed_c(fleet.deviation_c(state, clock))) - warmth_c - state[OWED]
        drift -= float(np.clip(drift, -_DEAD_BAND_C, _DEAD_BAND_C))
        extra_mw += drift / fleet.warming_c_per_mwh(clock) / _CORRECTION_H
        baseline = float(fleet.cycle.power_kw[clock]) * fleet.mw_per_kw
        low, high = fleet.holdable_mw(state, clock, QUARTER_H)
        high = min(high, self.site.grid.limits_at(None)[1] - baseline)
        control = round(min(max(extra_mw, least_mw - baseline, low), high), 9)
        return Instruction(situation.start, round(baseline + control, 9), {self.unit: control})


def clock_of(quarter: int) -> int:
    return int(clock_quarters(range(quarter, quarter + 1))[0])
