"""A site: units on an electricity and a heat balance, in one zone's markets."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from models.core.errors import InputError, suggest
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
from models.units import unit_types
from models.units.base import AVAILABLE, Equipment, Profile, Unit
from models.units.demand import HeatDemand

Model = TypeVar("Model", bound=BaseModel)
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
    """Check a site file's content. Raises `InputError` with the key, the cause and a remedy."""
    _refuse_unknown_keys(document, set(Site.model_fields) - {"name"}, "")
    tables = document.get("units")
    if not isinstance(tables, Mapping) or not tables:
        raise InputError("The site has no units. Add a table such as [units.boiler].")
    declared = {key: _parse_unit(f"units.{key}", table) for key, table in tables.items()}
    units = {key: unit for key, unit in declared.items() if unit.enabled}
    if not units:
        raise InputError("Every unit has 'enabled = false'. Enable at least one.")
    site = _validate(Site, {**document, "name": name, "units": units}, "")
    site._declared = declared
    _check_markets(site)
    _check_rule_changes(site)
    site.community.check(units)
    site.uncertainty.check(site.desk.scenarios)
    forecast_series = {"day_ahead_price", *site.own_series}
    _refuse_unknown_keys(site.forecast.imported, forecast_series, "forecast.imported.")
    heated = [key for key, unit in units.items() if isinstance(unit, HeatDemand)]
    if heated and not any(unit.heat_limit_mw() for unit in units.values()):
        raise InputError(
            f"Nothing makes heat for 'units.{heated[0]}'. Add a boiler, a heat pump or a CHP."
        )
    return site


def _parse_unit(place: str, table: Any) -> Unit:
    types = unit_types()
    if not isinstance(table, Mapping):
        raise InputError(f"'{place}' must be a table, written [{place}].")
    if "type" not in table:
        raise InputError(f"'{place}' has no 'type'. Choose from: {', '.join(types)}.")
    kind = str(table["type"])
    if kind not in types:
        raise InputError(f"Unknown unit type '{kind}' in '{place}.type'. {suggest(kind, types)}")
    return _validate(types[kind], table, f"{place}.")


def _refuse_unknown_keys(table: Mapping[str, Any], valid: set[str], prefix: str) -> None:
    for key in table:
        if key not in valid:
            hint = suggest(key, valid)
            if (mega := key.replace("_kw", "_mw")) in valid:
                verb = "Multiply" if "_per_kw" in key else "Divide"
                hint = f"Did you mean '{mega}'? {verb} the value by 1,000."
            elif prefix and key in ("zone", "markets", "prequalified", "mode", "seed"):
                hint = f"Move '{key}' to the top of the file, before the first table."
            raise InputError(f"Unknown key '{prefix}{key}'. {hint}")


def _validate(model: type[Model], table: Mapping[str, Any], prefix: str) -> Model:
    _refuse_unknown_keys(table, set(model.model_fields), prefix)
    for key, value in table.items():
        inner = model.model_fields[key].annotation
        if isinstance(value, Mapping) and isinstance(inner, type) and issubclass(inner, BaseModel):
            _validate(inner, value, f"{prefix}{key}.")
    try:
        return model.model_validate(table)
    except ValidationError as error:
        problem = error.errors()[0]
    place = (prefix + ".".join(p for p in map(str, problem["loc"]) if p.isidentifier())).rstrip(".")
    if problem["type"] == "missing":
        raise InputError(f"The key '{place}' is missing. Add it.")
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "less_than_equal" and problem["ctx"]["le"] == 1:
        cause += ", so write 0.95 for 95 %"
    given = "" if isinstance(problem["input"], Mapping) else f" is {problem['input']!r}"
    raise InputError(f"'{place}'{given}: {cause.replace('valid tuple', 'list')}.")


def _check_markets(site: Site) -> None:
    if site.zone not in ZONES:
        lowered = [zone.lower() for zone in ZONES]
        hint = f"Write '{site.zone.upper()}'." if site.zone.lower() in lowered else ""
        raise InputError(
            f"No market rules for 'zone' '{site.zone}'. {hint or suggest(site.zone, ZONES)}"
        )
    for market in site.markets:
        if market not in MARKETS:
            raise InputError(f"Unknown market '{market}' in 'markets'. {suggest(market, MARKETS)}")
    offered = RuleBook(RULES, site.zone).markets
    for market in site.markets:
        if market not in offered:
            raise InputError(
                f"'markets' names '{market}', which {site.zone} does not have. "
                f"It has: {', '.join(offered)}."
            )
    reserves = reserve_names(RuleBook(RULES, site.zone).rules)
    for name in site.prequalified or ():
        if name not in reserves:
            raise InputError(
                f"'prequalified' names '{name}', which is no reserve of {site.zone}. "
                f"Choose from: {', '.join(reserves)}."
            )


def _check_rule_changes(site: Site) -> None:
    book = RuleBook(RULES, site.zone)
    _refuse_unknown_keys(site.rules, set(book.markets), "rules.")
    for rule in book.rules:
        if changes := site.rules.get(rule.market):
            prefix = f"rules.{rule.market}."
            _refuse_unknown_keys(changes, set(Rule.model_fields) - set(_FIXED_TERMS), prefix)
            _validate(Rule, rule.model_dump() | changes, prefix)
