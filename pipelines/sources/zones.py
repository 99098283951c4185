"""European bidding zones, however a publisher spells them."""

import re
from functools import cache

from models.core.errors import InputError
from models.markets.countries import countries
from models.markets.country import UNSET, Zone

# The synchronous area, which shares one frequency. Some of its zones have no country file.
NORDIC_GRID = ("DK2", "SE1", "SE2", "SE3", "SE4", "FI", "NO1", "NO2", "NO3", "NO4", "NO5")
_GERMANY = ("DE", "LU", "DE50HZ", "DEAMPRION", "DETENNET", "DETRANSNET")
_ALIASES = dict.fromkeys(_GERMANY, "DE-LU") | {"10YFI1U": "FI"}
_MANY_ZONES = ("DK", "DKCA", "SE", "NO")  # control areas, which have no price of their own


def _letters(text: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", text.upper().rpartition("|")[2])


@cache
def _areas() -> dict[str, str]:
    """Each zone's name, by its own letters and by those of its EIC code."""
    from entsoe.mappings import Area

    names: dict[str, str] = {}
    for key, area in Area.__members__.items():
        if _letters(key) not in _MANY_ZONES:
            name = re.sub(r"_(\d)$", r"\1", key).replace("_", "-")
            name = _ALIASES.get(_letters(key), name)
            names.setdefault(_letters(key), name)
            names.setdefault(_letters(area.code), name)
    return names


def _declared() -> dict[str, Zone]:
    return {name: zone for country in countries() for name, zone in country.zones.items()}


def find_zone(text: str) -> str | None:
    """The zone that `DK1`, `dk_1`, `BZN|DK1` or an EIC code names."""
    letters = _letters(text)
    for name, zone in _declared().items():
        if letters in map(_letters, (name, *zone.aliases, *{zone.eic} - {UNSET})):
            return name
    return _ALIASES.get(letters) or _areas().get(letters)


def require_zone(text: str) -> str:
    if zone := find_zone(text):
        return zone
    raise InputError(f"{text!r} is not a bidding zone. Write it like DK1, SE3, AT or DE-LU.")


def eic_code(zone: str) -> str:
    if (code := _declared().get(zone, Zone()).eic) != UNSET:
        return code
    from entsoe.mappings import Area

    areas = Area.__members__
    return str(next(area.code for key, area in areas.items() if _letters(key) == _letters(zone)))
