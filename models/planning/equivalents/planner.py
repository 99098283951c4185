"""A planner whose model has equivalent units, and whose inputs come from the real ones."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from models.core.records import PlantState
from models.core.timeline import Floats
from models.markets.book import Commitments
from models.optimisation.steps import Steps
from models.optimisation.template import Template
from models.planning.equivalents.grouping import MOST_FLEXIBLE_UNITS, like_members, like_units
from models.planning.equivalents.merging import (
    firm_share,
    merged_grid,
    merged_inputs,
    merged_unit,
    shares_of,
    shrunk,
)
from models.planning.inputs import power_range
from models.planning.metering import metering_intervals
from models.planning.peaks import billed_peaks
from models.planning.planner import Data, Planner
from models.planning.scenarios import Scenario, ScenarioSet
from models.planning.site_model import ModelStructure, member_owner, unit_owner
from models.site import Site
from models.units.base import EnergyValues, Profile, Unit
from models.units.heat_storage import HeatStorage
from models.units.storage import Storage

_LEVELS = ("start_level", "most_below", "most_above")


class EquivalentPlanner(Planner):
    """`site` is the equivalent site. A merged unit has the name of the largest in its group.

    A group of unlike stores can move only a share of its energy at full power. With `cautious`, it
    has no more than that. Without, it has all, and its reserves must last longer to make up for it.
    With `if_needed`, units are left apart where sharing a merged plan out would cost more time.
    """

    def __init__(self, real: Planner, *, cautious: bool = False, if_needed: bool = False) -> None:
        self.real, site = real, real.site
        member_groups = like_members(site)
        self.units = {group[0]: group for group in like_units(site, member_groups)}
        if if_needed and _may_stay_apart(site, member_groups, self.units.values()):
            self.units = {name: [name] for name in site.units}
        firm = {
            name: _firm_share(site, group)
            for name, group in self.units.items()
            if len(group) > 1 and isinstance(site.units[name], Storage)
        }
        self._firm = firm if cautious else {}
        self._ranges: tuple[Scenario | None, list[tuple[Site, Floats]]] = None, []
        self.merges = len(self.units) + len(member_groups) < len(site.units) + len(site.members)
        by_name = site.members
        self._members = [[by_name[name] for name in group] for group in member_groups]
        members = [self._merged_member(group) for group in self._members]
        super().__init__(_with_members(site, members), real.forecaster, real.notes)
        self.product_set, self.scenario_builder = real.product_set, real.scenario_builder
        self.stretches = {} if cautious else _stretches(members, firm)
        # For each owner in the model: the real owners that it stands for, and their shares.
        self.parts: dict[str, tuple[list[str], Floats]] = {
            unit_owner(name): ([*map(unit_owner, group)], shares_of([site.units[n] for n in group]))
            for name, group in self.units.items()
        }
        for member, group in zip(members, self._members, strict=True):
            self.parts[member_owner(member)] = [*map(member_owner, group)], _member_shares(group)

    def _merged_member(self, group: Sequence[Site]) -> Site:
        first, real_units = group[0], self.real.site.units
        units: dict[str, Unit] = {}
        for name in (name for member in group for name in member.units if name in self.units):
            units[name] = unit = merged_unit([real_units[each] for each in self.units[name]])
            if isinstance(unit, Storage) and name in self._firm:
                units[name] = shrunk(unit, self._firm[name])
        if len(group) == 1:
            return first.model_copy(update={"units": units})
        name = f"{first.name} and {len(group) - 1} more"
        grid = merged_grid(group, _member_shares(group))
        member = first.model_copy(update={"name": name, "units": units, "grid": grid})
        member._member_name = name
        return member

    def profiles(self, scenario: Scenario) -> dict[str, Profile]:
        """The equivalent units' profiles."""
        return {
            name: merged_inputs(
                [scenario.profiles[each] for each in group], self.parts[unit_owner(name)][1]
            )
            for name, group in self.units.items()
        }

    def data(
        self,
        shape: ModelStructure,
        scenario_set: ScenarioSet,
        commitments: Commitments,
        state: PlantState,
        end_values: EnergyValues | Mapping[str, EnergyValues] | None = None,
    ) -> list[Data]:
        """From the real site's scenarios and state."""
        filled = self.real.data(shape, scenario_set, commitments, state, end_values)
        span = commitments.span
        at = slice(span.start - scenario_set.span.start, span.stop - scenario_set.span.start)
        for data, scenario in zip(filled, scenario_set.scenarios, strict=True):
            for member, ends_mw in self._meter_ranges(scenario, scenario_set.span):
                data |= _usable_room(member, data, span, shape.steps, ends_mw[:, at])
        return [self.merged(data) for data in filled]

    def _meter_ranges(self, scenario: Scenario, span: range) -> list[tuple[Site, Floats]]:
        """Of the members that are merged. Kept, since eight dispatches share one scenario."""
        if self._ranges[0] is not scenario:
            members = (member for group in self._members if len(group) > 1 for member in group)
            terms = scenario.profiles, len(span), span.start
            self._ranges = scenario, [(m, np.array(power_range(m, *terms))) for m in members]
        return self._ranges[1]

    def template(self, shape: ModelStructure) -> Template:
        return super().template(replace(shape, stretches=tuple(self.stretches.items())))

    def merged(self, data: Data) -> Data:
        """The inputs of real units and meters, as those of their equivalents."""
        if not self.merges:
            return data
        by_owner = defaultdict[str, dict[str, Any]](dict)
        for (owner, key), value in data.items():
            by_owner[owner][key] = value
        for owner, (real_owners, shares) in self.parts.items():
            if len(real_owners) > 1 and real_owners[0] in by_owner:
                by_owner[owner] = merged_inputs([by_owner.pop(o) for o in real_owners], shares)
        for name, share in self._firm.items():
            inputs = by_owner[unit_owner(name)]
            inputs |= {key: share * inputs[key] for key in _LEVELS}
        return {(owner, key): v for owner, own in by_owner.items() for key, v in own.items()}


def _may_stay_apart(site: Site, members: Sequence[object], groups: Iterable[list[str]]) -> bool:
    """Like units with a state must be merged, or one would run empty while the others stand by."""
    merged = (site.units[name] for group in groups if len(group) > 1 for name in group)
    return (
        len(members) == len(site.members)
        and sum(unit.swing_mw() > 0 for unit in site.units.values()) <= MOST_FLEXIBLE_UNITS
        and not any(unit.initial_state() for unit in merged)
    )


def _usable_room(member: Site, data: Data, span: range, steps: Steps, ends_mw: Floats) -> Data:
    """A member lends the others no more of its limits and free peaks than it could use itself."""
    owner, room = member_owner(member), Data()
    for kind, mw in (("import", ends_mw[1]), ("export", -ends_mw[0])):
        room[owner, f"{kind}_limit_mw"] = room[owner, f"most_{kind}"] = steps.mean(mw.clip(0))
    for number, peak in enumerate(billed_peaks(member.grid)):
        starts, stops, _ = metering_intervals(steps, peak.quarters).placed(span.start % 4)
        highest = [ends_mw[1, a:b].max(initial=0) for a, b in zip(starts, stops, strict=True)]
        key = owner, f"peak_{number}_level"
        room[key] = np.minimum(data[key], highest)
    return room


def _member_shares(members: Sequence[Site]) -> Floats:
    sizes = np.array(
        [sum(u.swing_mw() or u.size_mw() or 0 for u in m.units.values()) + 1e-9 for m in members]
    )
    return np.asarray(sizes / sizes.sum())


def _firm_share(site: Site, names: Sequence[str]) -> float:
    """Tanks on one network help each other, and run at the power of that network's heaters."""
    members, sizes = site.members, defaultdict[str, Floats](lambda: np.zeros(2))
    for name in names:
        store = site.units[name]
        assert isinstance(store, Storage)
        if isinstance(store, HeatStorage):
            member = members[site.member_of(name) or site.name]
            sizes[member.name][0] += store.max_mwh - store.min_mwh
            sizes[member.name][1] = sum(unit.swing_mw() for unit in member.units.values()) or 1.0
        else:
            sizes[name] += store.max_mwh - store.min_mwh, store.swing_mw()
    return firm_share(*np.transpose([*sizes.values()]))


def _stretches(members: Sequence[Site], firm: Mapping[str, float]) -> dict[str, float]:
    """By unit, the factor on the time that its reserves must last. A heater has its tank's."""
    stretches = {}
    for member in members:
        tanks = (name for name, unit in member.units.items() if isinstance(unit, HeatStorage))
        of_tanks = min((firm.get(name, 1.0) for name in tanks), default=1.0)
        for name, unit in member.units.items():
            stretches[name] = 1 / (of_tanks if unit.heat_limit_mw() else firm.get(name, 1.0))
    return {name: factor for name, factor in stretches.items() if factor > 1 + 1e-9}


def _with_members(site: Site, members: Sequence[Site]) -> Site:
    if not site.portfolio.members:
        return members[0]
    pool = site.model_copy(
        update={
            "units": {name: unit for member in members for name, unit in member.units.items()},
            "portfolio": site.portfolio.model_copy(
                update={"members": tuple(member.name for member in members)}
            ),
        }
    )
    pool._members = {member.name: member for member in members}
    pool._member_of = {name: member.name for member in members for name in member.units}
    return pool
