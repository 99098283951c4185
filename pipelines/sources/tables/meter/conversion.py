"""A column's values in the unit of their series."""

import re

import numpy as np

from models.core.errors import InputError
from models.core.timeline import Floats
from models.markets.series import Series
from pipelines.sources.measures import (
    ENERGY,
    POWER,
    UNITS,
    find_unit,
    is_convertible,
    quantity_of,
    rival_units,
    scale,
)
from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.table import key_of, series_name


def unit_of(channel: Channel, series: Series) -> tuple[str, Floats | float]:
    """The unit of a column's values, and what brings each row to it where the rows differ.

    What the file states comes first, then `--unit`, then the ending of a heading such as `load_kw`.
    """
    origin, target = channel.table.origin, series.unit
    is_own_name = key_of(series_name(channel.name)) == key_of(series.name)
    unit, factors = _stated(channel, target, is_own_name)
    flag = find_unit(channel.timing.sheet.options.unit or "")
    if (rivals := rival_units(channel.heading)) and unit == find_unit(channel.heading):
        if flag not in rivals:
            raise InputError(
                f"{origin}: {channel.heading!r} names both {' and '.join(rivals)}. Say which is "
                f"its unit with {' or '.join(f'--unit {rival}' for rival in rivals)}."
            )
        unit = flag
    if (
        flag
        and unit
        and re.search(r"(?i)[(\[][avc][)\]]", channel.heading)
        and not _if_related(unit, flag)
    ):
        unit = None  # the letter names a building or a phase
    if unit and flag and flag != unit and _if_related(flag, target):
        raise InputError(
            f"{origin} gives {channel.name!r} in {unit}, not {flag}. Leave out --unit."
        )
    if unit is None and is_own_name:
        unit = _if_related(flag, target) or target
    unit = unit or flag or find_unit(channel.name) or _only(channel.units_above(False), target)
    if not target and (unit is None or is_own_name):
        return "", 1
    if unit is None:
        raise InputError(
            f"{origin} does not give the unit of {channel.name!r}. Name it, as in "
            "--unit kWh for each interval's energy or --unit kW for its mean power."
        )
    _require_convertible(channel, unit, series)
    return unit, factors


def _stated(channel: Channel, target: str, is_own_name: bool) -> tuple[str | None, Floats | float]:
    if channel.stated_unit:
        return channel.stated_unit, 1
    heading = channel.unit_column(lambda unit: _if_related(unit, target))
    if heading is None and not is_own_name:
        heading = channel.unit_column()
    elif heading is None and quantity_of(target) in (POWER, ENERGY):
        heading = channel.unit_column(lambda unit: quantity_of(unit) == "other")  # such as kvarh
    if heading:
        return _from_column(channel, heading)
    return _only(channel.units_above(explicit=True), target), 1


def _only(units: set[str], target: str) -> str | None:
    related = [unit for unit in units if _if_related(unit, target)]
    return related[0] if len(related) == 1 else None


def _if_related(unit: str | None, target: str) -> str | None:
    """A unit that is given for the whole table concerns only the series of its own kind."""
    quantities = {quantity_of(unit or ""), quantity_of(target)}
    return unit if target and (len(quantities) == 1 or quantities == {POWER, ENERGY}) else None


def _from_column(channel: Channel, heading: str) -> tuple[str, Floats]:
    cells, index = channel.table.distinct(heading)
    units = [find_unit(cell) or cell for cell in cells.to_pylist()]
    unit = next(filter(None, map(find_unit, units)))
    channel.timing.sheet.use(heading)
    convertible = [each in UNITS and quantity_of(each) == quantity_of(unit) for each in units]
    odd = np.array([each not in ("", unit) for each in units]) & ~np.array(convertible)
    if odd.any():
        problem = f"is not the {unit} of other rows. Give all rows in one unit."
        raise channel.table.error(heading, odd[index], problem)
    return unit, np.array([scale(each, unit) for each in units])[index]


def _require_convertible(channel: Channel, unit: str, series: Series) -> None:
    target = series.unit
    is_level = quantity_of(target) == ENERGY and not series.is_energy
    if is_convertible(unit, target) and not (is_level and quantity_of(unit) == POWER):
        return
    remedy = f"Convert it to {target}, or name another column or series with --column."
    if not target:
        remedy = f"End the series' name with its unit, as in {series.name}_mw, in the site file."
    elif target == "share" and quantity_of(unit) in (POWER, ENERGY):
        remedy = (
            "For wind or sun, name a series that ends in _mw in the site file. "
            "Otherwise, divide the mean power by the unit's peak power first."
        )
    raise InputError(
        f"{channel.table.origin} gives {channel.name!r} in {unit}, and '{series.name}' is "
        f"{f'in {target}' if target else 'without a unit'}. {remedy}"
    )


def converted(values: Floats, unit: str, target: str, hours: Floats) -> Floats:
    """`hours` is each row's length, which stands between its energy and its mean power."""
    if unit == target:
        return values
    values = values * scale(unit, target)
    quantities = quantity_of(unit), quantity_of(target)
    if quantities == (ENERGY, POWER):
        return np.asarray(values / np.where(hours > 0, hours, 1))
    return values * hours if quantities == (POWER, ENERGY) else values
