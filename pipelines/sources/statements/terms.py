"""What the user says about a statement, and the usual headings of its columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

from models.core.errors import InputError
from models.settlement.differences import ITEMS, OTHER
from pipelines.sources.options import Options
from pipelines.sources.tables.table import CellTable, key_of, listed

IGNORE = "ignore"
CURRENCY = r"(?i)(?<![a-z])(eur|dkk|sek|nok|chf|gbp|pln|czk|usd|kr)(?![a-z])\.?|€"
PRICE = r"(?i)(/|\bper |_per_) ?[km]w|(price|pris|preis)(?![a-z])"
ENERGY_UNIT = r"(?i)(?<![a-z])[km]w[ ·*]?h?(?![a-z])"
# The key of each column's heading, without its currency and unit. A key has no accents, nor an ø.
ROLES = {
    "day": r"(delivery|leverings|leverans|liefer)?(day|date|dag|dato|dgn|datum|tag)",
    "start": r"(interval|period|delivery)?(start|from|fra|fran|von|beginn?|time|timestamp|tid|"
    r"tidspunkt|zeit|uhrzeit|zeitstempel|mtu|quarter|kvarter|interval|periode?|datetime)"
    r"(time|tid)?(utc|cet|cetcest|local|dk)?",
    "end": r"(interval|period|delivery)?(end|to|til|till|bis|ende|slut)(time|tid)?"
    r"(utc|cet|cetcest|local|dk)?",
    "item": r"item|product|produkt|description|text|tekst|post|posten|position|ydelse|"
    r"beskrivelse|beskrivning|bezeichnung",
    "amount": r"(net)?(amount|belb|belob|beloeb|belopp|betrag)",
    "debit": r"debit|debet|soll",
    "credit": r"credit|kredit|haben",
    "quantity": r"quantity|volume|energy|mngde|maengde|volym|kvantitet|menge",
    "currency": r"currency|valuta|wahrung",
    "rate": r"exchangerate|(valuta|wechsel|vaxel)?kurs",
}


def stem(heading: str) -> str:
    """The key of a heading without its currency and unit."""
    return key_of(re.sub(ENERGY_UNIT, "", re.sub(CURRENCY, "", heading)))


def currencies(texts: Iterable[str]) -> set[str]:
    found = (match for text in texts for match in re.finditer(CURRENCY, text))
    return {(match[1] or "EUR").upper() for match in found}


def _pairs(given: Sequence[str], flag: str, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in given:
        name, _, meaning = (part.strip() for part in pair.rpartition("="))
        if not key_of(name) or pairs.setdefault(key_of(name), meaning.lower()) != meaning.lower():
            raise InputError(f"Give {flag} once for each name, as in {example}, not {pair!r}.")
    return pairs


def check_item(item: str, flag: str) -> None:
    if not all(term.partition(":")[0] in (*ITEMS, OTHER) for term in item.split("+")):
        raise InputError(f"{flag}: {item!r} is no item. Choose from {', '.join(ITEMS)}, {OTHER}.")


@dataclass
class Terms:
    """The flags of `flexdesk reconcile` that say how to read the file."""

    items: Sequence[str] = ()  # each as NAME=ITEM
    columns: Sequence[str] = ()  # each as HEADING=ROLE
    positive: str | None = None  # income or cost
    currency: str | None = None
    rate: float | None = None  # units of the currency for one EUR
    timezone: str | None = None
    dates: str | None = None
    decimal: str | None = None
    stamps: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        self.options = Options(
            timezone=self.timezone, dates=self.dates, decimal=self.decimal, stamps=self.stamps
        )
        self.currency = self.currency.upper() if self.currency else None
        if self.positive not in (None, "income", "cost"):
            raise InputError(f"--positive is income or cost, not {self.positive!r}.")
        if self.rate is not None and not 0 < self.rate < inf:
            raise InputError("--rate is what one EUR costs in the currency, such as 7.46.")
        for item in set(self.named_items.values()) - {IGNORE}:
            check_item(item.removeprefix("-"), "--item")
        if wrong := set(self.named_columns.values()) - {*ROLES, IGNORE}:
            raise InputError(f"--column: {listed(wrong)} is none of {', '.join(ROLES)}, {IGNORE}.")

    @cached_property
    def named_items(self) -> dict[str, str]:
        return _pairs(self.items, "--item", "'Spot=day_ahead'")

    @cached_property
    def named_columns(self) -> dict[str, str]:
        return _pairs(self.columns, "--column", "'Netto=amount'")

    def item_of(self, name: str) -> str | None:
        """With a minus if its sign is to be turned."""
        known = {key_of(item): item for item in ITEMS} | self.named_items
        return known.get(key_of(name)) or known.get(stem(name))

    def role_of(self, heading: str) -> str | None:
        if key_of(heading) in self.named_columns:
            return self.named_columns[key_of(heading)]
        if key_of(heading) in self.named_items or re.search(PRICE, heading):
            return None
        if not (key := stem(heading)):
            return "amount" if currencies([heading]) else "quantity"
        roles = (role for role, keys in ROLES.items() if re.fullmatch(keys, key))
        roles = (role for role in roles if role != "quantity" or not currencies([heading]))
        return next((role for role in roles if role not in self.named_columns.values()), None)

    def heading(self, table: CellTable, role: str) -> str:
        """Empty if the table has no such column."""
        found = [heading for heading in table.headings.values() if self.role_of(heading) == role]
        if len(found) > 1:
            raise InputError(
                f"{table.origin}: {listed(found)} could each be the {role}. "
                f"Name one with --column 'HEADING={role}'."
            )
        return found[0] if found else ""
