"""A workspace's own country files, which add a country or correct one that flexdesk ships."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import lru_cache
from itertools import combinations, product
from pathlib import Path
from typing import Any

from models.core.errors import InputError, suggest
from models.markets.countries import SHIPPED, SHIPPED_FILES
from models.markets.country import Country
from models.markets.kinds import FIXED_TERMS, GATE_SUFFIXES, MARKETS
from models.markets.rules import DAY_AHEAD, Rule
from models.markets.series import SERIES
from models.site.validation import Mistakes
from pipelines.workspace.site_file import read_toml


def read_countries(folder: Path) -> list[Country]:
    """The shipped countries, with the folder's files applied."""
    found = dict(SHIPPED)
    for path in sorted(p for p in folder.glob("*.toml") if p.name[0] not in ".~#"):
        code, country = path.stem.lower(), _read(path, path.stat().st_mtime_ns)
        for name, other in found.items():
            if name != code and (shared := other.zones.keys() & country.zones.keys()):
                raise InputError(
                    f"{path}: the zone {min(shared)} belongs to {other.name}. "
                    f"To correct that country, name the file {name}.toml."
                )
        found[code] = country
    return list(found.values())


@lru_cache(maxsize=64)
def _read(path: Path, _modified: int) -> Country:
    document = _merged(SHIPPED_FILES.get(path.stem.lower(), {}), read_toml(path))
    try:
        return parse_country(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key. Anything else is replaced, also a market's list of rows."""
    merged = dict(base)
    for key, value in changes.items():
        are_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if are_tables else value
    return merged


def parse_country(document: Mapping[str, Any]) -> Country:
    """Raises one `InputError` that lists the mistakes."""
    mistakes = Mistakes(Country)
    country = mistakes.table(Country, document, "")
    mistakes.raise_any()
    assert country is not None
    for sentence in _faults_of_tables(country):
        mistakes.add(sentence)
    mistakes.raise_any()
    for place, terms in country.rule_tables():
        mistakes.table(Rule, terms, place)
    mistakes.raise_any()
    for sentence in _faults_of_rules(country):
        mistakes.add(sentence)
    mistakes.raise_any()
    return country


def _faults_of_tables(country: Country) -> Iterator[str]:
    for name in country.markets.keys() - set(MARKETS):
        yield f"Unknown market 'markets.{name}'. {suggest(name, MARKETS)}"
    for name in country.series.keys() - SERIES.keys():
        yield f"Unknown series 'series.{name}'. {suggest(name, SERIES)}"
    yield from _faults_of_feeds(country)
    for market, rows in country.markets.items():
        for row in rows:
            if not _are_in_order(row.get("changes", []), row.get("valid_from")):
                yield f"Each of the 'changes' of {market} needs a later 'valid_from' than the last."
    try:
        country.calendar.days_off(2025, customary=True)
    except (NotImplementedError, ValueError) as error:
        yield f"The `holidays` library does not know what [calendar] names: {error}."


def _faults_of_feeds(country: Country) -> Iterator[str]:
    """The clients can read the datasets that a shipped country uses."""
    readable = {f"{s}.{name}" for c in SHIPPED.values() for s in c.feeds for name in c.feeds[s]}
    for source, datasets in country.feeds.items():
        for dataset, terms in datasets.items():
            if (name := f"{source}.{dataset}") not in readable:
                yield f"No client reads 'feeds.{name}'. {suggest(name, readable)}"
            known = (terms.series, SERIES), (terms.markets, MARKETS), (terms.zones, country.zones)
            for given, valid in known:
                for word in set(given or ()) - set(valid):
                    yield f"'feeds.{name}' names the unknown '{word}'. {suggest(word, valid)}"


def _are_in_order(changes: Any, first: Any) -> bool:
    if not isinstance(changes, list) or not all(isinstance(each, dict) for each in changes):
        return False
    days = [first if type(first) is date else date.min, *(c.get("valid_from") for c in changes)]
    return all(type(day) is date for day in days) and days == sorted(set(days))


def _faults_of_rules(country: Country) -> Iterator[str]:
    for zone in country.zones:
        if not any(rule.market == DAY_AHEAD and zone in rule.zones for rule in country.rules):
            yield f"{zone} has no day-ahead market. Add [[markets.day_ahead]]."
    for one, other in combinations(country.rules, 2):
        overlap = max(one.valid_from, other.valid_from) <= min(one.valid_to, other.valid_to)
        if not overlap or {*one.zones}.isdisjoint(other.zones):
            continue
        if one.market == other.market:
            yield f"Two rows of {one.market} cover the same day. Give the first a 'valid_to'."
        for a, b in product(one.gates, other.gates):
            if a.name == b.name and (a.days_before, a.closes) != (b.days_before, b.closes):
                yield f"The gate '{a.name}' closes at two times. Give each time a name of its own."
    for rule in country.rules:
        yield from (f"'markets.{rule.market}' {fault}." for fault in _faults_of_rule(rule, country))


def _faults_of_rule(rule: Rule, country: Country) -> Iterator[str]:
    if strangers := set(rule.zones) - country.zones.keys():
        yield f"names {min(strangers)}, which is not in [zones]"
    is_rolling = rule.kind == "balancing" or rule.market == "intraday_continuous"
    if is_rolling and (rule.gates or rule.block_minutes != 15):
        yield "closes before every quarter-hour: give it 'block_minutes = 15' and no 'gates'"
    if not is_rolling and not rule.gates:
        yield "needs 'gates'"
    if rule.market == DAY_AHEAD and [gate.name for gate in rule.gates] != [DAY_AHEAD]:
        yield 'needs one gate, with name = "day_ahead"'
    own = GATE_SUFFIXES.get(rule.market)
    suffixes = own or ("", *GATE_SUFFIXES.get(rule.kind, ()))
    if any(gate.series_suffix not in suffixes for gate in rule.gates):
        yield f"has a gate whose 'series_suffix' is none of {', '.join(map(repr, suffixes))}"
    energy = rule.market.replace("_capacity", "_energy")
    can_oblige = energy in country.markets and FIXED_TERMS[energy]["kind"] == "balancing"
    if rule.energy_market and not (can_oblige and rule.energy_market == energy):
        yield f"has the 'energy_market' {rule.energy_market}, which is not this reserve's own"
