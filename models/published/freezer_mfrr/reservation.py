"""The two-stage mFRR plan: MW reserved in each hour, and a linear policy for the energy bid.

    bid[h] = spot[h] + slope x (spot[h+1] - spot[h]) + premium

Each scenario is one day of prices. In it the bid is called or not, a call is delivered or
penalised, and the rebound follows at the rate that the plant keeps.

Where this departs from the paper:

- The capacity price is the scenarios' mean. The paper takes it as known.
- A bid is a full price throughout. The paper compares it with a premium over spot.
- The rebound has a fixed rate and may run past midnight. The paper times it, knowing the day's
  balancing prices.
- A bid is called only when the zone activated a volume, and for no more than that volume.

The penalty is the authors' 20 DKK/kWh. It steers the plan, and the ledger applies the market's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.core.timeline import QUARTER_H, Floats, clock_quarters
from models.markets.rules import DOWN, UP, Rule
from models.optimisation.algebra import Block, binary, data, decision, minimise, new_model, require
from models.optimisation.program import Program
from models.optimisation.template import Template
from models.units.freezer.temperatures import (
    CLOCK,
    HOURS,
    by_clock_hour,
    temperature_inputs,
    track_temperatures,
)
from models.units.freezer.unit import Freezer

SERIES = (
    "day_ahead_price",
    "mfrr_up_capacity_price",
    "mfrr_up_energy_price",
    "mfrr_up_energy_volume",
    "imbalance_price",
)
MOST_SLOPE = 5.0


@dataclass(frozen=True)
class PriceDay:
    """One scenario, by hour of the local clock."""

    spot_eur: Floats
    capacity_eur: Floats
    up_eur: Floats
    share: Floats  # of a passing bid's energy that is activated
    imbalance_eur: Floats
    later_eur: float  # the price of the rebound that is still owed at midnight


@dataclass(frozen=True)
class Policy:
    reserve_mw: Floats  # by hour of the local clock
    slope: float
    premium_eur: float

    def bid_prices(self, spot_eur: Floats) -> Floats:
        """Full prices by the hour, which are compared with the full regulating price."""
        return spot_eur + self.slope * spot_rise(spot_eur) + self.premium_eur


def spot_rise(spot_eur: Floats) -> Floats:
    """The next hour's price less this one's, and nothing in the day's last hour."""
    return np.diff(spot_eur, append=spot_eur[-1])


class ReservationModel:
    """One scenario of one fleet. With `free_calls`, each call is chosen, and no policy binds it."""

    def __init__(
        self,
        fleet: Freezer,
        rule: Rule,
        penalty_eur: float,
        *,
        free_calls: bool = False,
        reserve_cap_mw: float = np.inf,
    ) -> None:
        self.fleet, self._rule = fleet, rule
        least = -HOURS.most(-fleet.headroom.power_mw[UP])
        limit = min(fleet.reserve_limit_mw(rule), reserve_cap_mw)
        self.most_mw = np.array([rule.round_down(min(mw, limit)) for mw in least])
        self._warming = np.array([fleet.warming_c_per_mwh(clock) for clock in HOURS.starts])
        self._rate_mw = fleet.rebound_share * HOURS.mean(fleet.headroom.power_mw[DOWN])
        model = new_model()
        self._add_calls(model)
        if not free_calls:
            self._add_policy(model)
        self._add_rebound(model)
        self._add_money(model, penalty_eur)
        self.template = Template(model)
        names = ("bid_steps",) if free_calls else ("bid_steps", "slope", "premium")
        self.shared = np.concatenate([self.template.columns["", name] for name in names])

    def _add_calls(self, model: Block) -> None:
        """asked = reserve x called, and what is delivered of it keeps the limits."""
        from pyomo.core import NonNegativeIntegers

        hours, most, fleet = HOURS.index, self.most_mw.tolist(), self.fleet
        model.bid_steps, model.called = decision(hours), binary(hours)
        model.bid_steps.domain = NonNegativeIntegers
        model.asked, model.delivered = decision(hours), decision(hours)
        model.rebound, model.share, model.callable = decision(hours), data(hours), data(hours)
        reserve = [self._rule.step_mw * model.bid_steps[h] for h in hours]
        asked, called = model.asked, model.called
        require(model, "size", (reserve[h] <= most[h] for h in hours))
        require(model, "regulating", (called[h] <= model.callable[h] for h in hours))
        require(model, "only_if_called", (asked[h] <= most[h] * called[h] for h in hours))
        require(model, "at_most_all", (asked[h] <= reserve[h] for h in hours))
        require(model, "all", (asked[h] >= reserve[h] - most[h] * (1 - called[h]) for h in hours))
        require(model, "depth", (model.delivered[h] <= model.share[h] * asked[h] for h in hours))
        extra = [model.rebound[h] - model.delivered[h] for h in hours]
        mixed = track_temperatures(model, fleet, HOURS, extra)
        air_room = (-HOURS.most(-fleet.headroom.air_c[UP])).tolist()
        require(model, "food_limit", (mixed[h] <= fleet.headroom.mixed_c[UP] for h in hours))
        require(model, "air_limit", (model.air[h] <= air_room[h] for h in hours))

    def _add_policy(self, model: Block) -> None:
        """A bid is called when its markup over spot is below the market's, and not when above."""
        hours = HOURS.index
        model.slope, model.premium = decision(None, high=MOST_SLOPE), decision(None)
        model.most_premium, model.rise = data(), data(hours)
        model.highest, model.over = data(hours), data(hours)
        model.lowest, model.under = data(hours), data(hours)
        require(model, "premium_limit", [model.premium <= model.most_premium])
        markup = [model.rise[h] * model.slope + model.premium for h in hours]
        called = model.called
        passing = (markup[h] <= model.highest[h] - model.over[h] * called[h] for h in hours)
        require(model, "passes", passing)
        failing = (markup[h] >= model.lowest[h] - model.under[h] * called[h] for h in hours)
        require(model, "fails", failing)

    def _add_rebound(self, model: Block) -> None:
        """In an hour without a call the rebound runs at its rate, or until nothing is owed."""
        hours, rate, warming = HOURS.index, self._rate_mw.tolist(), self._warming.tolist()
        model.owed, model.owing, model.may_owe = decision(hours), binary(hours), data(hours)
        model.most_owed = data(hours)
        before = [0, *model.owed.values()]
        left = [warming[h] * (model.delivered[h] - model.rebound[h]) for h in hours]
        require(model, "debt", (model.owed[h] == before[h] + left[h] for h in hours))
        require(model, "after_calls", (model.owing[h] <= model.may_owe[h] for h in hours))
        require(
            model, "owes", (model.owed[h] <= model.most_owed[h] * model.owing[h] for h in hours)
        )
        # The rebound pauses only in hours in which more than zero MW are called.
        most, step = np.maximum(self.most_mw, 1e-3).tolist(), self._rule.step_mw
        model.held = binary(hours)
        require(model, "held_by", (model.asked[h] <= most[h] * model.held[h] for h in hours))
        require(model, "held_only", (model.asked[h] >= step * model.held[h] for h in hours))
        require(model, "held_if", (model.held[h] <= model.callable[h] for h in hours))
        require(model, "waits", (model.rebound[h] <= rate[h] * (1 - model.held[h]) for h in hours))
        running = (model.rebound[h] >= rate[h] * (model.owing[h] - model.held[h]) for h in hours)
        require(model, "runs", running)

    def _add_money(self, model: Block, penalty_eur: float) -> None:
        hours = HOURS.index
        model.capacity_price, model.up_price = data(hours), data(hours)
        model.imbalance_price, model.end_price = data(hours), data()
        minimise(
            model,
            model.end_price * model.owed[hours[-1]]
            + sum(
                model.imbalance_price[h] * model.rebound[h]
                + penalty_eur * (model.share[h] * model.asked[h] - model.delivered[h])
                - model.up_price[h] * model.delivered[h]
                - self._rule.step_mw * model.capacity_price[h] * model.bid_steps[h]
                for h in hours
            ),
        )

    def price_day(self, paths: Mapping[str, Floats], span: range) -> PriceDay:
        """From one day of `SERIES` by the quarter. A call is no deeper than the zone's volume."""
        spot, capacity, up, volume, imbalance = (paths[name] for name in SERIES)
        full_mwh = np.maximum(self.most_mw[clock_quarters(span) // 4], 1e-9) * QUARTER_H
        share = np.clip(volume / full_mwh, 0, 1)
        hourly = by_clock_hour(share, span)
        paid = by_clock_hour(np.where(share > 0, up * share, 0), span) / np.maximum(hourly, 1e-9)
        spot, capacity, imbalance = (by_clock_hour(x, span) for x in (spot, capacity, imbalance))
        later = float(max(spot.mean(), imbalance[-1]))
        return PriceDay(spot, capacity, np.where(hourly > 0, paid, spot), hourly, imbalance, later)

    def programs(self, days: Sequence[PriceDay]) -> list[Program]:
        """The scenarios. Their cost is minus the value of flexibility, in EUR a day."""
        fleet = self.fleet
        # At this premium, and no slope, no scenario calls.
        most_premium = max(float((d.up_eur - d.spot_eur).max()) for d in days) + 1
        common: dict[str, Floats | float] = {
            **temperature_inputs(fleet, fleet.mw_per_kw, HOURS, CLOCK, np.zeros(2)),
            "most_premium": max(most_premium, 0),
            "capacity_price": np.mean([day.capacity_eur for day in days], axis=0),
        }
        filled = (common | self._inputs(day, max(most_premium, 0)) for day in days)
        return [self.template.fill({("", k): v for k, v in each.items()}) for each in filled]

    def _inputs(self, day: PriceDay, most_premium: float) -> dict[str, Floats | float]:
        may_call = (day.share > 0) & (self.most_mw > 0)
        rise, markup = spot_rise(day.spot_eur), (day.up_eur - day.spot_eur).round(2)
        highest = MOST_SLOPE * np.maximum(rise, 0) + most_premium
        lowest = MOST_SLOPE * np.minimum(rise, 0)
        most_owed, owed = np.zeros(24), 0.0
        for hour, warming in enumerate(self._warming):
            mw = day.share[hour] * self.most_mw[hour] if may_call[hour] else -self._rate_mw[hour]
            most_owed[hour] = owed = max(owed + warming * mw, 0.0)
        return {
            "share": day.share,
            "callable": may_call.astype(float),
            "rise": rise,
            "highest": highest,
            "over": may_call * (highest - markup),
            "lowest": np.where(may_call, markup, lowest),
            "under": may_call * (markup - lowest),
            "most_owed": most_owed,
            "may_owe": (most_owed > 0).astype(float),
            "up_price": day.up_eur,
            "imbalance_price": day.imbalance_eur,
            "end_price": day.later_eur / float(self._warming[0]),
        }

    def policy(self, shared: Floats) -> Policy:
        bid_steps, (slope, premium) = shared[:24], shared[24:] if len(shared) > 24 else (0, 0)
        reserve = [self._rule.round_down(round(n) * self._rule.step_mw) for n in bid_steps]
        return Policy(np.array(reserve), max(float(slope), 0), max(float(premium), 0))
