"""The figures that are worked out once, when a backtest ends."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from math import isnan

from models.assessment.exposure import MarketShare, best_quarters_eur, market_shares, reserve_eur
from models.assessment.stores import battery_cycles, replacement_prices, stored_mwh
from models.assessment.yearly import calendar_charges_by_day
from models.core.history import History, Known
from models.core.labels import Label, LabelKind
from models.core.records import Delivery, Journal, Statement
from models.core.timeline import day_of
from models.settlement.resettle import resettle
from models.site import Site
from models.site.tables.grid import Grid

NO_GRID_CHARGE = Label(
    LabelKind.ASSUMPTION,
    "no grid charge was given, so power is drawn and fed in free of them. Add yours under [grid].",
)


@dataclass(frozen=True)
class AssessedDay:
    """One day that was settled in full. None is unknown."""

    day: date
    net_eur: float
    no_impact_net_eur: float | None  # the same decisions, at prices that they do not move
    double_impact_net_eur: float | None
    stored_eur: float | None  # the worth of the day's rise in stores, less that in backlogs
    best_quarters_eur: float
    calendar_charges_eur: float | None = None  # the part of `net_eur` that `yearly.py` scales
    reserve_eur: float | None = None  # the part that would fall with the reserve prices


@dataclass(frozen=True)
class StoreChange:
    unit: str
    start_mwh: float
    end_mwh: float
    value_eur_per_mwh: float | None
    cycles_per_day: float | None  # of a battery


@dataclass(frozen=True)
class Assessment:
    days: tuple[AssessedDay, ...]
    stores: tuple[StoreChange, ...]
    shares: tuple[MarketShare, ...]


def grid_labels(site: Site) -> set[Label]:
    """A tariff of 0 counts as given."""
    free = [name for name in site.members if not _gives_tariffs(site.alone(name).grid)]
    if len(free) == len(site.members):
        return {NO_GRID_CHARGE}
    detail = f"no grid charge was given for {', '.join(free)}. Add theirs under [grid]."
    return {Label(LabelKind.ASSUMPTION, detail)} if free else set()


def _gives_tariffs(grid: Grid) -> bool:
    flat = (grid.import_tariff_eur_per_mwh, grid.export_tariff_eur_per_mwh)
    return grid.has_tariffs or flat != (None, None)


def assess(site: Site, journal: Journal, history: History) -> Assessment:
    """`journal` holds a whole run in the order of time, from the plant's initial state."""
    truth, impact = history.latest(), site.assumptions.price_impact
    complete = [statement for statement in journal.statements if not statement.missing]
    net = _net_by_day(complete)
    no_impact, double = (
        _net_by_day(resettle(site, journal, history, scale * impact)) if impact else net
        for scale in (0, 2)
    )
    last_of_day = _last_of_day(journal)
    prices = _store_prices(site, truth, last_of_day)
    stored, best = _stored_eur(site, last_of_day, prices), best_quarters_eur(complete, truth)
    charges = calendar_charges_by_day(site, journal.deliveries, truth)
    reserves = {s.day: reserve_eur(s, truth) for s in complete}
    days = (
        AssessedDay(
            *(day, eur, no_impact.get(day), double.get(day), stored.get(day), best[day]),
            calendar_charges_eur=charges.get(day, 0.0),
            reserve_eur=reserves[day],
        )
        for day, eur in net.items()
    )
    stores = _store_changes(site, journal.deliveries, prices, len(last_of_day)) if stored else ()
    return Assessment(tuple(days), stores, tuple(market_shares(site, complete, truth)))


def daily_stored_eur(site: Site, journal: Journal, history: History) -> dict[date, float | None]:
    """Each day's `stored_eur`, without the rest of the assessment."""
    last_of_day = _last_of_day(journal)
    prices = _store_prices(site, history.latest(), last_of_day)
    return _stored_eur(site, last_of_day, prices)


def _store_prices(
    site: Site, truth: Known, last_of_day: Mapping[date, Delivery]
) -> dict[str, float]:
    end = last_of_day[max(last_of_day)].state if last_of_day else None
    return replacement_prices(site, truth, list(last_of_day), end)


def _last_of_day(journal: Journal) -> dict[date, Delivery]:
    return {day_of(delivery.quarter): delivery for delivery in journal.deliveries}


def _net_by_day(statements: Iterable[Statement]) -> dict[date, float]:
    return {s.day: sum(e.amount_eur for e in s.entries) for s in statements if not s.missing}


def _known(value: float) -> float | None:
    return None if isnan(value) else value


def _stored_eur(
    site: Site, last_of_day: Mapping[date, Delivery], prices: Mapping[str, float]
) -> dict[date, float | None]:
    before, by_day = stored_mwh(site, site.initial_state()), {}
    for day, delivery in last_of_day.items():
        after = stored_mwh(site, delivery.state)
        by_day[day] = _known(sum((after[unit] - before[unit]) * prices[unit] for unit in before))
        before = after
    return by_day


def _store_changes(
    site: Site, deliveries: list[Delivery], prices: Mapping[str, float], days: int
) -> tuple[StoreChange, ...]:
    end, changes = stored_mwh(site, deliveries[-1].state), []
    for unit, start_mwh in stored_mwh(site, site.initial_state()).items():
        cycles = battery_cycles(site, unit, deliveries)
        per_day = None if cycles is None else cycles / days
        changes.append(StoreChange(unit, start_mwh, end[unit], _known(prices[unit]), per_day))
    return tuple(changes)
