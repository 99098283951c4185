"""A statement's file into claims: with a row for each item, or with a column for each."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from models.core.errors import InputError
from models.core.timeline import Floats
from models.settlement.differences import OTHER, Claim
from pipelines.sources import limits
from pipelines.sources.packed import ZIP_MARK, Unpacker
from pipelines.sources.statements.periods import spans
from pipelines.sources.statements.terms import ENERGY_UNIT, IGNORE, PRICE, Terms, currencies, stem
from pipelines.sources.tables.numbers import holds_figures, read_numbers
from pipelines.sources.tables.table import CellTable, HeaderTest, key_of, listed, series_name
from pipelines.sources.tables.text import read_text
from pipelines.sources.tables.workbook import read_workbook

_TOTAL = (
    r"(?i)^(grand |sub|zwischen)?(totalt?|sum|summa|summe|i alt|gesamt)\b"
    r"|\b(totalt?|i alt|gesamt)$|^nett?o?$"
)
_CURRENCY_IN_CELL = r"(?i)dkk|sek|nok|chf|gbp|pln|czk|usd|kr\.?"


@dataclass
class Account:
    """What a statement says, in EUR and with income positive."""

    claims: list[Claim] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    strangers: list[str] = field(default_factory=list)  # items of a plain file that no ledger has
    is_plain: bool = False  # the plain layout states its sign convention


def read_statement(path: Path, terms: Terms) -> Account:
    table = _table(path, terms)
    table.require_one_block()
    keys = {*table.headings, *map(stem, table.headings.values())}
    if absent := [pair for pair in terms.columns if key_of(pair.rpartition("=")[0]) not in keys]:
        raise InputError(
            f"{table.origin} has no column for --column {listed(absent)}. "
            f"It has {listed(table.headings.values())}."
        )
    account = Account(notes=list(table.notes), is_plain="amount_eur" in table and "item" in table)
    if len(table):
        (_read_rows if terms.heading(table, "item") else _read_columns)(table, terms, account)
    if not account.claims:
        raise InputError(f"{table.origin} has no amounts to compare.")
    return account


def _table(path: Path, terms: Terms) -> CellTable:
    def is_dated(keys: Sequence[str]) -> bool:
        return any(terms.role_of(key) in ("day", "start", "end") for key in keys)

    def has_items(keys: Sequence[str]) -> bool:
        return is_dated(keys) and any(terms.role_of(k) == "item" or terms.item_of(k) for k in keys)

    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    limits.check_size(str(path), "bytes", path.stat().st_size, limits.MAX_FILE_BYTES)
    tables = _tables(path, has_items) or _tables(path, is_dated)
    if not tables:
        raise InputError(
            f"{path} has no column of days or times. The plain layout is day, item, amount_eur. "
            "Name another heading with --column 'HEADING=day' or 'HEADING=start'."
        )
    chosen = [table for table in tables if table.origin.endswith(f"sheet {terms.sheet!r}")]
    if len(chosen := chosen if terms.sheet else tables) != 1:
        places = "; ".join(table.origin for table in tables)
        raise InputError(f"Name one sheet with --sheet. There are statements in: {places}.")
    return chosen[0]


def _tables(path: Path, is_header: HeaderTest) -> list[CellTable]:
    with path.open("rb") as stream:
        is_workbook = stream.read(4).startswith(ZIP_MARK)
        stream.seek(0)
        if is_workbook:
            Unpacker().open_zip(str(path), stream)  # refuses one that unpacks to too much
            return read_workbook(str(path), stream, is_header)
        table = read_text(str(path), stream, is_header)
    return [] if table is None else [table]


def _texts(table: CellTable, heading: str) -> np.ndarray:
    cells, index = table.distinct(heading)
    return np.asarray(np.array(cells.to_pylist(), dtype=object)[index])


def require_known(origin: str, names: Iterable[str]) -> None:
    if names := sorted(names):
        raise InputError(
            f"{origin}: the ledger has no item called {listed(names[:20])}. Say what each "
            f"is, as in --item '{names[0]}=day_ahead'. Use '=other' for what no ledger holds, and "
            f"'={IGNORE}' to leave it out."
        )


def _read_rows(table: CellTable, terms: Terms, account: Account) -> None:
    heading = terms.heading(table, "item")
    names = _texts(table, heading)
    items = {name: terms.item_of(name) or "" for name in set(names)}
    totals = {name for name in items if not items[name] and re.search(_TOTAL, name)}
    if (blank := names == "").any():
        raise table.error(heading, blank, "names no item. If the row is a total, write Total.")
    account.strangers = sorted(name for name in items.keys() - totals if not items[name])
    require_known(table.origin, () if account.is_plain else account.strangers)
    items |= {name: f"{OTHER}:{series_name(name)}" for name in account.strangers}
    left_out = totals | {name for name in items if items[name] == IGNORE}
    account.notes += [f"Left out the rows of {listed(sorted(left_out))}."] if left_out else []
    keep = np.array([name not in left_out for name in names])
    table, names = table.subset(keep), names[keep]
    if not len(table):
        return
    amounts, groups = _row_amounts(table, terms), names
    for detail in filter(table.__contains__, ("market", "direction", "charge", "member")):
        groups = groups + "|" + _texts(table, detail)
    quantities = _quantities(table, terms, terms.heading(table, "quantity"))
    rows = zip(spans(table, terms, groups), names, amounts, quantities, strict=True)
    account.claims += (_claim(span, items[name], *figures) for span, name, *figures in rows)


def _row_amounts(table: CellTable, terms: Terms) -> Floats:
    amount, debit, credit = (terms.heading(table, role) for role in ("amount", "debit", "credit"))
    if amount:
        amounts = _euros(table, terms, amount)
    elif debit and credit:
        paid, earned = (_euros(table, terms, heading) for heading in (debit, credit))
        if (signed := paid < 0).any() and not (paid > 0).any():
            raise table.error(debit, signed, "is negative, like all debits. Take off their signs.")
        amounts = np.nan_to_num(earned) - np.nan_to_num(paid)
        amounts[np.isnan(paid) & np.isnan(earned)] = np.nan
    else:
        raise InputError(
            f"{table.origin} has no column of amounts among {listed(table.headings.values())}. "
            "Name it with --column 'HEADING=amount'."
        )
    if (empty := np.isnan(amounts)).any():
        raise table.error(amount or debit, empty, "is no amount. Write 0 if nothing was due.")
    return amounts


def _read_columns(table: CellTable, terms: Terms, account: Account) -> None:
    """A column in MWh has the quantities of the item that it is named after."""
    roles = (None, "amount", "debit", "credit", "quantity")
    headings = [h for h in table.headings.values() if terms.role_of(h) in roles]
    headings = [h for h in headings if terms.item_of(h) or holds_figures(_bare(table, h), h)]
    left_out = [
        h
        for h in headings
        if terms.item_of(h) == IGNORE
        or (re.search(PRICE, _label(table, h)) and key_of(h) not in terms.named_items)
        or (not terms.item_of(h) and re.search(_TOTAL, h.replace("_", " ")))
    ]
    headings = [heading for heading in headings if heading not in left_out]
    volumes = {stem(h): h for h in headings if re.search(ENERGY_UNIT, _label(table, h))}
    headings = [heading for heading in headings if heading not in volumes.values()]
    require_known(table.origin, (heading for heading in headings if not terms.item_of(heading)))
    if len(set(map(stem, headings))) < len(headings):
        raise InputError(
            f"{table.origin} has an item twice among {listed(headings)}. "
            f"Leave one out with --column 'HEADING={IGNORE}'."
        )
    account.notes += [f"Left out the columns {listed(left_out)}."] if left_out else []
    periods = spans(table, terms, np.zeros(len(table), np.int8))
    for heading in headings:
        item, amounts = terms.item_of(heading) or "", _euros(table, terms, heading)
        quantities = _quantities(table, terms, volumes.get(stem(heading), ""))
        rows = zip(periods, amounts, quantities, strict=True)
        account.claims += (_claim(span, item, eur, q) for span, eur, q in rows if not np.isnan(eur))


def _claim(span: range, item: str, amount_eur: float, quantity: float) -> Claim:
    sign = -1 if item.startswith("-") else 1
    return Claim(span, item.removeprefix("-"), sign * float(amount_eur), float(quantity))


def _label(table: CellTable, heading: str) -> str:
    return f"{heading} {table.units.get(key_of(heading), '')}"


def _quantities(table: CellTable, terms: Terms, heading: str) -> Floats:
    if not heading:
        return np.full(len(table), np.nan)
    in_kilo = re.search("(?i)kw", " ".join([_label(table, heading), *table.sample(heading)[:1]]))
    return read_numbers(table, heading, terms.decimal) / (1000 if in_kilo else 1)


def _bare(table: CellTable, heading: str) -> CellTable:
    """With the currency taken out of one column's cells."""
    bare = pc.replace_substring_regex(table.column(heading), _CURRENCY_IN_CELL, "")
    columns = {table.headings[key]: cells for key, cells in table.columns.items()}
    return table.with_columns(columns | {heading: bare})


def _euros(table: CellTable, terms: Terms, heading: str) -> Floats:
    amounts = read_numbers(_bare(table, heading), heading, terms.decimal)
    if (endless := np.isinf(amounts)).any():
        raise table.error(heading, endless, "is too large to be an amount.")
    return amounts / _rate(table, terms, heading) * (-1 if terms.positive == "cost" else 1)


def _currency(table: CellTable, terms: Terms, heading: str) -> str | None:
    column = terms.heading(table, "currency")
    said = currencies([_label(table, heading), *table.distinct(heading)[0].to_pylist()])
    said = said or ({text.upper() for text in _texts(table, column)} - {""} if column else set())
    if not said and not terms.currency:
        said = currencies(cell for row in table.preamble for cell in row)
    said |= {terms.currency} if terms.currency else set()
    said -= {"KR"} if said & {"DKK", "SEK", "NOK"} else set()
    if len(said) > 1:
        raise InputError(
            f"{table.origin}: {heading!r} may be in {' or '.join(sorted(said))}. A statement must "
            "have one currency. Name it with --currency, and its column with --column."
        )
    return said.pop() if said else None


def _rate(table: CellTable, terms: Terms, heading: str) -> Floats | float:
    currency, column = _currency(table, terms, heading), terms.heading(table, "rate")
    if currency == "EUR" and terms.rate not in (None, 1):
        raise InputError(f"{table.origin}: {heading!r} is in EUR. Leave out --rate.")
    if terms.rate or currency == "EUR":
        return terms.rate or 1.0
    if column:
        rates = read_numbers(table, column, terms.decimal)
        if (bad := ~((rates > 0) & (rates < 100))).any():
            raise table.error(column, bad, "is not the price of one EUR. Give it with --rate.")
        return rates
    if currency is None:
        raise InputError(
            f"{table.origin} does not say the currency of {heading!r}. Add --currency EUR, or "
            "another with its --rate."
        )
    raise InputError(f"{table.origin} is in {currency}. Say what one EUR costs with --rate.")
