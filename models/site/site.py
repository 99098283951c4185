"""A site: units on an electricity and a heat balance, in one zone's markets."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import (
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from models.core.errors import suggest
from models.core.keys import SiteTable
from models.core.records import PlantState
from models.core.timeline import Floats
from models.markets.catalogue import MARKETS, RULES, ZONES
from models.markets.products import reserve_names
from models.markets.rules import Gate, Rule, RuleBook
from models.site.tables.assumptions import Assumptions
from models.site.tables.community import Aggregator, Community
from models.site.tables.desk import DeskSettings
from models.site.tables.fixed_price import FixedPrice
from models.site.tables.forecast import ForecastSettings
from models.site.tables.grid import Grid
from models.site.tables.live import Live
from models.site.tables.reservation import Reservation
from models.site.tables.uncertainty import Uncertainty
from models.site.validation import Mistakes
from models.units.base import AVAILABLE, Equipment, Profile, Unit
from models.units.demand import HeatDemand

_FIXED_TERMS = ("market", "kind", "stem", "zones", "directions")


class Site(SiteTable):
    name: str = Field(exclude=True)
    zone: str = Field(description="The bidding zone.")
    markets: tuple[str, ...] = Field((), description="Markets besides day-ahead.")
    prequalified: tuple[str, ...] | None = Field(
        None, description="Offer only these of the markets' reserves, such as `fcr_n` or `mfrr_up`."
    )
    mode: Literal["paper", "live"] = Field(
        "paper",
        description="Trade against the simulated market and plant, or on what the inbox reports.",
    )
    seed: int = Field(0, ge=0, description="Seed of the scenarios.")
    units: dict[str, SerializeAsAny[Unit]] = Field(description="Equipment and demands, by name.")
    grid: Grid = Grid()
    desk: DeskSettings = DeskSettings()
    uncertainty: Uncertainty = Uncertainty()
    aggregator: Aggregator = Aggregator()
    community: Community = Community()
    forecast: ForecastSettings = ForecastSettings()
    assumptions: Assumptions = Assumptions()
    live: Live = Live()
    fixed_price: FixedPrice = FixedPrice()
    reservation: Reservation = Reservation()
    rules: dict[str, dict[str, Any]] = Field({}, description="Changes to a market's terms.")

    # Every unit of the file in its order, with those that are disabled and so not in `units`.
    _declared: dict[str, Unit] = PrivateAttr(default_factory=dict)
    _declared_members: dict[str, tuple[str, ...]] = PrivateAttr(default_factory=dict)

    @field_validator("grid")
    @classmethod
    def _in_zone(cls, grid: Grid, info: ValidationInfo) -> Grid:
        return grid.in_zone(info.data.get("zone"))

    @property
    def disabled_units(self) -> dict[str, Unit]:
        return {name: unit for name, unit in self._declared.items() if not unit.enabled}

    @cached_property
    def rule_book(self) -> RuleBook:
        return RuleBook(RULES, self.zone, self.aggregator.rule_changes(MARKETS, self.rules))

    @cached_property
    def own_series(self) -> tuple[str, ...]:
        read = [series for unit in self.units.values() for series in unit.own_series()]
        return tuple(dict.fromkeys([*read, *self.availability_series.values()]))

    @cached_property
    def availability_series(self) -> dict[str, str]:
        """The series that each unit's `available` key names, by unit."""
        equipment = ((n, unit) for n, unit in self.units.items() if isinstance(unit, Equipment))
        return {name: unit.available for name, unit in equipment if unit.available}

    def traded_rules(self, day: date) -> dict[str, Rule]:
        """The rules of the site's markets that exist on a day."""
        wanted = ("day_ahead", *self.markets)
        return {market: r for market, r in self.rule_book.on(day).items() if market in wanted}

    def market_series(self, day: date) -> list[str]:
        """The prices that it needs in order to trade and settle a day."""
        existing, needed = self.rule_book.on(day), ["day_ahead_price", "imbalance_price"]
        traded = list(self.traded_rules(day).values())
        traded += [existing[r.energy_market] for r in traded if r.energy_market in existing]
        for rule in traded:
            if rule.kind == "wholesale":
                suffixes = [gate.series_suffix for gate in rule.gates] or [""]
                needed += [f"{rule.stem}{suffix}_price" for suffix in suffixes]
            else:
                needed += [rule.series(direction, "price") for direction in rule.directions]
        return list(dict.fromkeys(needed))

    def reserve_limits_mw(self, rule: Rule) -> dict[str, float]:
        """The most of a product that each unit may hold. Units that may hold none are left out."""
        return {name: mw for name, u in self.units.items() if (mw := u.reserve_limit_mw(rule))}

    def initial_state(self) -> PlantState:
        return {name: state for name, unit in self.units.items() if (state := unit.initial_state())}

    def profiles(self, span: range, read: Callable[[str], Floats]) -> dict[str, Profile]:
        """Each unit's conditions by quarter, given a reader of the site's series."""
        profiles = {name: unit.profile(span, read) for name, unit in self.units.items()}
        for name, series in self.availability_series.items():
            profiles[name] = {**profiles[name], AVAILABLE: np.clip(read(series), 0, 1)}
        return profiles

    def document(self) -> dict[str, Any]:
        """The site file that gives this site."""
        document = self.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        units = self.disabled_units | self.units
        document["units"] = {
            name: units[name].model_dump(mode="json", exclude_unset=True, exclude_none=True)
            | {"type": units[name].type}
            for name in self._declared | units
            if name in units
        }
        if self.disabled_units and self._declared_members:
            members = {name: list(owned) for name, owned in self._declared_members.items()}
            document["community"]["members"] = members
        return document

    def changed(self, **keys: Any) -> "Site":
        """A copy with some top-level keys replaced, checked like a file."""
        return parse_site(self.name, self.document() | keys)

    def amended(self, table: str, **keys: Any) -> "Site":
        """A copy with some keys of one table set, and its others kept."""
        return self.changed(**{table: self.document().get(table, {}) | keys})

    def with_terms(self, market: str, **terms: Any) -> "Site":
        """A copy that overrides some terms of a market, and keeps its other overrides."""
        return self.amended("rules", **{market: self.rules.get(market, {}) | terms})

    def bid_moment(self, gate: Gate, day: date) -> int:
        """When it bids at a gate, and so the last moment whose facts that bid may use."""
        return gate.closure(day) - 60 * self.desk.gate_margin_minutes


def parse_site(name: str, document: Mapping[str, Any]) -> Site:
    """Check a site file's content. Raises one `InputError` that lists every mistake."""
    mistakes = Mistakes(Site)
    keys = mistakes.known_keys(document, set(Site.model_fields) - {"name"}, "")
    tables = keys.get("units")
    if not isinstance(tables, Mapping) or not tables:
        mistakes.add("The site has no units. Add a table such as [units.boiler].")
        tables = {}
    parsed = {key: mistakes.unit(f"units.{key}", table) for key, table in tables.items()}
    declared = {key: unit for key, unit in parsed.items() if unit}
    keys |= {"name": name, "units": {key: unit for key, unit in declared.items() if unit.enabled}}
    site = mistakes.table(Site, keys, "") or _valid_part(keys)
    site._declared, site._declared_members = declared, site.community.members
    if isinstance(keys.get("zone"), str):
        _check_markets(site, mistakes)
    if len(declared) == len(tables) > 0:
        _check_units(site, mistakes)
    with mistakes.collecting():
        site.uncertainty.check(site.desk.scenarios)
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


def _check_units(site: Site, mistakes: Mistakes) -> None:
    if not site.units:
        mistakes.add("Every unit has 'enabled = false'. Enable at least one.")
    unread = [series for unit in site.disabled_units.values() for series in unit.own_series()]
    forecast = {"day_ahead_price", *site.own_series, *unread}
    mistakes.known_keys(site.forecast.imported, forecast, "forecast.imported.")
    heated = [key for key, unit in site.units.items() if isinstance(unit, HeatDemand)]
    if heated and not any(unit.heat_limit_mw() for unit in site.units.values()):
        mistakes.add(
            f"Nothing makes heat for 'units.{heated[0]}'. Add a boiler, a heat pump or a CHP."
        )


def _check_markets(site: Site, mistakes: Mistakes) -> None:
    for market in site.markets:
        if market not in MARKETS:
            mistakes.add(f"Unknown market '{market}' in 'markets'. {suggest(market, MARKETS)}")
    zone = site.zone.upper()
    if site.zone not in ZONES:
        hint = f"Write '{zone}'." if zone in ZONES else f"Choose from: {', '.join(ZONES)}."
        mistakes.add(f"No market rules for 'zone' '{site.zone}'. {hint}")
    if zone not in ZONES:
        return
    book = RuleBook(RULES, zone)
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
