"""The study's tables, for one freezer, over the days that every case could settle."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from models.core.errors import MissingDataError
from models.published.freezer_mfrr.reservation import Policy
from pipelines.studies.freezer_mfrr.cases import BASE, LOOKBACK, ORACLE, SHIFTING, TRAINED, Day, Run
from warehouse.results import Figure

UNSETTLED = "load-shifting, unsettled"
_ORDER = (BASE, SHIFTING, LOOKBACK, TRAINED, ORACLE)
_PUBLISHED_SAVING = {UNSETTLED: 13.9, LOOKBACK: 13.9, TRAINED: 11.6}
_NOTES = {
    UNSETTLED: "The paper's view: metered energy at the spot price, and nobody pays the imbalance.",
    ORACLE: "Saw the future, one day at a time.",
}
_BEST_DAYS = 5


def figures(runs: Mapping[str, Run], policy: Policy) -> list[Figure]:
    dates = sorted(set.intersection(*(set(run.days) for run in runs.values())))
    if not dates:
        raise MissingDataError("No day of the test period has all its prices. Import the rest.")
    days = {case: [runs[case].days[day] for day in dates] for case in _ORDER}
    costs = {case: np.array([day.cost_eur for day in days[case]]) for case in _ORDER}
    unsettled = np.array([day.at_spot_eur for day in days[SHIFTING]])
    costs = {BASE: costs[BASE], UNSETTLED: unsettled} | costs
    return [
        *_savings(costs),
        *_cumulative(costs, dates),
        *_ledger(days),
        *_temperatures(days),
        Figure("Policy from 2021", "slope", "value", policy.slope),
        Figure("Policy from 2021", "premium", "value", policy.premium_eur, unit="EUR/MWh"),
        Figure("Policy from 2021", "mean reserve", "value", policy.reserve_mw.mean(), unit="MW"),
        Figure("Test period", "days settled in every case", "value", len(dates), unit="days"),
    ]


def _savings(costs: Mapping[str, np.ndarray]) -> Iterator[Figure]:
    table, base = "Cost of one freezer", costs[BASE]
    for case, cost in costs.items():
        yield Figure(table, case, "cost", cost.sum(), unit="EUR", note=_NOTES.get(case, ""))
        if case == BASE:
            continue
        saved = base - cost
        published = _PUBLISHED_SAVING.get(case)
        yield Figure(table, case, "saving", 100 * saved.sum() / base.sum(), published, "%")
        if len(ordinary := np.argsort(saved)[:-_BEST_DAYS]):
            share = 100 * saved[ordinary].sum() / base[ordinary].sum()
            yield Figure(table, case, f"without its {_BEST_DAYS} best days", share, unit="%")


def _cumulative(costs: Mapping[str, np.ndarray], dates: list[date]) -> Iterator[Figure]:
    month_ends = {f"{day:%Y-%m}": index for index, day in enumerate(dates)}
    for case, cost in costs.items():
        for month, index in month_ends.items():
            yield Figure("Cumulative cost", case, month, cost[: index + 1].sum(), unit="EUR")


def _ledger(days: Mapping[str, list[Day]]) -> Iterator[Figure]:
    booked = (item for each in days.values() for day in each for item in day.by_item_eur)
    items = dict.fromkeys(
        ["day_ahead", "capacity", "activation", "imbalance", "non_delivery", *booked]
    )
    for case, each in days.items():
        for item in items:
            total = sum(day.by_item_eur.get(item, 0.0) for day in each)
            yield Figure("Ledger of one freezer", case, item, total, unit="EUR")
        yield Figure("Energy", case, "used", sum(day.energy_kwh for day in each), unit="kWh")
        activated = sum(day.activated_kwh for day in each)
        yield Figure("Energy", case, "activated", activated, unit="kWh")


def _temperatures(days: Mapping[str, list[Day]]) -> Iterator[Figure]:
    table = "Temperature against the normal cycle"
    for case, each in days.items():
        air = np.concatenate([day.air_c for day in each])
        food = np.concatenate([day.food_c for day in each])
        for column, value in (
            ("food, warmest", food.max()),
            ("food, mean distance", np.abs(food).mean()),
            ("food, at the end", food[-1]),
            ("air, warmest", air.max()),
            ("air, coldest", air.min()),
            ("air, mean distance", np.abs(air).mean()),
        ):
            yield Figure(table, case, column, round(float(value), 3) + 0.0, unit="°C")
