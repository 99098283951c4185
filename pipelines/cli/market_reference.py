"""Prints docs/reference/market-terms.md, for `make reference`."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from pydantic import BaseModel

from models.core.calendar import Calendar
from models.markets.countries import SHIPPED
from models.markets.country import Country, FeedTerms, Operator, SeriesTerms, Zone
from models.markets.rules import Gate, Rule
from pipelines.cli.site_reference import key_table

_OPENING = """
# Market terms

This page lists each country's gates and products, and the keys of a [country file](countries.md).
It is generated from those files by `make reference`.

Gates are in Central European time, with the name that `--gate` takes. D is the delivery day.
Prices are in EUR/MWh, or for capacity in EUR per MW and hour. What must be kept free is that of a
[limited reservoir](../explanation/markets.md#reserves).
"""
_TABLES: dict[str, type[BaseModel]] = {
    "[calendar]": Calendar,
    "[operator]": Operator,
    "[zones.NAME]": Zone,
    "A gate": Gate,
    "[series.NAME]": SeriesTerms,
    "[feeds.SOURCE.DATASET]": FeedTerms,
}


def _duration(seconds: float) -> str:
    size, unit = next(each for each in ((3600, "h"), (60, "min"), (1, "s")) if seconds >= each[0])
    return f"{seconds / size:.3g} {unit}"


def _gates(rule: Rule) -> str:
    daily = (f"D{-gate.days_before or ''} {gate.closes:%H:%M} `{gate.name}`" for gate in rule.gates)
    return ", ".join(daily) or f"{rule.lead_minutes} min before"


def _bids(rule: Rule) -> str:
    further = f", further ones {rule.further_min_mw:g}" if rule.further_min_mw else ""
    return f"{rule.min_mw:g} MW{further}"


def _kept_free(rule: Rule) -> str:
    if rule.kind != "capacity":
        return ""
    opposite = f" and {rule.opposite_headroom:g} the other way" if rule.opposite_headroom else ""
    hours = rule.endurance_h
    return f"{rule.headroom:g} MW{opposite}, {_duration(3600 * hours) if hours else 'the period'}"


def _paid(rule: Rule) -> str:
    return ("as bid" if rule.pay_as_bid else "cleared") + ", and energy" * rule.energy_paid


_COLUMNS: dict[str, Callable[[Rule], str]] = {
    "Market": lambda rule: f"`{rule.market}`",
    "Zones": lambda rule: ", ".join(rule.zones),
    "From": lambda rule: "" if rule.valid_from == date.min else str(rule.valid_from),
    "Until": lambda rule: "" if rule.valid_to == date.max else str(rule.valid_to),
    "Closes": _gates,
    "Period": lambda rule: _duration(60 * rule.block_minutes),
    "Smallest bid": _bids,
    "Prices": lambda rule: "{:,g} to {:,g}".format(*rule.price_range_eur),
    "Speed": lambda rule: "" if rule.kind == "wholesale" else _duration(rule.response_s),
    "Keep free per MW": _kept_free,
    "Paid": _paid,
}


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _country(country: Country) -> Iterator[str]:
    yield f"## {country.name}"
    yield _table(list(_COLUMNS), [[cell(r) for cell in _COLUMNS.values()] for r in country.rules])
    latest = {rule.market: rule for rule in sorted(country.rules, key=lambda rule: rule.valid_to)}
    sources = [
        [f"`{market}`", latest[market].source, ", ".join(latest[market].unconfirmed)]
        for market in dict.fromkeys(rule.market for rule in country.rules)
    ]
    yield _table(["Market", "Source", "Unconfirmed today"], sources)


def page() -> str:
    blocks = [_OPENING.strip(), *(b for country in SHIPPED.values() for b in _country(country))]
    blocks.append("## The keys of a country file")
    blocks.append("A market's row takes the keys of [`[rules.MARKET]`](site-file.md#rulesmarket).")
    for heading, model in _TABLES.items():
        blocks += [f"### `{heading}`" if "[" in heading else f"### {heading}", key_table(model)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    print(page(), end="")
