"""A battery's result beside the ISEA Battery Revenue Index, and other outside figures."""

from calendar import monthrange
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from math import isnan

import numpy as np

from models.core.errors import InputError
from models.core.history import History, Known
from models.core.labels import Label, LabelKind
from models.core.timeline import days_span, each_day
from models.site import Site
from models.site.tables.assumptions import FRICTIONLESS, Assumptions
from models.units.battery import Battery
from pipelines.examples import example_site
from pipelines.replay.engine import history_span
from pipelines.studies.base import Findings, Study, StudyContext
from pipelines.studies.battery_indices.index import day_ahead_eur, fcr_eur
from pipelines.studies.battery_indices.outside import ISEA, ISEA_HOLES, OTHERS, YEAR
from pipelines.studies.battery_indices.walk import DEFAULT, STEPS, Window, walk
from pipelines.studies.reading import read_whole
from warehouse.results import Figure

INDEX = "ISEA's battery and method, EUR a MW"
GERMAN_WALK = f"The walk in Germany, {YEAR}, EUR a MW and year"
DANISH_WALK = "The walk in DK1, October to December 2025, EUR a MW and year"
ISEA_STEP = "Day-ahead alone, by ISEA's method"
NOTICES = {
    Label(LabelKind.ORACLE, "ISEA's method and the walk's second row know all prices ahead."),
    Label(LabelKind.SAMPLE, "the walks trade a sample of days, and scale them to a year."),
}
_SAMPLED_DAYS = 3
_GERMAN_STARTS = [date(YEAR, month, 10) for month in range(1, 13)]
_DANISH_STARTS = [date(2025, month, day) for month in (10, 11, 12) for day in (5, 20)]
_DANISH_MARKETS = ["afrr_capacity", "afrr_energy", "mfrr_capacity", "mfrr_energy"]
_LACKING = "The prices of its markets are not stored for these days."


def _month(number: int) -> list[date]:
    return list(each_day(date(YEAR, number, 1), date(YEAR, number, monthrange(YEAR, number)[1])))


def index_figures(history: History, month: int) -> list[Figure]:
    truth, days, figures = history.latest(), _month(month), []
    for market, eur in (("day-ahead", day_ahead_eur(truth, days)), ("FCR", fcr_eur(truth, days))):
        hole = ISEA_HOLES.get(month, "") if market == "day-ahead" else ""
        ours, note = (None, _LACKING) if isnan(eur) else (round(eur), hole)
        row = f"{days[0]:%Y-%m}"
        figures.append(Figure(INDEX, row, market, ours, ISEA[market][month - 1], note=note))
    return figures


def walk_figures(table: str, windows: Sequence[Window], truth: Known) -> Iterator[Figure]:
    """A row for each step, with the standard error of its change from the row before."""
    if not windows:
        yield Figure(table, DEFAULT, "net", None, note=_LACKING)
        return
    counts = np.array([len(window.days) for window in windows])
    table, to_year = f"{table}, from {counts.sum()} day(s)", 365 / counts.sum()
    before = np.array([day_ahead_eur(truth, window.days) for window in windows])
    yield Figure(table, ISEA_STEP, "net", round(before.sum() * to_year))
    for step in STEPS:
        items = [window.by_item_eur[step] for window in windows]
        net = np.array([sum(each.values()) for each in items])
        cells = {"net": net.sum() * to_year, "change": (net - before).sum() * to_year}
        if len(windows) > 1:
            daily = (net - before) / counts
            cells["its standard error"] = 365 * daily.std(ddof=1) / np.sqrt(len(windows))
        for item in ("capacity", "activation"):
            cells[item] = to_year * sum(each.get(item, 0.0) for each in items)
        yield from (Figure(table, step, column, round(eur)) for column, eur in cells.items())
        before = net


def _outside_figures(windows: Sequence[Window]) -> Iterator[Figure]:
    table = "The default result of the sampled days, scaled to their month, EUR a MW"
    for window in windows:
        month, net = window.days[0].month, sum(window.by_item_eur[DEFAULT].values())
        ours, row = round(net * len(_month(month)) / len(window.days)), f"{window.days[0]:%Y-%m}"
        for market in ("cross-market", "aFRR"):
            yield Figure(table, row, f"beside ISEA's {market}", ours, ISEA[market][month - 1])
    table = "Outside figures for Germany, EUR a MW and year"
    for market, by_month in ISEA.items():
        yield Figure(table, f"ISEA, {market}", "net", None, sum(by_month), note=f"{YEAR}.")
    for row, (eur, source) in OTHERS.items():
        yield Figure(table, row, "net", None, eur, note=source)


def danish_twin(site: Site) -> Site:
    """The same battery in DK1's restoration reserves, under Danish grid charges."""
    charges = example_site("heating-plant-dk1").document()["grid"]["charges"]
    twin = {"zone": "DK1", "markets": _DANISH_MARKETS, "grid": {"charges": charges}}
    return site.changed(**twin, rules={}, prequalified=None)


def _windows(context: StudyContext, site: Site, starts: list[date]) -> tuple[list[Window], Known]:
    length = timedelta(0 if context.quick else _SAMPLED_DAYS - 1)
    starts = starts[-1:] if context.quick else starts
    history = context.history(site, history_span(site, starts[0], starts[-1] + length))
    found = context.map(walk, [(site, history, first, first + length) for first in starts])
    return [window for window in found if window], history.latest()


def run(context: StudyContext) -> Findings:
    # The walk ends at the default result, so this study does not keep the papers' market.
    site = context.site.amended("assumptions", **Assumptions().model_dump(include={*FRICTIONLESS}))
    if not all(isinstance(unit, Battery) for unit in site.units.values()):
        raise InputError(f"The study needs a '{site.name}' that has only batteries.")
    months = [12] if context.quick else list(range(1, 13))
    span = days_span(_month(months[0])[0], _month(months[-1])[-1])
    history, findings = context.history(site, span), Findings(assumptions=set(NOTICES))
    read_whole(history.latest(), "day_ahead_price", span)
    for figures in context.map(index_figures, [(history, month) for month in months]):
        findings.figures += figures
    german, truth = _windows(context, site, _GERMAN_STARTS)
    findings.figures += [*walk_figures(GERMAN_WALK, german, truth), *_outside_figures(german)]
    danish, truth = _windows(context, danish_twin(site), _DANISH_STARTS)
    findings.figures += walk_figures(DANISH_WALK, danish, truth)
    findings.assumptions.update(*(window.labels for window in (*german, *danish)))
    return findings


STUDY = Study("the ISEA Battery Revenue Index for 2024", "battery-de", run)
