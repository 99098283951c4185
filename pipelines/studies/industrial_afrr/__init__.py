"""Haider 2023: a factory in Austria's pay-as-bid aFRR market."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from models.core.errors import InputError, MissingDataError
from models.core.history import History, Known, site_series
from models.core.labels import Label, LabelKind
from models.core.records import Journal
from models.core.timeline import QUARTER_S, Floats, clock_quarters, day_span, days_span, local_time
from models.forecast.forecaster import SiteForecaster
from models.markets.rules import DIRECTIONS
from models.site import Site
from pipelines.replay.engine import history_span
from pipelines.replay.strategy_names import BASELINE, DEFAULT_STRATEGY
from pipelines.replay.summary import complete_days, replay, summarise
from pipelines.studies.base import Findings, Study, StudyContext
from pipelines.studies.industrial_afrr import asks
from pipelines.studies.industrial_afrr.cases import BlockBid, Costs, Day
from pipelines.studies.reading import read_whole
from warehouse.results import Figure

JANUARY = (date(2023, 1, 1), date(2023, 1, 31))
CASES = ("UC1", "UC2", "UC3A", "UC3B")
PERFECT = "UC2, real prices (oracle)"
PREVIOUS_MEAN, UNCALLED = "asking the previous day's mean", "never activated"
NOTICES = {
    Label(
        LabelKind.ORACLE,
        "use case 1 knows the day's mean price, and 3B the month's mean energy prices.",
    ),
    Label(
        LabelKind.ASSUMPTION,
        "in use case 3B every bid is accepted and called in full, which is a best case.",
    ),
}

# Tables 27 to 30: the total, fuel, and power from and to the grid, in each of CASES.
_ITEMS = ("total", "fuel", "from grid", "to grid")
_PUBLISHED = {
    date(2023, 1, 20): (
        (53882, 43129, 10753, 0),
        (51742, 6600, 45142, 0),
        (52563, 15850, 37407, -694),
        (46261, 16209, 37407, -694),
    ),
    date(2023, 1, 24): (
        (55300, 43129, 12171, 0),
        (51284, 31639, 21147, -1502),
        (54003, 28545, 26114, -656),
        (47701, 28904, 26114, -694),
    ),
    date(2023, 1, 30): (
        (52573, 43129, 9444, 0),
        (46974, 19181, 28096, -303),
        (48737, 21908, 27289, -461),
        (42435, 22267, 27289, -461),
    ),
}
_PUBLISHED_3B = {
    "capacity up": -466,
    "capacity down": -405,
    "energy up": -5644,
    "energy down": -145,
}


def _mean_energy_prices(truth: Known, span: range) -> dict[str, Floats]:
    """January's mean for each hour of the day, over the quarters that had a price."""
    month, prices = days_span(*JANUARY), {}
    hours = clock_quarters(month) // 4
    for direction in DIRECTIONS:
        values = truth.read(series := f"afrr_{direction}_energy_price", month)
        had = ~np.isnan(values)
        if len(set(hours[had])) < 24:
            raise MissingDataError(f"The study needs {series} for January 2023. Import it.")
        means = np.bincount(hours[had], values[had]) / np.bincount(hours[had])
        prices[direction] = means[clock_quarters(span) // 4]
    return prices


def _use_cases(site: Site, history: History, day: date) -> Findings:
    truth, span = history.latest(), day_span(day)
    spot = read_whole(truth, "day_ahead_price", span)
    energy_eur = _mean_energy_prices(truth, span)
    forecaster = SiteForecaster(site.forecast.model_copy(update={"day_ahead": "narx"}))
    profiles = site.profiles(span, lambda name: read_whole(truth, site_series(name), span))
    cases, rules = Day(site, day, spot, profiles, forecaster), site.traded_rules(day)

    def at_gate(market: str) -> tuple[Known, Floats]:
        known = history.as_of(site.bid_moment(rules[market].gates[0], day))
        forecast = forecaster.forecast(known, "day_ahead_price", span)
        cases.notes.update(forecast.notes)
        return known, forecast.mean

    position, offers = cases.first_stage(*at_gate("afrr_capacity"))
    costs = {
        "UC1": cases.flat_price(),
        "UC2": cases.day_ahead(at_gate("day_ahead")[1]),
        "UC3A": cases.second_stage(position, [], energy_eur),
        "UC3B": cases.second_stage(position, offers, energy_eur),
        PERFECT: cases.day_ahead(spot),
    }
    return Findings([*_cost_figures(day, costs), *_bid_figures(day, offers)], cases.notes)


def _cost_figures(day: date, costs: dict[str, Costs]) -> Iterator[Figure]:
    his = {
        case: dict(zip(_ITEMS, row, strict=True))
        for case, row in zip(CASES, _PUBLISHED[day], strict=True)
    }
    his["UC3B"] |= _PUBLISHED_3B
    for case, by_item in costs.items():
        theirs, total = his.get(case, {}), round(sum(by_item.values()))
        yield Figure("Cost of a day (Table 27)", str(day), case, total, theirs.get("total"), "EUR")
        for item, eur in by_item.items():
            table = "Cost by item (Tables 28 to 30)"
            yield Figure(table, f"{day}, {item}", case, round(eur), theirs.get(item), "EUR")


def _bid_figures(day: date, offers: list[BlockBid]) -> Iterator[Figure]:
    for offer in offers:
        row = f"{day}, {offer.direction} from {local_time(offer.span.start * QUARTER_S):%H:%M}"
        yield Figure("Bids of use case 3", row, "volume", offer.mw, unit="MW")
        yield Figure("Bids of use case 3", row, "price", offer.price_eur, unit="EUR/MW/h")
        yield Figure("Bids of use case 3", row, "chance", 100 * offer.probability, unit="%")


def _replay(site: Site, history: History, first: date, last: date, variant: str) -> Journal:
    if variant == PREVIOUS_MEAN:
        return asks.replay_asking_previous_mean(site, history, first, last)
    if variant == UNCALLED:
        return replay(site.amended("assumptions", activation_share=0), history, first, last)
    return replay(site, history, first, last, variant)


def _replay_figures(journals: dict[str, Journal], period: str) -> Iterator[Figure]:
    days = complete_days(*journals.values())
    table = f"Gate-true replay, {period}, on the {len(days)} days that all could settle"
    if not days:
        yield Figure(
            table, "net", DEFAULT_STRATEGY, None, note="`flexdesk check` shows what is lacking."
        )
        return
    summaries = {variant: summarise(journal, days) for variant, journal in journals.items()}
    items = sorted({item for summary in summaries.values() for item in summary.by_item_eur})
    for variant, summary in summaries.items():
        cells = {item: summary.by_item_eur.get(item, 0.0) for item in items}
        cells |= {"net": summary.net_eur, "saving": summary.net_eur - summaries[BASELINE].net_eur}
        for row, eur in cells.items():
            yield Figure(table, row, variant, round(eur), unit="EUR")
        if summary.deliverable_share is not None:
            yield Figure(table, "deliverable", variant, 100 * summary.deliverable_share, unit="%")


def run(context: StudyContext) -> Findings:
    site, days = context.site, list(_PUBLISHED)[: 1 if context.quick else None]
    if "afrr_capacity" not in site.traded_rules(days[0]):
        raise InputError(f"The study needs an Austrian '{site.name}' with 'afrr_capacity'.")
    first, last = (days[0], days[0]) if context.quick else JANUARY
    history = context.history(site, history_span(site, *JANUARY))
    findings = Findings(assumptions=set(NOTICES))
    for found in context.map(_use_cases, [(site, history, day) for day in days]):
        findings.figures += found.figures
        findings.assumptions |= found.assumptions
    variants = (
        (BASELINE, DEFAULT_STRATEGY)
        if context.quick
        else (BASELINE, DEFAULT_STRATEGY, PREVIOUS_MEAN, UNCALLED)
    )
    journals = context.map(_replay, [(site, history, first, last, each) for each in variants])
    findings.figures += _replay_figures(
        dict(zip(variants, journals, strict=True)), f"{first} to {last}"
    )
    findings.assumptions.update(*(journal.assumptions for journal in journals[:2]))
    table = "Pay-as-bid prices alone: 1 MW in every block and direction"
    for rule, (eur, won) in asks.one_mw_in_every_block(site, history, first, last).items():
        findings.figures.append(Figure(table, rule, "income", round(eur), unit="EUR"))
        findings.figures.append(Figure(table, rule, "bids won", 100 * won, unit="%"))
    return findings


STUDY = Study("Haider 2023", "industrial-at", run)
