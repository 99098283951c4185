"""Crowley et al. 2024: one set of reserve bids for an energy community, tried on unseen days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_H, days_span
from models.published.community_reserves.evaluation import ScenarioResult, evaluate
from models.published.community_reserves.reserve_day import Offer, ReserveDay
from pipelines.studies.base import Findings, Study, StudyContext
from pipelines.studies.community_reserves.scenarios import BID_DAY, FIRST, LAST, Pools
from pipelines.studies.community_reserves.variants import DEFAULT, PAPER, variants
from warehouse.results import Figure

SHARES = "Table III: bids by market"
FEASIBILITY = "Table II: feasibility on unseen scenarios"
SETTINGS = "Reliability and its price"
FORESIGHT_NOTICE = Label(
    LabelKind.APPROXIMATION,
    "as in the paper, each scenario's operation is planned knowing its whole day. "
    "Only the bids are made without, so these profits are above what a desk would earn.",
)
# By in-sample size: feasible, market failures and physical failures, of 2,000.
_TABLE_II = {
    5: (437, 48, 1515),
    10: (652, 192, 1156),
    50: (1515, 183, 302),
    100: (1750, 186, 64),
    500: (1970, 30, 0),
    1000: (2000, 0, 0),
}
# By product: its name, and the kW bid over the day's hours.
_TABLE_III = {
    "ffr/up": ("FFR", 0.0),
    "fcr_d_up/up": ("FCR-D", 327.56),
    "fcr_n/symmetric": ("FCR-N", 309.74),
    "mfrr/up": ("mFRR", 14.24),
}
_VERDICTS = {"feasible": "feasible", "market": "market failures", "physical": "physical failures"}


@dataclass(frozen=True)
class _Scale:
    sizes: tuple[int, ...]
    headline: int
    unseen: int


_FULL, _QUICK = _Scale(tuple(_TABLE_II), 100, 2000), _Scale((2, 5), 5, 20)


def run(context: StudyContext) -> Findings:
    site, scale, notes = context.site, _QUICK if context.quick else _FULL, {FORESIGHT_NOTICE}
    days = {name: ReserveDay(each, BID_DAY) for name, each in variants(site).items()}
    if context.quick:
        days = {name: days[name] for name in (PAPER, DEFAULT)}
    pools = Pools.read(days[DEFAULT], context.history(site, days_span(FIRST, LAST)), notes)
    seen = pools.in_sample(max(scale.sizes), site.seed)
    unseen = pools.out_of_sample(scale.unseen, site.seed)
    cases = [(PAPER, size) for size in scale.sizes]
    cases += [(name, scale.headline) for name in days if name != PAPER]
    plans = context.map(ReserveDay.plan, [(days[name], seen[:size]) for name, size in cases])
    offers = {case: offer for case, (offer, _) in zip(cases, plans, strict=True)}

    idle = evaluate(days[DEFAULT], days[DEFAULT].no_offer(), unseen, context.executor)
    figures: list[Figure] = []
    for done, ((name, size), offer) in enumerate(offers.items(), 1):
        outcomes = evaluate(days[name], offer, unseen, context.executor)
        if name == PAPER:
            published = None if context.quick else _TABLE_II[size]
            figures += _feasibility(FEASIBILITY, f"{size} in sample", outcomes, idle, published)
        if size == scale.headline:
            published = _TABLE_II[size] if name == PAPER and not context.quick else None
            figures += _feasibility(SETTINGS, name, outcomes, idle, published)
            figures += _shares(name, days[name], offer)
        context.on_progress(done, len(offers))
    figures += _price_of_defaults(figures)
    notes.add(
        Label(
            LabelKind.SAMPLE,
            f"the {scale.unseen:,} unseen scenarios rest on {len(pools.unseen)} real days, "
            f"and the in-sample ones on {len(pools.seen)} others.",
        )
    )
    notes.update(site.aggregator.notices())
    order = (SHARES, FEASIBILITY, SETTINGS)
    return Findings(sorted(figures, key=lambda figure: order.index(figure.table)), notes)


def _feasibility(
    table: str,
    row: str,
    outcomes: Sequence[ScenarioResult],
    idle: Sequence[ScenarioResult],
    published: tuple[int, int, int] | None,
) -> Iterator[Figure]:
    ours = [sum(outcome.verdict == verdict for outcome in outcomes) for verdict in _VERDICTS]
    for index, column in enumerate(_VERDICTS.values()):
        yield Figure(table, row, column, ours[index], published[index] if published else None)
    for column, verdicts in (("fully feasible", 1), ("physically feasible", 2)):
        theirs = 100 * sum(published[:verdicts]) / sum(published) if published else None
        yield Figure(table, row, column, 100 * sum(ours[:verdicts]) / sum(ours), theirs, "%")
    gains = [without.cost_eur - bid.cost_eur for without, bid in zip(idle, outcomes, strict=True)]
    yield Figure(table, row, "profit", float(np.mean(gains)), None, "EUR/day")


def _shares(row: str, day: ReserveDay, offer: Offer) -> Iterator[Figure]:
    kwh = {
        key: 1000 * QUARTER_H * float(mw @ [len(period) for period in day.periods[key]])
        for key, mw in offer.mw.items()
    }
    total, theirs = sum(kwh.values()), sum(kw for _, kw in _TABLE_III.values())
    for key, (column, kw) in _TABLE_III.items():
        share = 100 * kwh.get(key, 0.0) / total if total else None
        published = round(100 * kw / theirs, 2) if row.startswith(PAPER) else None
        yield Figure(SHARES, row, column, share, published, "%", "" if total else "Nothing is bid.")
    published = round(theirs, 1) if row.startswith(PAPER) else None
    yield Figure(SHARES, row, "all", total, published, "kW x h")


def _price_of_defaults(figures: Sequence[Figure]) -> list[Figure]:
    profit = {f.row: f.ours or 0.0 for f in figures if (f.table, f.column) == (SETTINGS, "profit")}
    return [
        Figure(SETTINGS, row, "profit given up", profit[rival] - eur, None, "EUR/day")
        for row, eur in profit.items()
        if (rival := row.replace(DEFAULT, PAPER)) != row
    ]


STUDY = Study("Crowley et al. 2024", "community-dk2", run)
