"""A sentence for a site that cannot do what is asked of it, naming the limits that bind."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.core.labels import Label, LabelKind
from models.core.timeline import Floats
from models.optimisation.solver import Solution
from models.planning.planner import Problem
from models.planning.site_model import member_owner, unit_owner
from models.site import Site
from models.units.commitment import CommittedUnit
from models.units.electric_heater import ElectricHeater, HeatPump
from models.units.heat_dump import HeatDump
from models.units.heat_source import HeatSource
from models.units.heat_storage import HeatStorage
from models.units.ramping import RampingUnit

_NOTICEABLE_MW = 0.01
# Each slack of the site model, and how its sentence begins.
_SLACKS = {
    "beyond_import": "the site needs more power than grid.import_limit_mw ({0} MW) lets it "
    "draw. Raise the limit or add storage.",
    "beyond_export": "the site must feed in more than grid.export_limit_mw ({1} MW) allows. "
    "Raise the limit or let it curtail.",
    "unserved_heat": "heat demand exceeds what the site can supply",
    "vented_heat": "the site must make more heat than it can use or store",
}


def unmet_limit(site: Site, problem: Problem, solution: Solution) -> Label:
    """Name the limits that the best plan runs into in most scenarios, or give an empty text."""
    for member in site.members.values():
        if sentence := _unmet_at_meter(member, problem, solution):
            place = f"at '{member.name}', " if member.member_name else ""
            return Label(LabelKind.IMPOSSIBLE_AT_TIMES, place + sentence)
    return Label(LabelKind.OTHER, "")


def _unmet_at_meter(site: Site, problem: Problem, solution: Solution) -> str:
    owner = member_owner(site)
    for slack, sentence in _SLACKS.items():
        if (owner, slack) not in problem.template.columns:
            continue
        each = [problem.read(solution, owner, slack, n) for n in range(len(problem.places))]
        peaks = np.array([mw.max() for mw in each])
        if np.median(peaks) <= _NOTICEABLE_MW:
            continue
        if slack.startswith("beyond"):
            ends = np.abs([site.grid.limits_at(None), site.grid.limits]).T  # tightest and widest
            fed, drawn = (" to ".join(dict.fromkeys(f"{mw:g}" for mw in each)) for each in ends)
            return sentence.format(drawn, fed)
        scenario = int(peaks.argmax())
        worst = _WorstStep(site, problem, solution, scenario, int(each[scenario].argmax()))
        limits = dict.fromkeys(
            worst.supply_limits() if slack == "unserved_heat" else worst.floors()
        )
        causes = f", because of {' and '.join(limits)}" if limits else ""
        return f"{sentence}{causes}."
    return ""


@dataclass(frozen=True)
class _WorstStep:
    """The step of a plan in which the heat balance is furthest from closing."""

    site: Site
    problem: Problem
    solution: Solution
    scenario: int
    step: int

    def supply_limits(self) -> Iterator[str]:
        """For each unit, the key that keeps it from giving more heat."""
        for name, unit in self.site.units.items():
            if isinstance(unit, HeatStorage):
                yield self._tank_limit(name, unit)
            elif isinstance(unit, HeatSource):
                yield self._key(name, "series" if unit.series else "daily_mw")
            elif isinstance(unit, CommittedUnit) and unit.heat_limit_mw():
                yield self._ceiling(name, unit)

    def floors(self) -> Iterator[str]:
        """The keys that keep a unit from giving less heat, or from taking more."""
        for name, unit in self.site.units.items():
            if isinstance(unit, HeatStorage):
                yield self._tank_limit(name, unit)
            elif isinstance(unit, HeatSource) and not unit.curtailable:
                yield f"units.{name}.curtailable (false)"
            elif isinstance(unit, HeatDump):
                yield self._key(name, "max_mw" if unit.max_mw else "available")
            elif isinstance(unit, CommittedUnit) and unit.heat_limit_mw():
                load = self._load(name)[self.step]
                if load > _NOTICEABLE_MW and self._is_ramping(name, unit):
                    yield self._key(name, "ramp_mw_per_h")
                elif load > _NOTICEABLE_MW and unit.min_mw:
                    yield self._key(name, "min_mw")

    def _ceiling(self, name: str, unit: CommittedUnit) -> str:
        load = self._load(name)[self.step]
        if load > unit.max_mw - _NOTICEABLE_MW:
            return self._key(name, "max_mw")
        if self._is_ramping(name, unit):
            return self._key(name, "ramp_mw_per_h")
        keys = ["max_heat_mw"] * bool(isinstance(unit, HeatPump) and unit.max_heat_mw)
        if load < _NOTICEABLE_MW and unit.min_mw:
            keys = ["min_off_h"] * bool(unit.min_off_h) + ["min_mw"]
        keys += ["available"] * bool(unit.available)
        named = [self._key(name, key) for key in keys]
        way = "import" if isinstance(unit, ElectricHeater) else "export"
        limit = getattr(self.site.grid, f"{way}_limit_mw")
        if limit is not None and unit.swing_mw() and not self._is_at_own_limit(name):
            named.insert(0, f"grid.{way}_limit_mw ({limit:g} MW)")
        # With no key to blame, an outage has been declared or the unit has only just started.
        return " or ".join(named) or f"what is available of units.{name}"

    def _tank_limit(self, name: str, tank: HeatStorage) -> str:
        flow = abs(self._read(name, "outflow")[self.step])
        if tank.power_mw and flow > tank.power_mw - _NOTICEABLE_MW:
            return self._key(name, "power_mw")
        level = self._read(name, "inside")
        is_spent = min(level.min() - tank.min_mwh, tank.max_mwh - level.max()) < _NOTICEABLE_MW
        return self._key(name, "available" if tank.available and not is_spent else "capacity_mwh")

    def _is_ramping(self, name: str, unit: CommittedUnit) -> bool:
        """Whether its load differs by the whole ramp from that of a step within the hour."""
        if not isinstance(unit, RampingUnit) or unit.ramp_mw_per_h is None:
            return False
        starts, load = self.problem.shape.steps.starts, self._load(name)
        near = np.abs(starts - starts[self.step]) <= 4
        change = np.abs(load[near] - load[self.step]).max()
        return bool(change > unit.ramp_mw_per_h - _NOTICEABLE_MW)

    def _is_at_own_limit(self, name: str) -> bool:
        column = self.problem.columns(unit_owner(name), "setpoint", self.scenario)[self.step]
        most = self.problem.solver.program.upper[column]
        return bool(self.solution.values[column] > most - _NOTICEABLE_MW)

    def _load(self, name: str) -> Floats:
        has_setpoint = (unit_owner(name), "setpoint") in self.problem.template.columns
        return self._read(name, "setpoint" if has_setpoint else "heat")

    def _read(self, name: str, variable: str) -> Floats:
        return self.problem.read(self.solution, unit_owner(name), variable, self.scenario)

    def _key(self, name: str, key: str) -> str:
        value = getattr(self.site.units[name], key)
        return f"units.{name}.{key}" + (f" ({value:g})" if isinstance(value, float) else "")
