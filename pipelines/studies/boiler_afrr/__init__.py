"""Talukdar 2025: an electric boiler in the aFRR energy market of DK1."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import History, Known
from models.core.labels import Label, LabelKind
from models.core.records import Journal
from models.core.timeline import QUARTER_H, Floats, day_of, days_span
from models.markets.rules import DIRECTIONS
from models.published.boiler_afrr.fixed_price import ENERGY, FixedPriceBidding, bid_outcomes
from models.published.boiler_afrr.moving_average import trailing_mean, window_errors
from models.site import Site
from pipelines.replay.engine import Replay, history_span
from pipelines.replay.strategy_names import BASELINE, DEFAULT_STRATEGY
from pipelines.replay.summary import Summary, complete_days, summarise
from pipelines.studies.base import Findings, Study, StudyContext
from warehouse.results import Figure

PERIODS = {
    "28 March to 1 April 2025, prices by the second": (date(2025, 3, 28), date(2025, 4, 1)),
    "6 to 19 March 2025, quarter-hour data": (date(2025, 3, 6), date(2025, 3, 19)),
}
WEIGHTS, HORIZONS_H = (1, 30, 100), (1, 2, 12)  # compared with the paper's weight of 10 and 6 hours
_HER_SHIFT = 2  # quarters; the paper delays the moving average by 25 minutes

GATE_TRUE = "moving average, gate-true"
ACTUAL, LAID_AHEAD = "actual prices (oracle)", "moving average as published (oracle)"
LOOK_AHEAD_NOTICE = Label(
    LabelKind.ORACLE, "the columns marked so saw future prices, as the published runs did."
)

# The paper's Table 5, for DK1 in March 2025: the MAE and RMSE for each of WINDOWS_H.
TABLE_5 = {
    "up": {
        "mae": (59.23, 85.94, 93.47, 101.92, 103.62, 106.00),
        "rmse": (177.63, 235.52, 242.01, 244.98, 247.69, 252.24),
    },
    "down": {
        "mae": (26.37, 35.41, 38.11, 40.02, 40.88, 40.55),
        "rmse": (150.33, 173.19, 177.44, 179.05, 182.36, 183.16),
    },
}
# The paper's two weeks of March. Table 7: MWh and EUR a day, up and then down. Table 8: the cost
# without and with aFRR, and the saving in per cent.
_TABLE_7 = {ACTUAL: (13.04, 3522.46, 11.08, 682.01), LAID_AHEAD: (8.25, 1848.49, 6.448, 183.65)}
_TABLE_8 = {ACTUAL: (63867.46, 21962.60, 65.61), LAID_AHEAD: (63867.46, 43305.52, 32.03)}


@dataclass(frozen=True)
class Case:
    strategy: str = "fixed-price"
    settings: Mapping[str, float] = field(default_factory=dict)
    sight: str = ""  # the look-ahead, if any: ACTUAL or LAID_AHEAD. Both also bid with no lead time


def _variants(quick: bool) -> dict[str, Case]:
    variants = {
        BASELINE: Case(BASELINE),
        ACTUAL: Case(settings={"deviation_weight": 30}, sight=ACTUAL),
        LAID_AHEAD: Case(sight=LAID_AHEAD),
        GATE_TRUE: Case(),
        DEFAULT_STRATEGY: Case(DEFAULT_STRATEGY),
    }
    for weight in WEIGHTS[-1:] if quick else WEIGHTS:
        variants[f"weight {weight}"] = Case(settings={"deviation_weight": weight})
    for hours in HORIZONS_H[:1] if quick else HORIZONS_H:
        variants[f"horizon {hours} h"] = Case(settings={"horizon_h": hours})
    return variants


def _foreseen(truth: Known, site: Site, sight: str, _: Known, way: str, span: range) -> Floats:
    """A forecast with look-ahead: the true outcomes, or a moving average that includes them."""
    window, shift = (
        (1, 0) if sight == ACTUAL else (round(4 * site.fixed_price.window_h), _HER_SHIFT)
    )
    read = range(span.start - shift - window + 1, span.stop - shift)
    outcomes = bid_outcomes(truth, way, read, site.assumptions.activation_share)
    return np.nan_to_num([trailing_mean(row, window)[window - 1 :] for row in outcomes])


def _replay(site: Site, history: History, first: date, last: date, variant: Case) -> Journal:
    site = site.amended("fixed_price", **variant.settings)
    if variant.sight:
        site = site.with_terms(ENERGY, lead_minutes=0)
    replay = Replay(site, history, variant.strategy)
    if variant.sight and isinstance(replay.strategy, FixedPriceBidding):
        replay.strategy.estimate = partial(_foreseen, history.latest(), site, variant.sight)
        replay.notes.add(LOOK_AHEAD_NOTICE)
    replay.run(first, last)
    return replay.take()


@dataclass(frozen=True)
class _Result:
    summary: Summary
    cost_at_spot_eur: float  # as the paper counts: every set-point bought at the spot price
    deviation_mwh: float

    @classmethod
    def of(cls, journal: Journal, days: list[date], truth: Known) -> "_Result":
        summary = summarise(journal, days)
        quarters = [d for d in journal.deliveries if day_of(d.quarter) in days]
        bought = sum(d.setpoint_mw * truth.value("day_ahead_price", d.quarter) for d in quarters)
        income = sum(summary.by_item_eur.get(item, 0) for item in ("activation", "capacity"))
        deviation = sum(abs(d.setpoint_mw - d.position_mw) for d in quarters)
        return cls(summary, QUARTER_H * bought - income, QUARTER_H * deviation)

    def activation_eur(self, direction: str) -> float:
        return self.summary.by_market_eur.get(("activation", ENERGY, direction), 0.0)


def _error_table(period: str, truth: Known, span: range) -> Iterator[Figure]:
    title = f"Table 5, errors of the moving average: {period}"
    note = "Ours forecast each quarter's mean price from earlier ones; hers, each 4 seconds."
    for way in DIRECTIONS:
        for index, error in enumerate(window_errors(truth, way, span)):
            for name, ours in (("mae", error.mae), ("rmse", error.rmse)):
                row, column = f"{error.window_h:g} h", f"{name.upper()} {way}"
                yield Figure(title, row, column, ours, TABLE_5[way][name][index], "EUR/MWh", note)


def _activation_table(period: str, results: Mapping[str, _Result]) -> Iterator[Figure]:
    title = f"Table 7, activation a day: {period}"
    for name in (ACTUAL, LAID_AHEAD, GATE_TRUE, DEFAULT_STRATEGY):
        result, published = results[name], iter(_TABLE_7.get(name, (None,) * 4))
        days = len(result.summary.days)
        for way in DIRECTIONS:
            energy, income = result.summary.activated_mwh[way], result.activation_eur(way)
            yield Figure(title, name, f"{way}, energy", energy / days, next(published), "MWh")
            yield Figure(title, name, f"{way}, revenue", income / days, next(published), "EUR")


def _cost_table(period: str, results: Mapping[str, _Result]) -> Iterator[Figure]:
    title, base = f"Table 8, cost: {period}", results[BASELINE]
    scheduled, settled = base.cost_at_spot_eur, -base.summary.net_eur
    for name in (ACTUAL, LAID_AHEAD, GATE_TRUE, DEFAULT_STRATEGY):
        result, hers = results[name], _TABLE_8.get(name, (None,) * 3)
        at_spot, cost = result.cost_at_spot_eur, -result.summary.net_eur
        yield Figure(title, name, "scheduled", scheduled, hers[0], "EUR")
        yield Figure(title, name, "deviations at spot", at_spot, hers[1], "EUR")
        yield Figure(title, name, "drop at spot", _drop(scheduled, at_spot), hers[2], "%")
        yield Figure(title, name, "settled", cost, None, "EUR")
        yield Figure(title, name, "drop settled", _drop(settled, cost), None, "%")


def _drop(before: float, after: float) -> float | None:
    return 100 * (before - after) / before if before > 0 else None


def _shortcuts(period: str, results: Mapping[str, _Result]) -> Iterator[Figure]:
    title, ahead, honest = "What the shortcuts were worth", results[LAID_AHEAD], results[GATE_TRUE]
    look_ahead = honest.cost_at_spot_eur - ahead.cost_at_spot_eur
    at_spot = -honest.summary.net_eur - honest.cost_at_spot_eur
    yield Figure(title, period, "look-ahead and no gate", look_ahead, None, "EUR")
    yield Figure(title, period, "deviations at spot", at_spot, None, "EUR")


def _sweeps(period: str, results: Mapping[str, _Result]) -> Iterator[Figure]:
    title = f"Weight and horizon, gate-true: {period}"
    for name, result in results.items():
        if name.startswith((GATE_TRUE, "weight", "horizon")):
            revenue = sum(map(result.activation_eur, DIRECTIONS))
            yield Figure(title, name, "activation", revenue, None, "EUR")
            yield Figure(title, name, "deviation", result.deviation_mwh, None, "MWh")
            yield Figure(title, name, "settled cost", -result.summary.net_eur, None, "EUR")


def _study_period(context: StudyContext, period: str, first: date, last: date) -> Findings:
    site, variants = context.site, _variants(context.quick)
    history = context.history(site, history_span(site, first, last))
    truth = history.latest()
    if np.isnan(truth.read("afrr_up_energy_volume", days_span(first, last))).all():
        raise MissingDataError(
            f"The study needs {site.zone} aFRR energy data from {first} to {last}. Import it."
        )
    jobs = [(site, history, first, last, variant) for variant in variants.values()]
    journals = context.map(_replay, jobs)
    if not (days := complete_days(*journals)):
        raise MissingDataError(f"No day from {first} to {last} could be settled. Run `check`.")
    results = {n: _Result.of(j, days, truth) for n, j in zip(variants, journals, strict=True)}
    tables = (_activation_table, _cost_table, _shortcuts, _sweeps)
    return Findings(
        [
            *_error_table(period, truth, days_span(first, last)),
            *(figure for table in tables for figure in table(period, results)),
        ],
        {note for journal in journals for note in journal.assumptions},
    )


def run(context: StudyContext) -> Findings:
    periods = PERIODS
    if context.quick:
        periods = {"28 March 2025": (date(2025, 3, 28), date(2025, 3, 28))}
    findings = Findings()
    for period, (first, last) in periods.items():
        found = _study_period(context, period, first, last)
        findings.figures += found.figures
        findings.assumptions |= found.assumptions
    findings.assumptions.add(
        Label(
            LabelKind.STAND_IN,
            "her plant's demand and schedule are not public, and her days are 1 to 14 March.",
        )
    )
    return findings


STUDY = Study("Talukdar 2025", "boiler-dk1", run)
