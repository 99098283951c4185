"""The days of a period as links of one chain, filled with what really happened."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from models.assessment.bound import meters
from models.assessment.bound.day_model import build_day, day_shape, market_inputs
from models.assessment.bound.markets import KnownMarkets
from models.assessment.bound.units import BEYOND_QUARTERS, first_states, fleet_profile, unit_inputs
from models.assessment.stores import replacement_prices
from models.core.errors import MissingDataError
from models.core.history import History, plain_name, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints, day_span, days_span, each_day
from models.markets.products import ProductSet
from models.markets.rules import DAY_AHEAD
from models.optimisation.chain import Link
from models.optimisation.program import Program
from models.optimisation.template import Template
from models.planning.inputs import power_range
from models.planning.own_charging import surplus_inputs
from models.planning.planner import Data
from models.planning.site_model import ModelStructure, member_owner, unit_owner
from models.site import Site
from models.units.base import Profile
from models.units.ev_fleet import EvFleet
from models.units.shiftable_load import BACKLOG
from models.units.storage import Storage

_SPOT = "day_ahead_price"
# As the simulated plant does: it holds a reading through a gap, and a long gap spoils the day.
_LOOK_BACK, _LONGEST_BRIDGED_GAP = 7 * 96, 6 * 4


@dataclass(frozen=True)
class KnownDay:
    template: Template
    link: Link
    missing: tuple[str, ...]


class KnownDays:
    def __init__(
        self, site: Site, history: History, first: date, last: date, notes: set[Label]
    ) -> None:
        self._site, self._truth, self._notes = site, history.latest(), notes
        self._period = days_span(first, last)
        self._product_set = ProductSet(site.rule_book, site.markets)
        self._templates: dict[ModelStructure, Template] = {}
        self._gaps: dict[str, np.ndarray] = {}
        wider = range(self._period.start, self._period.stop + BEYOND_QUARTERS)
        self._spot_eur = self._held(_SPOT, self._period, longest_gap=0)
        self._profiles = site.profiles(wider, lambda name: self._held(site_series(name), wider))
        self._fleets = {
            name: fleet_profile(site, name, history, wider, self._profiles[name])
            for name, unit in site.units.items()
            if isinstance(unit, EvFleet)
        }
        self._whole = self._within(self._period)
        low, high = power_range(site, self._whole, len(self._period))
        self._reach_mw = min(low.min(), 0), max(high.max(), 0)
        self._first = {n: own for n, unit in site.units.items() if (own := first_states(unit))}
        prices = replacement_prices(site, self._truth, list(each_day(first, last)))
        waiting = (name for name, state in site.initial_state().items() if BACKLOG in state)
        self._backlog_eur = {name: np.nan_to_num(prices[name]) for name in waiting}
        self._store_eur = [
            np.nan_to_num(prices[name]) if isinstance(site.units[name], Storage) else 0.0
            for name in self.state_units
        ]

    def _held(self, series: str, span: range, longest_gap: int = _LONGEST_BRIDGED_GAP) -> Floats:
        """A series with its gaps filled. Those that are too long are noted."""
        values = pd.Series(self._truth.read(series, range(span.start - _LOOK_BACK, span.stop)))
        if values.isna().all():
            raise MissingDataError(f"There is no {plain_name(series)} for that period. Import it.")
        bridged = values.ffill(limit=longest_gap) if longest_gap else values
        self._gaps[plain_name(series)] = bridged.isna().to_numpy()[_LOOK_BACK:]
        if (bridged.notna() & values.isna())[_LOOK_BACK:][: len(self._period)].any():
            detail = f"in gaps of '{plain_name(series)}', the plant holds the last reading."
            self._notes.add(Label(LabelKind.STAND_IN, detail))
        return np.asarray(values.ffill().bfill().to_numpy()[_LOOK_BACK:])

    def _place(self, span: range) -> slice:
        return slice(span.start - self._period.start, span.stop - self._period.start)

    def _within(self, span: range) -> dict[str, Profile]:
        at = self._place(span)
        return {n: {key: v[at] for key, v in own.items()} for n, own in self._profiles.items()}

    def day(self, day: date) -> KnownDay:
        site, span = self._site, day_span(day)
        shape, at = day_shape(site, self._product_set, day), self._place(span)
        if shape not in self._templates:
            self._templates[shape] = Template(build_day(site, shape))
        template, profiles = self._templates[shape], self._within(span)
        missing = {series for series, gaps in self._gaps.items() if gaps[at].any()}
        markets = KnownMarkets(site, self._truth, day, self._spot_eur[at], self._notes, missing)
        spot_eur = markets.wholesale(self._product_set.rules(day)[DAY_AHEAD], _SPOT)
        markets.spot_eur = np.where(np.isnan(spot_eur), markets.spot_eur, spot_eur)
        data = market_inputs(markets, self._product_set, shape, self._reach_mw)
        data |= self._plant_inputs(shape, span, profiles, markets.spot_eur)
        program = self._as_booked(template, template.fill(data), span, profiles)
        return KnownDay(template, self._link(template, program, span), tuple(sorted(missing)))

    def _plant_inputs(
        self, shape: ModelStructure, span: range, profiles: Mapping[str, Profile], spot_eur: Floats
    ) -> Data:
        data: Data = {}
        for name, unit in self._site.units.items():
            own = unit_inputs(unit, self._fleets.get(name, self._profiles[name]), self._place(span))
            data |= {(unit_owner(name), key): values for key, values in own.items()}
        for member in self._site.members.values():
            own = meters.meter_inputs(member, profiles, span, self._period, spot_eur)
            own |= surplus_inputs(member, shape.steps, profiles)
            data |= {(member_owner(member), key): values for key, values in own.items()}
        return data

    def _as_booked(
        self, template: Template, program: Program, span: range, profiles: Mapping[str, Profile]
    ) -> Program:
        """Put the ledger's prices in place of a plan's penalties."""
        credit_eur = 0.0
        for member in self._site.members.values():
            credit_eur += meters.peak_credit_eur(member, self._whole, span, self._period)
            for name, most_mw in meters.most_breaches_mw(member, profiles, span).items():
                if (columns := template.columns.get((member_owner(member), name))) is not None:
                    program.cost[columns], program.upper[columns] = (
                        meters.BREACH_COSTS[name],
                        most_mw,
                    )
        for (_, name), columns in template.columns.items():
            if name in ("below", "above"):
                program.cost[columns] = 0.0
        return replace(program, offset=program.offset - credit_eur)

    def _link(self, template: Template, program: Program, span: range) -> Link:
        """The units' states come first, and then the level of each peak."""
        members = self._site.members.values()
        owners = [*map(unit_owner, self._first)]
        owners += [member_owner(member) for member in members if meters.billed_peaks(member)]

        def columns(name: str) -> Ints:
            found = (template.columns[owner, name] for owner in owners)
            return np.concatenate([np.zeros(0, dtype=np.int64), *found])

        starts, first = columns("opening"), self._first_values()
        if span.start == self._period.start:
            program = program.bounded(starts[: len(first)], first, first)
        peaks = [peak for member in members for peak in meters.billed_peaks(member)]
        goes_on = [not meters.starts_bill(peak, span, self._period) for peak in peaks]
        inherits = np.array([True] * len(first) + goes_on, dtype=bool)
        return Link(program, starts, columns("carried"), inherits, not any(goes_on))

    def _first_values(self) -> Floats:
        return np.array([value for own in self._first.values() for value in own])

    @property
    def state_units(self) -> list[str]:
        """The unit behind each of a link's first states."""
        return [name for name, own in self._first.items() for _ in own]

    def stored_eur(self, link: Link, values: Floats) -> float:
        """The worth of what the stores hold at a day's end, beyond what they began with."""
        first = self._first_values()
        return float((values[link.ends[: len(first)]] - first) @ self._store_eur)

    def close(self, link: Link) -> Link:
        """Every store ends where it began. Demand that still waits is priced, as in a backtest."""
        units = self.state_units
        is_store = np.array([name not in self._backlog_eur for name in units], dtype=bool)
        ends, first = link.ends[: len(units)], self._first_values()
        cost = link.program.cost.copy()
        cost[ends] += [self._backlog_eur.get(name, 0.0) for name in units]
        program = link.program.bounded(ends[is_store], first[is_store], first[is_store])
        return replace(link, program=replace(program, cost=cost))
