"""A site: units behind one meter and on one heat network. Or a portfolio of such sites.

Both are a `Site`, and a lone site is a portfolio of one. Bids, awards and imbalance belong to the
whole. Whatever concerns a meter or a heat network is done for each of `members`.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, PrivateAttr, SerializeAsAny, ValidationInfo, field_validator

from models.core.history import qualified
from models.core.records import PlantState
from models.core.sessions import is_arrival_series
from models.core.timeline import Floats
from models.markets.rules import Rule
from models.site.bidder import Bidder
from models.site.tables.community import Community
from models.site.tables.grid import Grid
from models.site.tables.portfolio import Portfolio
from models.units.base import AVAILABLE, Equipment, Profile, Unit
from models.units.ev_fleet import EvFleet

MEMBERS = "members"  # in a portfolio's document: the content of each member's file, by name


class _KeyOrder:
    """Only fixes the order in which the keys were released, and are listed."""

    name: Any
    zone: Any
    markets: Any
    prequalified: Any
    mode: Any
    seed: Any
    units: Any
    grid: Any
    desk: Any
    uncertainty: Any
    aggregator: Any
    community: Any


class Site(Bidder, _KeyOrder):
    name: str = Field(exclude=True)
    units: dict[str, SerializeAsAny[Unit]] = Field(description="Equipment and demands, by name.")
    grid: Grid = Grid()
    community: Community = Community()
    portfolio: Portfolio = Portfolio()

    parser: ClassVar[Callable[[str, Mapping[str, Any]], "Site"]]  # `parsing.py` puts itself here

    # Every unit of the file in its order, with those that are disabled and so not in `units`.
    _declared: dict[str, Unit] = PrivateAttr(default_factory=dict)
    _declared_members: dict[str, tuple[str, ...]] = PrivateAttr(default_factory=dict)
    # The rest is set by `pooling.py`. A portfolio's units and series are named `member/name`.
    _member_of: dict[str, str] = PrivateAttr(default_factory=dict)  # by unit
    _member_name: str = PrivateAttr("")
    _members: dict[str, "Site"] = PrivateAttr(default_factory=dict)  # also those that have left
    _files: dict[str, "Site"] = PrivateAttr(default_factory=dict)
    _own_tables: dict[str, Any] = PrivateAttr(default_factory=dict)

    @field_validator("grid")
    @classmethod
    def _in_zone(cls, grid: Grid, info: ValidationInfo) -> Grid:
        return grid.in_zone(info.data.get("zone"))

    @property
    def members(self) -> dict[str, "Site"]:
        """The metered sites, by name, under the portfolio's names for their units and series."""
        return {name: self._members[name] for name in self.portfolio.members} or {self.name: self}

    @property
    def all_members(self) -> dict[str, "Site"]:
        """The members, and those that have left but whose past days may yet be settled."""
        return self._members or self.members

    @property
    def member_name(self) -> str:
        """What qualifies its names within a portfolio. Empty unless it is one of `members`."""
        return self._member_name

    def member_of(self, unit: str) -> str:
        """The `member_name` of the site that has a unit."""
        return self._member_of.get(unit, "")

    def alone(self, member: str) -> "Site":
        """A member as its own file gives it."""
        return self._files.get(member, self)

    @property
    def disabled_units(self) -> dict[str, Unit]:
        return {name: unit for name, unit in self._declared.items() if not unit.enabled}

    @cached_property
    def own_series(self) -> tuple[str, ...]:
        read = [
            qualified(self.member_of(name), series)
            for name, unit in self.units.items()
            for series in unit.own_series()
        ]
        return tuple(dict.fromkeys([*read, *self.availability_series.values()]))

    @cached_property
    def measured_series(self) -> tuple[str, ...]:
        """Those of `own_series` that come as such, and are not summed from charging sessions."""
        return tuple(series for series in self.own_series if not is_arrival_series(series))

    @property
    def fleets(self) -> tuple[str, ...]:
        """The names of the charging sessions that its units read."""
        read = (unit.sessions for unit in self.units.values() if isinstance(unit, EvFleet))
        return tuple(dict.fromkeys(read))

    @cached_property
    def availability_series(self) -> dict[str, str]:
        """The series that each unit's `available` key names, by unit."""
        equipment = ((n, unit) for n, unit in self.units.items() if isinstance(unit, Equipment))
        return {n: qualified(self.member_of(n), u.available) for n, u in equipment if u.available}

    def reserve_limits_mw(self, rule: Rule) -> dict[str, float]:
        """The most of a product that each unit may hold. Units that may hold none are left out."""
        return {name: mw for name, u in self.units.items() if (mw := u.reserve_limit_mw(rule))}

    def most_reserve_mw(self, rule: Rule) -> float:
        """The most of a product that the units and every `grid.max_reserve_mw` allow."""
        by_meter = (
            min(sum(member.reserve_limits_mw(rule).values()), member.grid.reserve_cap_mw)
            for member in self.members.values()
        )
        return min(sum(by_meter, 0.0), self.grid.reserve_cap_mw)

    def initial_state(self) -> PlantState:
        return {name: state for name, unit in self.units.items() if (state := unit.initial_state())}

    def unit_profile(self, unit: str, span: range, read: Callable[[str], Floats]) -> Profile:
        """One unit's conditions by quarter, as if it were fully available."""
        member = self.member_of(unit)
        return self.units[unit].profile(span, lambda series: read(qualified(member, series)))

    def profiles(self, span: range, read: Callable[[str], Floats]) -> dict[str, Profile]:
        """Each unit's conditions by quarter, given a reader of `own_series`."""
        profiles = {name: self.unit_profile(name, span, read) for name in self.units}
        for name, series in self.availability_series.items():
            profiles[name] = {**profiles[name], AVAILABLE: np.clip(read(series), 0, 1)}
        return profiles

    def document(self) -> dict[str, Any]:
        """The site file that gives this site. A portfolio's includes its members' files."""
        document = self.model_dump(
            mode="json", exclude_unset=True, exclude_none=True, exclude={"units"}
        )
        if self._files:
            files = {name: site.document() for name, site in self._files.items()}
            return document | self._own_tables | {MEMBERS: files}
        units = self.disabled_units | self.units
        document["units"] = {
            name: units[name].model_dump(mode="json", exclude_unset=True, exclude_none=True)
            | {"type": units[name].type}
            for name in self._declared | units
            if name in units
        }
        if self.disabled_units and self._declared_members:
            members = {name: list(owned) for name, owned in self._declared_members.items()}
            document["community"]["members"] = members
        return document

    def changed(self, **keys: Any) -> "Site":
        """A copy with some top-level keys replaced, checked like a file."""
        return Site.parser(self.name, self.document() | keys)

    def amended(self, table: str, **keys: Any) -> "Site":
        """A copy with some keys of one table set, and its others kept."""
        return self.changed(**{table: self.document().get(table, {}) | keys})

    def with_terms(self, market: str, **terms: Any) -> "Site":
        """A copy that overrides some terms of a market, and keeps its other overrides."""
        return self.amended("rules", **{market: self.rules.get(market, {}) | terms})

    def remembering(self, earlier: Mapping[str, Any]) -> "Site":
        """A copy whose `all_members` also has those of an earlier `document` that have left."""
        left = {n: file for n, file in earlier.get(MEMBERS, {}).items() if n not in self._files}
        return self.amended(MEMBERS, **left) if left and self._files else self
