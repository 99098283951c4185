"""Signs that a site's series does not hold what a unit's key takes it for."""

from collections.abc import Callable, Iterator

import numpy as np

from models.core.timeline import Floats
from models.site.site import Site
from models.units.demand import ProfiledUnit
from models.units.electric_heater import CopCurve

_FAR_FROM_CURVE = 40  # degrees, as kelvin would be from a curve in Celsius


def series_warnings(site: Site, read: Callable[[str], Floats]) -> Iterator[str]:
    """`read` gives a series over the period in question, with NaN where it has no value."""

    def known(series: str) -> Floats:
        values = read(series)
        return values[~np.isnan(values)]

    for name, series in site.availability_series.items():
        if len(values := known(series)) and (values.min() < 0 or values.max() > 1 + 1e-6):
            yield (
                f"'units.{name}.available' names {series}, which runs from {values.min():g} to "
                f"{values.max():g}. It must be a share from 0 to 1, and is cut to that range."
            )
    for name, unit in site.units.items():
        is_scaled = "scale" in unit.model_fields_set
        if is_scaled and isinstance(unit, ProfiledUnit) and unit.is_in_kilo and unit.scale > 0.1:
            yield (
                f"'units.{name}.scale' is {unit.scale:g}, so each kW of {unit.series} counts as "
                f"{unit.scale:g} MW. For a factor of {unit.scale:g}, write {unit.scale / 1000:g}."
            )
        if isinstance(cop := getattr(unit, "cop", None), CopCurve) and len(known(cop.series)):
            usual, first, last = np.median(known(cop.series)), cop.points[0][0], cop.points[-1][0]
            if not first - _FAR_FROM_CURVE < usual < last + _FAR_FROM_CURVE:
                yield (
                    f"{cop.series} is typically {usual:g}, and the points of 'units.{name}.cop' "
                    f"run from {first:g} to {last:g}. Give both in the same unit."
                )
