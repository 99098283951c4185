"""What a lifetime case needs to know of a site. The cash flows are in `sweep_results`."""

from collections.abc import Mapping
from typing import Any

from models.site import Site, parse_site
from models.site.site import MEMBERS
from models.units.base import Unit
from models.units.battery import Battery

NO_LOAD = {"type": "electric_demand", "daily_mw": 0}


def is_priced(unit: Unit) -> bool:
    return bool(unit.investment_total_eur() or unit.upkeep_eur_per_year)


def unbuilt(site: Site) -> Site:
    """The site without the units that cost something to build or to keep.

    Raises `InputError` if that leaves it unable to run, as a town without a boiler is.
    """
    document = site.document()
    document.pop("investment", None)
    if site.portfolio.members:
        files = document[MEMBERS].items()
        document[MEMBERS] = {name: _without_priced(site.alone(name), file) for name, file in files}
    elif (document := _without_priced(site, document))["units"] == {"no_load": NO_LOAD}:
        # Nothing is left to plan, so the quickest settings serve.
        quickest = {"desk": {"scenarios": 1}, "forecast": {"day_ahead": "persistence"}}
        document = {"zone": site.zone, "units": document["units"], **quickest}
    return parse_site(site.name, document)


def _without_priced(site: Site, document: dict[str, Any]) -> dict[str, Any]:
    kept = {n: document["units"][n] for n, unit in site.units.items() if not is_priced(unit)}
    rest = {key: value for key, value in document.items() if key != "community"}
    return rest | {"units": kept or {"no_load": NO_LOAD}}


def fade_per_year(site: Site, cycles_per_day: Mapping[str, float]) -> float:
    """The share of the first year's gain that each year of use takes away.

    A battery's gain falls with its capacity, and its part of the gain is its part of the cost.
    """
    costs = {name: unit.investment_total_eur() for name, unit in site.units.items()}
    batteries = {n: unit for n, unit in site.units.items() if isinstance(unit, Battery)}
    if not any(costs.values()):
        costs = dict.fromkeys(batteries, 1.0)
    faded = (
        costs[name] * (unit.fade_per_year + unit.fade_per_cycle * 365 * cycles_per_day.get(name, 0))
        for name, unit in batteries.items()
    )
    return sum(faded) / (sum(costs.values()) or 1)
