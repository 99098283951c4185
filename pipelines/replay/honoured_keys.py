"""Which keys of a site file each strategy honours, so that a run can name those it left out.

A published strategy honours only what is listed here. A key that is added to the site file later
is therefore reported as left out until the strategy is taught it.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

from pydantic import BaseModel

from models.core.labels import Label, LabelKind
from models.site import Site
from models.site.tables.plugins import is_plugin
from models.units.freezer.cycle import FreezerDesign
from pipelines.replay.strategy_names import BASELINE, DEFAULT_STRATEGY, ORACLE


@dataclass(frozen=True)
class Keys:
    """Patterns of keys. A unit stands under its type, and a grid charge under what it is on."""

    honoured: tuple[str, ...] = ()
    but: tuple[str, ...] = ()

    def __contains__(self, key: str) -> bool:
        listed = _matches(key, (*_OUTSIDE_THE_STRATEGY, *self.honoured))
        return listed and not _matches(key, self.but)


def _matches(key: str, patterns: Collection[str]) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns)


def _under(table: str, keys: str | Collection[str]) -> tuple[str, ...]:
    return tuple(f"{table}.{key}" for key in (keys.split() if isinstance(keys, str) else keys))


# The market, the ledger and the desk around a strategy see to these.
_OUTSIDE_THE_STRATEGY = (
    *("zone", "markets", "mode", "seed", "rules", "assumptions.*", "live.*", "community.*"),
    *("strategy", "parameters"),
    *("aggregator.step_mw", "desk.gate_margin_minutes", "units.*.type", "units.*.investment_*"),
    *("investment.*", "units.*.upkeep_*", "units.*.fade_*"),
    "grid.*_per_eur",
)
# The sites that the published strategies accept only consume, so these cannot bind.
_EXPORT = ("grid.export_limit_mw", "grid.export_tariff_eur_per_mwh", "grid.charges.export.*")
_EVERY_PAPER = (*_EXPORT, "grid.max_reserve_mw", *_under("desk", "time_limit_s optimality_gap"))
_FREEZER = (
    *("prequalified", "desk.staffed_hours"),
    *_under("units.freezer", FreezerDesign.model_fields),
    *_under("units.freezer", "count max_kw rebound_share response_s max_reserve_mw"),
    *_under("units.freezer", "min_food_c max_food_c min_air_c max_air_c"),
)
_LOAD_SHIFTING = (
    *_under("grid", "import_limit_mw import_tariff_eur_per_mwh vat_share"),
    *_under("grid.charges.import", "dkk_per_mwh sek_per_mwh spot_share except_days"),
    *_under("grid.charges.import", "name on eur_per_mwh months days hours first_day last_day"),
    "grid.charges.import.activated_eur_per_mwh",  # it is never activated
)
_FIXED_PRICE = (
    *("fixed_price.*", "forecast.*", "grid.import_limit_mw"),
    *_under("units.electric_boiler", "max_mw efficiency response_s max_reserve_mw"),
    *_under("units.heat_pump", "max_mw cop response_s max_reserve_mw"),
    *_under("units.heat_storage", "capacity_mwh min_share max_share initial_share"),
    "units.heat_storage.loss_share_per_h",
    *_under("units.heat_demand", "series daily_mw scale"),
    # These act on the day-ahead schedule alone, which it takes from the default strategy.
    *_under("desk", "scenarios scenario_method hourly_steps limit_prices overnight_h"),
    *_under("uncertainty", "cvar_weight cvar_level"),
)
_MFRR = (*_EVERY_PAPER, *_FREEZER, "reservation.penalty_eur_per_mwh")
_PAPERS_TABLES = ("fixed_price.*", "reservation.*")

HONOURED = {
    DEFAULT_STRATEGY: Keys(("*",), but=_PAPERS_TABLES),
    BASELINE: Keys(("*",), but=_PAPERS_TABLES),
    ORACLE: Keys(("*",), but=(*_PAPERS_TABLES, "uncertainty.*", "desk.scenario*")),
    "fixed-price": Keys((*_EVERY_PAPER, *_FIXED_PRICE)),
    "load-shifting": Keys((*_EVERY_PAPER, *_FREEZER, *_LOAD_SHIFTING)),
    "mfrr-lookback": Keys((*_MFRR, "reservation.lookback_days")),
    "mfrr-history": Keys((*_MFRR, "reservation.scenarios", "reservation.trained_until")),
}


def _changed(table: BaseModel) -> list[str]:
    """The keys of a table that do not have their default value."""
    return list(table.model_dump(exclude_defaults=True))


def given_keys(site: Site) -> Iterator[tuple[str, str]]:
    """Each key that differs from its default: as patterns match it, and as the user knows it."""
    for key in _changed(site):
        if key == "units":
            for name, unit in site.units.items():
                yield from ((f"units.{unit.type}.{k}", f"units.{name}.{k}") for k in _changed(unit))
        elif isinstance(table := getattr(site, key), BaseModel):
            dotted = (f"{key}.{k}" for k in _changed(table))
            yield from ((each, each) for each in dotted if each != "grid.charges")
        else:
            yield key, key
    for charge in site.grid.charges:
        for key in _changed(charge):
            yield f"grid.charges.{charge.on}.{key}", f"the charge '{charge.name}'"


def left_out(strategy: str, site: Site, traded: Collection[str]) -> list[Label]:
    """What the run must say, given the markets in which the strategy trades."""
    honoured, labels = (
        HONOURED.get(DEFAULT_STRATEGY if is_plugin(strategy) else strategy, Keys()),
        [],
    )
    if keys := dict.fromkeys(shown for key, shown in given_keys(site) if key not in honoured):
        labels.append(
            f"the strategy '{strategy}' does not take into account, or only in part: "
            f"{', '.join(keys)}. The plant still keeps its limits, and the ledger books all costs."
        )
    # Leaving out every market is what the baseline is for.
    if strategy != BASELINE and (dropped := [m for m in site.markets if m not in traded]):
        labels.append(
            f"the strategy '{strategy}' places no bids in {', '.join(dropped)}, beyond any that an "
            "award obliges."
        )
    return [Label(LabelKind.LEFT_OUT, detail) for detail in labels]
