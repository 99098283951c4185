"""From a site file's content to a `Site`, or to a list of its mistakes."""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import ValidationError

from models.core.errors import InputError, suggest
from models.markets.countries import rules_in_force, zones
from models.markets.kinds import MARKETS
from models.markets.products import reserve_names
from models.markets.rules import Rule, RuleBook
from models.markets.series import SERIES
from models.site.pooling import check_member_list, check_pool_grid, pooled
from models.site.site import MEMBERS, Site
from models.site.validation import Mistakes
from models.units.demand import HeatDemand

_FIXED_TERMS = ("market", "kind", "stem", "zones", "directions")


def parse_site(name: str, document: Mapping[str, Any]) -> Site:
    """Check a site file's content. Raises one `InputError` that lists every mistake.

    A portfolio's document also holds the content of each member's file, under `members`.
    """
    return (_parse_portfolio if "portfolio" in document else _parse_lone_site)(name, document)


def _parse_portfolio(name: str, document: Mapping[str, Any]) -> Site:
    mistakes = Mistakes(Site)
    keys = mistakes.known_keys(document, {*Site.model_fields, MEMBERS} - {"name"}, "")
    files = keys.pop(MEMBERS, {})
    for table in ("units", "community"):
        if keys.pop(table, None):
            mistakes.add(f"A portfolio has no [{table}] of its own. Move it to a member's file.")
    keys |= {"name": name, "units": {}}
    bidder = mistakes.table(Site, keys, "") or _valid_part(keys)
    if isinstance(keys.get("zone"), str):
        _check_markets(bidder, mistakes)
    _check_desk(bidder, mistakes)
    with mistakes.collecting():
        check_pool_grid(bidder.grid)
    _check_forecasts(bidder, (), mistakes)
    mistakes.raise_any()
    check_member_list(bidder.portfolio.members, files)
    sites = {}
    for member, file in files.items():
        with mistakes.collecting():
            sites[member] = _parse_member(member, file, bidder)
    mistakes.raise_any()
    return pooled(bidder, sites)


def _parse_member(name: str, document: Mapping[str, Any], bidder: Site) -> Site:
    if "portfolio" in document:
        raise InputError(
            f"The member '{name}' is a portfolio itself, and one cannot be within another. "
            "List its sites in 'portfolio.members' instead."
        )
    try:
        site = _parse_lone_site(name, document)
    except InputError as error:
        raise InputError(f"In the member {name}.toml: {error}") from None
    if site.zone != bidder.zone and name in bidder.portfolio.members:
        raise InputError(
            f"The member '{name}' is in {site.zone}, and the portfolio in {bidder.zone}. A bid "
            "belongs to one zone, so give each zone a portfolio of its own."
        )
    return site


def _parse_lone_site(name: str, document: Mapping[str, Any]) -> Site:
    mistakes = Mistakes(Site)
    keys = mistakes.known_keys(document, set(Site.model_fields) - {"name"}, "")
    tables = keys.get("units")
    if not isinstance(tables, Mapping) or not tables:
        mistakes.add("The site has no units. Add a table such as [units.boiler].")
        tables = {}
    parsed = {key: mistakes.unit(f"units.{key}", table) for key, table in tables.items()}
    declared = {key: unit.in_zone(keys.get("zone")) for key, unit in parsed.items() if unit}
    keys |= {"name": name, "units": {key: unit for key, unit in declared.items() if unit.enabled}}
    site = mistakes.table(Site, keys, "") or _valid_part(keys)
    site._declared, site._declared_members = declared, site.community.members
    if isinstance(keys.get("zone"), str):
        _check_markets(site, mistakes)
    if len(declared) == len(tables) > 0:
        _check_units(site, mistakes)
    _check_desk(site, mistakes)
    with mistakes.collecting():
        site.community.check(_owned_units(site, tables))
    mistakes.raise_any()
    return _without_disabled_members(site)


def _valid_part(keys: Mapping[str, Any]) -> Site:
    """The site without its faulty tables, so that the rest of a faulty file can be checked."""
    try:
        return Site.model_validate(keys)
    except ValidationError as error:
        faulty = {problem["loc"][0] for problem in error.errors() if problem["loc"]}
    return Site.model_validate({"zone": ""} | {k: v for k, v in keys.items() if k not in faulty})


def _owned_units(site: Site, tables: Mapping[str, Any]) -> list[str]:
    """The units that need an owner. A disabled one may have one, and need not."""
    listed = {unit for owned in site.community.members.values() for unit in owned}
    return [name for name in tables if name in listed or name not in site.disabled_units]


def _without_disabled_members(site: Site) -> Site:
    if not site.disabled_units or not site.community.members:
        return site
    members = {
        member: enabled
        for member, owned in site.community.members.items()
        if (enabled := tuple(unit for unit in owned if unit in site.units))
    }
    community = site.community.model_copy(update={"members": members})
    return site.model_copy(update={"community": community})


def _check_desk(site: Site, mistakes: Mistakes) -> None:
    with mistakes.collecting():
        site.uncertainty.check(site.desk.scenarios)
    with mistakes.collecting():
        site.live.check(site.zone)


def _check_units(site: Site, mistakes: Mistakes) -> None:
    if not site.units:
        mistakes.add("Every unit has 'enabled = false'. Enable at least one.")
    unread = [series for unit in site.disabled_units.values() for series in unit.own_series()]
    _check_forecasts(site, (*site.own_series, *unread), mistakes)
    heated = [key for key, unit in site.units.items() if isinstance(unit, HeatDemand)]
    if heated and not any(unit.heat_limit_mw() for unit in site.units.values()):
        mistakes.add(
            f"Nothing makes heat for 'units.{heated[0]}'. Add a boiler, a heat pump or a CHP."
        )


def _check_forecasts(site: Site, own: Collection[str], mistakes: Mistakes) -> None:
    prices = (name for name, each in SERIES.items() if "EUR" in each.unit and not each.by_second)
    mistakes.known_keys(site.forecast.imported, {*prices, *own}, "forecast.imported.")
    mistakes.known_keys(site.forecast.weather, set(own), "forecast.weather.")


def _check_markets(site: Site, mistakes: Mistakes) -> None:
    for market in site.markets:
        if market not in MARKETS:
            mistakes.add(f"Unknown market '{market}' in 'markets'. {suggest(market, MARKETS)}")
    zone = site.zone.upper()
    if site.zone not in zones():
        hint = f"Write '{zone}'." if zone in zones() else f"Choose from: {', '.join(zones())}."
        hint += "" if zone in zones() else " A file in countries/ can add another."
        mistakes.add(f"No market rules for 'zone' '{site.zone}'. {hint}")
    if zone not in zones():
        return
    book = RuleBook(rules_in_force(), zone)
    for market in site.markets:
        if market in MARKETS and market not in book.markets:
            mistakes.add(
                f"'markets' names '{market}', which {zone} does not have. "
                f"It has: {', '.join(book.markets)}."
            )
    reserves = reserve_names(book.rules)
    for name in site.prequalified or ():
        if name not in reserves:
            mistakes.add(
                f"'prequalified' names '{name}', which is no reserve of {zone}. "
                f"Choose from: {', '.join(reserves)}."
            )
    _check_rule_changes(site, book, mistakes)


def _check_rule_changes(site: Site, book: RuleBook, mistakes: Mistakes) -> None:
    changed = mistakes.known_keys(site.rules, book.markets, "rules.")
    for rule in book.rules:
        if changes := changed.get(rule.market):
            prefix, terms = f"rules.{rule.market}.", set(Rule.model_fields) - set(_FIXED_TERMS)
            changes = mistakes.known_keys(changes, terms, prefix)
            mistakes.table(Rule, rule.model_dump() | changes, prefix)


Site.parser = parse_site
