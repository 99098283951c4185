"""Units of measure as files write them, and the factors between them."""

import re
import unicodedata

POWER, ENERGY = "power", "energy"
# The units that can be converted: each one's quantity, and its size in MW, MWh or the like.
UNITS: dict[str, tuple[str, float]] = {
    "W": (POWER, 1e-6),
    "kW": (POWER, 1e-3),
    "MW": (POWER, 1),
    "GW": (POWER, 1e3),
    "Wh": (ENERGY, 1e-6),
    "kWh": (ENERGY, 1e-3),
    "MWh": (ENERGY, 1),
    "GWh": (ENERGY, 1e3),
    "MJ": (ENERGY, 1 / 3600),
    "GJ": (ENERGY, 1 / 3.6),
    "share": ("share", 1),
    "%": ("share", 0.01),
    "°C": ("temperature", 1),
    "EUR/MWh": ("price", 1),
}
_SPELLINGS = {unit.lower(): unit for unit in UNITS} | {
    **dict.fromkeys(("c", "degc", "celsius"), "°C"),
    **dict.fromkeys(("pct", "percent", "procent", "prozent"), "%"),
    **dict.fromkeys(("€/mwh", "eur_per_mwh"), "EUR/MWh"),
    **{"kwh/h": "kW", "mwh/h": "MW", "mj/s": "MW", "watt": "W"},
    **{"kwt": "kW", "maw": "MW"},  # the UN/CEFACT codes, which data hubs use
}
_MONEY = r"(?:eur|euro|€|dkk|sek|nok|chf|gbp|usd|kr\.?|öre|øre|ore|ct|cent)"
_OTHER = r"[km]?varh?|[km]?vah?|m3|m³|hz|°f"
# A lone letter is a unit only in brackets or last, and A and C also name phases.
_LETTER = r"(?<=[(\[])[wvac](?=[)\]])|(?<=[ _])[wv]$|(?<=_)c$|^[wva]$"
_WORDS = "|".join(
    sorted((re.escape(s) for s in _SPELLINGS if s not in "wc"), key=len, reverse=True)
)
_UNIT = re.compile(
    rf"(?<![^\W\d_])(?:{_MONEY}(?:[ _]?(?:/|per|pro)[ _]?[kmg]?wh?(?:/h)?)?|{_WORDS}|{_OTHER})"
    rf"(?![^\W\d_])|{_LETTER}",
    re.IGNORECASE,
)
_SPLIT_PREFIX = re.compile(r"(?<![^\W_])([kmg])[ _.-](?=w[ _]?h?(?![^\W_]))", re.IGNORECASE)
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=(?:[kK]Wh?|Kwh?|MWh?|Wh)$)")  # as in `EnergyKWh`


def _tidied(text: str) -> str:
    """A prefix that was split off, as in `k Wh`, would leave a unit a thousand times too small."""
    text = _SPLIT_PREFIX.sub(r"\1", unicodedata.normalize("NFKC", text).strip())
    return re.sub(r"(?i)(?<=w)[ *·]h(?![^\W_])", "h", text)


def find_unit(text: str) -> str | None:
    """The unit that a heading or cell names. One that is not in `UNITS` is given as written."""
    text = _CAMEL_CASE.sub(" ", _tidied(text))
    found = list(_UNIT.finditer(text))
    if any(len(each[0]) > 1 for each in found):
        found = [each for each in found if each[0].lower() not in "avc"]  # a phase, or a building
    bracketed = [each for each in found if text[: each.start()].endswith(("(", "[", "(in "))]
    return _spelling((bracketed or found)[-1]) if found else None


def rival_units(text: str) -> list[str]:
    """The units of a heading that names several of power or energy, as `kW (W)` does."""
    text = _tidied(text)
    found = [each for each in _UNIT.finditer(text) if each[0] not in "wW" or each.end() < len(text)]
    has_letter = any(each[0] in "wW" for each in found)  # `Meter 2 kWh (W)` gives no size
    units = dict.fromkeys(
        _spelling(each)
        for each in found
        if not each.string[: each.start()].endswith("_")
        and (not _is_amount(each) or (has_letter and each[0][-1] in "hH"))
    )
    rivals = [unit for unit in units if quantity_of(unit) in (POWER, ENERGY)]
    return rivals if len(rivals) > 1 else []


def _is_amount(unit: re.Match[str]) -> bool:
    """As the size of the plant is in `Anlage 50 kW`."""
    return bool(re.search(r"(?<![\w.:-])\d+([.,]\d+)? ?$", unit.string[: unit.start()]))


def _spelling(unit: re.Match[str]) -> str:
    return _SPELLINGS.get(unit[0].lower().replace(" ", ""), unit[0])


def is_bare_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(_tidied(text).strip(" ()[]")))


def quantity_of(unit: str) -> str:
    if unit in UNITS:
        return UNITS[unit][0]
    return "price" if re.match(_MONEY, unit, re.IGNORECASE) else "other"


def is_convertible(unit: str, target: str) -> bool:
    """Energy becomes power, and power energy, through the length of the interval."""
    if quantity_of(unit) == quantity_of(target) == "price":  # `EUR` will do for `EUR/MWh`
        return bool(re.fullmatch(r"(eur|euro|€)(.*mw.*)?", unit, re.IGNORECASE))
    if unit not in UNITS or target not in UNITS:
        return unit.lower() == target.lower()
    quantities = {quantity_of(unit), quantity_of(target)}
    return len(quantities) == 1 or quantities == {POWER, ENERGY}


def scale(unit: str, target: str) -> float:
    """The factor from one unit to another, leaving aside the hours between power and energy."""
    return UNITS[unit][1] / UNITS[target][1] if unit in UNITS and target in UNITS else 1
