"""The inbox's tables, known by their headings, as values of the site's series."""

from collections.abc import Collection, Iterable, Iterator
from math import isnan

from models.core.errors import suggest
from models.core.timeline import QUARTER_S, day_of
from models.markets.book import ROLLING
from models.markets.rules import BUY, DIRECTIONS, SELL, Rule
from models.site import Site
from models.trading import reported
from pipelines.live.incoming.readings import readings_of
from pipelines.live.incoming.table import CLOCK_SLACK_S, InboxTable, Report, Value, quarters_of
from pipelines.sources.measures import is_bare_unit
from pipelines.workspace.clock import shown

_OWN_COLUMNS = ("accepted_mw", "energy_mwh", "level_mwh", "available", "bid_id", reported.METERED)


def report_of(table: InboxTable, site: Site, now: int) -> Report:
    """Raises `InputError` on the first fault, so that a file counts whole or not at all."""
    if "accepted_mw" in table:
        found = _awards(table, site)
    elif "energy_mwh" in table:
        found = _activations(table, site, now)
    elif "unit" in table and not _holds_units_of_measure(table, site):
        found = _levels(table, site, now)
    else:
        return readings_of(table, site, now)
    report = Report(table.name)
    for row, value in found:
        report.add(*value, table.line(row))
    return report


def require_addressee(table: InboxTable, site: Site, other_sites: Collection[str]) -> None:
    """A meter's own export may have a column `site` too, which holds an address or a code."""
    own = {"", site.name.lower(), site.live.resource_id.lower()}
    is_export = not any(column in table for column in (*_OWN_COLUMNS, *site.own_series))
    others = {name.lower() for name in other_sites}
    for row, name in enumerate(table.words("site")):
        if name.lower() not in own and (not is_export or name.lower() in others):
            raise table.error(row, f"it is for the site '{name}', and this is '{site.name}'.")
    for row, zone in enumerate([] if is_export else table.words("zone")):
        if zone.upper() not in ("", site.zone):
            raise table.error(row, f"it is for the zone '{zone}', and this is {site.zone}.")


def _holds_units_of_measure(table: InboxTable, site: Site) -> bool:
    """A column `unit` names the site's units in a file of levels, and `kWh` in one of readings."""
    return any(is_bare_unit(word) and word not in site.units for word in set(table.words("unit")))


def _spans(table: InboxTable, now: int | None = None) -> list[range]:
    """Each row's quarters, which must be over by `now`. Without an `end`, it is one quarter."""
    starts = table.moments("start")
    ends = table.moments("end") if "end" in table else starts + QUARTER_S
    periods = enumerate(zip(starts.tolist(), ends.tolist(), strict=True))
    return [quarters_of(table.place(row), start, end, now) for row, (start, end) in periods]


def _one_of(table: InboxTable, row: int, kind: str, word: str, valid: Iterable[str]) -> str:
    choices = {choice.lower(): choice for choice in valid}
    if word.lower() not in choices:
        raise table.error(row, f"unknown {kind} '{word}'. {suggest(word, choices.values())}")
    return choices[word.lower()]


def _quantities(table: InboxTable, column: str) -> list[float]:
    quantities = table.numbers(column).tolist()
    for row, quantity in enumerate(quantities):
        if isnan(quantity):
            raise table.error(row, f"'{column}' has no value. Write 0 if there was none.")
        if quantity < 0:
            raise table.error(row, f"'{column}' must be 0 or more. The direction gives the sign.")
    return list(quantities)


def _rules(table: InboxTable, site: Site, spans: list[range], awards: bool) -> list[Rule]:
    found = []
    for row, (market, span) in enumerate(zip(table.words("market"), spans, strict=True)):
        rules = {
            name: rule
            for name, rule in site.rule_book.on(day_of(span.start)).items()
            if (
                rule.kind != "balancing" if awards else rule.kind == "balancing" or rule.energy_paid
            )
        }
        found.append(rules[_one_of(table, row, "market", market, rules)])
    return found


def _awards(table: InboxTable, site: Site) -> Iterator[tuple[int, Value]]:
    table.require(("market", "direction", "start", "end", "accepted_mw"), ("price_eur", "gate"))
    spans = _spans(table)
    rows = zip(
        *(spans, _rules(table, site, spans, awards=True), table.words("direction")),
        *(table.words("gate"), _quantities(table, "accepted_mw"), table.numbers("price_eur")),
        strict=True,
    )
    for row, (span, rule, direction, gate, mw, price) in enumerate(rows):
        direction = _one_of(table, row, "direction", direction, rule.directions or (BUY, SELL))
        gates = [each.name for each in rule.gates] or [ROLLING]
        gate = (
            gates[0] if len(gates) == 1 and not gate else _one_of(table, row, "gate", gate, gates)
        )
        names = reported.award_series(rule.market, direction, gate)
        for name, value in zip(names, (mw, price), strict=True):
            yield from ((row, (name, quarter, value)) for quarter in span)


def _activations(table: InboxTable, site: Site, now: int) -> Iterator[tuple[int, Value]]:
    table.require(("start", "market", "direction", "energy_mwh"), ("end", "price_eur"))
    spans = _spans(table, now)
    rows = zip(
        *(spans, _rules(table, site, spans, awards=False), table.words("direction")),
        *(_quantities(table, "energy_mwh"), table.numbers("price_eur")),
        strict=True,
    )
    for row, (span, rule, direction, energy, price) in enumerate(rows):
        if energy and len(span) > 1:
            raise table.error(row, "activated energy needs a line for each quarter-hour.")
        direction = _one_of(table, row, "direction", direction, DIRECTIONS)
        names = reported.activation_series(rule.market, direction)
        for name, value in zip(names, (energy, price), strict=True):
            yield from ((row, (name, quarter, value)) for quarter in span)


def _levels(table: InboxTable, site: Site, now: int) -> Iterator[tuple[int, Value]]:
    """Of several readings in a quarter, the last is the state at its end."""
    states = site.initial_state()
    keys = sorted({key for state in states.values() for key in state})
    table.require(("time", "unit"), keys)
    times, units, last = table.moments("time").tolist(), table.words("unit"), {}
    columns = {key: table.numbers(key) for key in keys}
    for row in sorted(range(len(table)), key=times.__getitem__):
        name = _one_of(table, row, "unit", units[row], states)
        if times[row] > now + CLOCK_SLACK_S:
            raise table.error(row, f"{shown(times[row])} has not come yet. Check the time zone.")
        quarter = (times[row] - CLOCK_SLACK_S - 1) // QUARTER_S
        for key in (key for key in states[name] if not isnan(columns[key][row])):
            last[reported.state_series(name, key), quarter] = row, float(columns[key][row])
    return ((row, (*key, value)) for key, (row, value) in last.items())
