"""Which members, and which units, are alike enough to be planned as one.

All of one kind begin as one group. Groups are then split where they differ most, for as long as
that gains enough and the model stays small. A difference weighs by the MW behind it, so neither a
tiny unit nor a unit cut into parts changes the groups.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from math import log, log1p

import numpy as np

from models.planning.peaks import billed_peaks
from models.planning.tail import tail_quarters
from models.site import Site
from models.site.tables.grid import IMPORT
from models.units import unit_types
from models.units.base import Unit
from models.units.battery import barred_from_grid
from models.units.demand import ElectricDemand, HeatDemand
from models.units.freezer.unit import Freezer
from models.units.heat_storage import HeatStorage
from models.units.renewable import Renewable
from models.units.storage import Storage

# A gate's solve takes about the square of this. Units of different kinds may still exceed it.
MOST_FLEXIBLE_UNITS = 6
# A split must part half the MW from the rest by about a quarter each way. Stores that differ less
# do better with one value between them. Other units set the bids' prices, so a fortieth is enough.
_LEAST_GAIN, _COST_EMPHASIS = 0.25**2, 10.0
_USUAL_EUR_PER_MWH = 50.0  # against which a difference in costs is judged
_GIVEN = (ElectricDemand, Renewable)  # what moves a meter by itself
_NO_PHYSICS = ("investment_", "upkeep_", "fade_", "initial_share", "scale", "response_s")


@dataclass(frozen=True)
class _Item:
    kind: Hashable  # only items of one kind can be merged
    weight_mw: float
    features: Mapping[str, float]  # a difference of 0.1 is about a tenth
    flexible: frozenset[Hashable]  # the kinds of flexible unit that it brings into the model


def is_additive(key: str) -> bool:
    """Whether a unit's key grows with its size."""
    is_rate = "_eur_per_" in key
    return not is_rate and key.endswith(("_mw", "_mwh", "_mw_per_h", "start_cost_eur"))


def numbers_of(unit: Unit) -> dict[str, float]:
    """Its keys that hold a quantity."""
    return {key: float(value) for key, value in unit if type(value) in (int, float)}


def like_members(site: Site) -> list[list[str]]:
    """The members' names in groups, each with its largest first."""
    return _groups({name: _member_item(site, member) for name, member in site.members.items()})


def like_units(site: Site, members: Sequence[Sequence[str]]) -> list[list[str]]:
    """The units' names in groups, none of which reaches beyond a group of `members`."""
    items, by_name = {}, site.members
    for number, group in enumerate(members):
        for member in group:
            for name, item in _unit_items(site, by_name[member]).items():
                emphasis = 1 if isinstance(site.units[name], Storage) else _COST_EMPHASIS
                features = {key: emphasis * value for key, value in item.features.items()}
                items[name] = replace(item, kind=(number, item.kind), features=features)
    return _groups(items)


def _unit_items(site: Site, member: Site) -> dict[str, _Item]:
    items, switched = {}, defaultdict[str, int](int)
    for name, unit in member.units.items():
        kind: Hashable = _unit_kind(site, unit)
        if isinstance(unit, Freezer):  # its temperatures do not add up
            kind = unit.type, name
        elif getattr(unit, "min_mw", 0):  # those of one site must be able to start one by one
            switched[unit.type] += 1
            kind = kind, switched[unit.type]
        size = unit.size_mw() or unit.size_mwh() or 1.0
        features = {
            key: _feature(key, value, size)
            for key, value in numbers_of(unit).items()
            if not key.startswith(_NO_PHYSICS) and not key.endswith("_hour")
        }
        flexible = frozenset([kind] if unit.swing_mw() else [])
        items[name] = _Item(kind, unit.swing_mw() or unit.size_mw() or 0.0, features, flexible)
    return items


def _feature(key: str, value: float, size: float) -> float:
    if is_additive(key):
        return log(abs(value) / size + 0.1)
    return log(abs(value) + _USUAL_EUR_PER_MWH) if "_eur" in key else log1p(abs(value))


def _unit_kind(site: Site, unit: Unit) -> Hashable:
    """What decides the form of its block in the model."""
    rules = [rule for rule in site.rule_book.rules if rule.market in site.markets]
    limits = (key for key in numbers_of(unit) if is_additive(key) or "cycles" in key)
    return (
        unit.type,
        frozenset(limits),
        tuple(bool(unit.reserve_limit_mw(rule)) for rule in rules),
        unit.is_limited_reservoir and any(market.startswith("fcr") for market in site.markets),
        bool(tail_quarters(site, unit)),
        getattr(unit, "curtailable", None),
        getattr(unit, "charge_from_grid", None),
        getattr(unit, "ratio_varies", None),
    )


def _member_item(site: Site, member: Site) -> _Item:
    """Heat networks must have the same types of unit, and meters the same form of terms."""
    items, units = _unit_items(site, member), member.units
    weight_mw = sum(item.weight_mw for item in items.values())
    features = _meter_features(member)
    for name, item in items.items():
        features |= {f"{units[name].type}.{key}": value for key, value in item.features.items()}
    if tank_mwh := sum(u.capacity_mwh for u in units.values() if isinstance(u, HeatStorage)):
        features["tank_h"] = log(tank_mwh / (weight_mw + 1e-9))
    peaks = tuple(
        (peak.counts_activation, peak.charge.metering) for peak in billed_peaks(member.grid)
    )
    kind = (
        frozenset(unit.type for unit in units.values() if _is_on_heat_network(unit)),
        peaks,
        bool(barred_from_grid(units)),
        member.grid.max_reserve_mw is None,
        weight_mw > 0,
        _has_terms(member) and tuple(any(isinstance(u, c) for u in units.values()) for c in _GIVEN),
    )
    flexible = frozenset().union(*(item.flexible for item in items.values()))
    return _Item(kind, weight_mw, features, flexible)


def _is_on_heat_network(unit: Unit) -> bool:
    is_other = isinstance(unit, HeatDemand | HeatStorage) or unit.type == "heat_dump"
    return is_other or bool(unit.heat_limit_mw())


def _has_terms(member: Site) -> bool:
    """What shares a meter matters only where that meter has limits or charges."""
    return member.grid.has_tariffs or bool(np.isfinite(member.grid.limits).any())


def _meter_features(member: Site) -> dict[str, float]:
    grid = member.grid
    tariff = np.mean(grid.flat_tariff(IMPORT) or 0) + sum(c.rate() for c in grid.charges_on(IMPORT))
    types = {unit.type for unit in member.units.values()} if _has_terms(member) else set()
    return {
        "tariff": _feature("_eur", float(tariff), 1),
        "peak": log1p(sum(peak.eur_per_mw for peak in billed_peaks(grid)) / 1000),
    } | {name: float(name in types) for name in unit_types()}


def _groups(items: Mapping[str, _Item]) -> list[list[str]]:
    by_kind = defaultdict(list)
    for name, item in items.items():
        by_kind[item.kind].append(name)

    def size(*groups: Sequence[str]) -> int:
        return sum(len(frozenset().union(*(items[n].flexible for n in each))) for each in groups)

    least_gain = _LEAST_GAIN * sum(item.weight_mw for item in items.values())
    splits = {tuple(group): list(_splits(items, group)) for group in by_kind.values()}
    while True:
        room = max(MOST_FLEXIBLE_UNITS - size(*splits), 0)
        allowed = [
            (gain, group, halves)
            for group, ways in splits.items()
            for gain, halves in ways
            if gain > least_gain and size(*halves) - size(group) <= room
        ]
        if not allowed:
            break
        _, group, halves = max(allowed)
        del splits[group]
        splits |= {tuple(half): list(_splits(items, half)) for half in halves}
    place = {name: number for number, name in enumerate(items)}
    ordered = sorted(splits, key=lambda group: place[group[0]])
    return [sorted(group, key=lambda name: -items[name].weight_mw) for group in ordered]


def _splits(
    items: Mapping[str, _Item], group: Sequence[str]
) -> Iterator[tuple[float, list[list[str]]]]:
    """For each feature: the sum of squares that a cut at its mean removes, and the two halves."""
    keys = sorted({key for name in group for key in items[name].features})
    table = np.array([[items[name].features.get(key, np.nan) for key in keys] for name in group])
    weights = np.array([items[name].weight_mw + 1e-9 for name in group])
    known = weights[:, None] * ~np.isnan(table)
    off = np.nan_to_num(table - np.nansum(known * table, axis=0) / known.sum(axis=0))
    for is_above in off.T > 1e-12:
        if is_above.any() and not is_above.all():
            sides = (is_above, ~is_above)
            gain = sum(((weights[s] @ off[s]) ** 2).sum() / weights[s].sum() for s in sides)
            yield float(gain), [list(compress(group, side)) for side in sides]
