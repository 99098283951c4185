"""One unit in the place of several, and one meter in the place of several.

Sizes add up, and all else is a mean weighted by size. That is exact for units that differ in size
alone. Unlike stores cannot all run at full power for as long as their sum suggests, which
`firm_share` allows for.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from models.core.timeline import Floats
from models.planning.equivalents.grouping import is_additive, numbers_of
from models.site import Site
from models.site.tables.grid import EXPORT, IMPORT, PEAK, Grid, GridCharge
from models.units.base import AVAILABLE, Unit
from models.units.battery import Battery
from models.units.storage import Storage

# The inputs of a model that do not grow with a unit's size, or parts of their names.
_MEANS = ("_per_", "_eur", "price", "tariff", "discount", "surcharge", "weight", "in_month")
_NAMED_MEANS = ("cop", "end_value", "same_day", "has_run", "firm", AVAILABLE)
# Merged units switch together. Where their pasts differ, the plan is bound by none of them.
_OF_ALL, _OF_ANY = ("must_run", "was_on", "ramp_holds"), ("may_run", "may_have_been_on")
_SHORTEST_SHARE = 0.25  # of a group's power, whose duration is taken for that of all


def shares_of(units: Sequence[Unit]) -> Floats:
    sizes = np.array([unit.size_mwh() or unit.size_mw() or 1.0 for unit in units])
    return np.asarray(sizes / sizes.sum())


def merged_inputs(inputs: Sequence[Mapping[str, Any]], shares: Floats) -> dict[str, Any]:
    """The model's inputs, or the profile, of several units or meters as one."""
    if len(inputs) == 1:
        return dict(inputs[0])
    merged = {}
    for key in {key for each in inputs for key in each}:
        given = (each.get(key, float(key == AVAILABLE)) for each in inputs)
        values = np.array(np.broadcast_arrays(*given), dtype=float)
        if key in _OF_ALL + _OF_ANY:
            merged[key] = values.min(axis=0) if key in _OF_ALL else values.max(axis=0)
        elif key in _NAMED_MEANS or any(part in key for part in _MEANS):
            merged[key] = shares @ values
        else:
            merged[key] = values.sum(axis=0)
    if "firm" in merged:  # the share of a fleet's cars that is counted on, and what follows from it
        merged["margin"] = 1 / merged["firm"]
        for key in ("firm_least", "firm_most"):
            merged[key] = merged["firm"] * sum(each[key] / each["firm"] for each in inputs)
    return merged


def merged_unit(units: Sequence[Unit]) -> Unit:
    """Its series are those of the first, so its profile must come from `merged_inputs`."""
    if len(units) == 1:
        return units[0]
    keys = {key: v for unit in reversed(units) for key, v in unit if v is not None}
    numbers = [numbers_of(unit) for unit in units]
    for key in set.intersection(*map(set, numbers)):
        values = np.array([each[key] for each in numbers])
        if is_additive(key):
            keys[key] = float(values.sum())
        elif np.ptp(values) and not key.endswith("_hour"):
            keys[key] = float(shares_of(units) @ values)
    if isinstance(units[0], Battery):
        keys["limited_reservoir"] = any(unit.is_limited_reservoir for unit in units)
    return type(units[0]).model_construct(**keys)


def firm_share(energy_mwh: Floats, power_mw: Floats) -> float:
    """The part of some stores' energy that they can move while nearly all run at full power."""
    order = np.argsort(energy_mwh / power_mw)
    counted_mw = np.diff(
        np.minimum(np.cumsum(power_mw[order]), _SHORTEST_SHARE * power_mw.sum()), prepend=0
    )
    hours = np.average((energy_mwh / power_mw)[order], weights=counted_mw)
    return float(hours * power_mw.sum() / energy_mwh.sum())


def shrunk(store: Storage, share: float) -> Storage:
    """The store with only a share of its capacity, and with the same MWh of daily cycles."""
    keys = {"capacity_mwh": share * store.capacity_mwh}
    if isinstance(store, Battery) and store.max_cycles_per_day:
        keys["max_cycles_per_day"] = store.max_cycles_per_day / share
    return store.model_copy(update=keys)


def merged_grid(members: Sequence[Site], shares: Floats) -> Grid:
    """The mean rates, and the first one's peaks. A limit only marks that any of them has one."""
    grids = [member.grid for member in members]
    weights = defaultdict[GridCharge, float](float)
    for grid, share in zip(grids, shares, strict=True):
        for charge in grid.charges_on(IMPORT, EXPORT):
            weights[charge] += share
    keys: dict[str, Any] = {
        "charges": (*grids[0].charges_on(PEAK), *(_scaled(c, w) for c, w in weights.items()))
    }
    for key in ("import_limit_mw", "export_limit_mw", "max_reserve_mw"):
        limits = [mw for grid in grids if (mw := getattr(grid, key)) is not None]
        keys[key] = float(sum(map(np.max, limits))) if limits else None
    keys["vat_share"] = float(shares @ [grid.vat_share for grid in grids])
    for kind in (IMPORT, EXPORT):
        flat = shares @ [np.broadcast_to(grid.flat_tariff(kind) or 0.0, 24) for grid in grids]
        keys[f"{kind}_tariff_eur_per_mwh"] = tuple(flat.tolist()) if flat.any() else None
    return grids[0].model_copy(update=keys).in_zone(members[0].zone)


def _scaled(charge: GridCharge, factor: float) -> GridCharge:
    rates = {
        k: factor * rate for k, rate in charge if k.endswith(("eur_per_mwh", "_share")) and rate
    }
    return charge.model_copy(update=rates)
