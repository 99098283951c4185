"""Figures and names as a plant manager would write them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import pandas as pd

from models.core.labels import Label, LabelKind

NOTHING = "\N{EN DASH}"
_MINUS = "\N{MINUS SIGN}"
_WORDS = {
    "afrr": "aFRR",
    "mfrr": "mFRR",
    "frr": "FRR",
    "fcr": "FCR",
    "ffr": "FFR",
    "pv": "PV",
}
# From the root to the last separator. A folder's name may hold up to three words.
_FOLDERS = re.compile(r"(?<![^\s'\"(])(?:/|[A-Za-z]:\\)(?:[^\s/\\]+(?: [^\s/\\:,.']+){0,2}[/\\])+")
_JOINED = {"FCR n": "FCR-N", "FCR d": "FCR-D", "day ahead": "day-ahead"}
_ITEMS = {
    "day_ahead": "Day-ahead energy",
    "non_delivery": "Non-delivery penalties",
    "ramping": "Starts and ramping",
    "wear": "Wear and running costs",
    "tariff": "Grid tariffs",
    "unserved": "Unserved demand",
    "aggregator": "Aggregator's fee",
}


def number(value: float | None, digits: int = 0, unit: str = "") -> str:
    if value is None or pd.isna(value):
        return NOTHING
    figure = f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", _MINUS)
    return f"{figure} {unit}".strip()


def money_digits(amounts: Iterable[float]) -> int:
    """Whole euros, unless all the amounts are small."""
    return 0 if any(abs(amount) >= 100 for amount in amounts) else 2


def euros(value: float | None) -> str:
    return number(value, money_digits([value or 0]), "EUR").replace(" ", "\N{NO-BREAK SPACE}")


def energy(mwh: float, unit: str = "Wh") -> str:
    return number(1000 * mwh, 0, f"k{unit}") if 0 < mwh < 1 else number(mwh, 1, f"M{unit}")


def percent(share: float | None, digits: int = 0) -> str:
    return number(None if share is None else 100 * share, digits, "%")


def digits_for(value: float | None) -> int:
    """Enough decimals for three or four significant figures."""
    size = 0 if value is None or pd.isna(value) else abs(value)
    return 0 if size >= 1000 or size % 1 == 0 else 1 if size >= 100 else 2 if size >= 1 else 3


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def of_kind(notes: Iterable[str], *kinds: LabelKind) -> list[Label]:
    return [label for label in map(Label.of, notes) if label.kind in kinds]


def caveats(notes: Sequence[str]) -> Iterator[str]:
    """What must be said above the figures that rest on these assumptions."""
    yield from of_kind(notes, LabelKind.SYNTHETIC, LabelKind.SHORTENED)
    if stand_ins := len(of_kind(notes, LabelKind.STAND_IN)):
        yield f"The figures use {counted(stand_ins, 'stand-in')} for real data: see Assumptions."


def day_name(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def period(days: Iterable[date]) -> str:
    ends = sorted(day for day in days if pd.notna(day))
    return " to ".join(dict.fromkeys(map(day_name, ends[:1] + ends[-1:]))) or NOTHING


def spoken(name: str) -> str:
    """`afrr_up_capacity_price` becomes "aFRR up capacity price"."""
    words = re.sub(r"(?<=.)_[mk]wh?$", "", name).split("_")
    text = " ".join(_WORDS.get(word, word) for word in words) + " "
    for apart, joined in _JOINED.items():
        text = text.replace(f"{apart} ", f"{joined} ")
    return (text if text[1:2].isupper() else text[0].upper() + text[1:]).strip()


def product_name(market: str, direction: str) -> str:
    """`afrr_capacity` and `up` become "aFRR up"."""
    name = spoken(market.removesuffix("_capacity").removesuffix("_energy"))
    is_named = direction in ("", "symmetric") or market.endswith(direction) or market == "ffr"
    return name if is_named else f"{name} {direction}"


def without_folders(text: str) -> str:
    """A page is passed on, so it names files without saying where they lie."""
    return _FOLDERS.sub("", text)


def money_source(item: str, market: str | None, charge: str | None = None) -> str:
    """What a ledger line is for."""
    if charge:
        return f"Grid charge: {charge}"
    if market and item in ("capacity", "activation"):
        return f"{product_name(market, '')} {item}"
    return spoken(market) if market and item == "intraday" else _ITEMS.get(item, spoken(item))
