"""The three Danish sites on which the README's savings and speeds are measured."""

from datetime import date

from models.site import Site, parse_site
from pipelines.examples import example_site

FIRST, LAST = date(2025, 10, 1), date(2025, 12, 31)
SITES = ("boiler-dk1", "battery-dk1", "heating-plant-dk1")
_BATTERY = {
    "zone": "DK1",
    "markets": ["afrr_capacity", "afrr_energy", "mfrr_capacity", "mfrr_energy"],
    "grid": {"import_limit_mw": 10, "export_limit_mw": 10},
    "units": {
        "bess": {
            "type": "battery",
            "power_mw": 10,
            "capacity_mwh": 20,
            "min_share": 0.05,
            "max_share": 0.95,
            "wear_eur_per_mwh": 5,
            "max_cycles_per_day": 2,
        }
    },
}


def reference_site(name: str) -> Site:
    return parse_site(name, _BATTERY) if name == "battery-dk1" else example_site(name)


def with_danish_charges(site: Site) -> Site:
    """The site under the grid charges of the heating plant example."""
    charges = example_site("heating-plant-dk1").document()["grid"]["charges"]
    return site.amended("grid", charges=charges)
