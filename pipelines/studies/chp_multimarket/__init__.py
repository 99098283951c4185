"""Burman 2026: a CHP in the Swedish reserve markets, with perfect foresight and as a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.timeline import days_span
from models.site import Site
from pipelines.experiments.qualification import Reserves, add_in_turn, candidates, with_reserves
from pipelines.replay.engine import history_span
from pipelines.replay.strategy_names import BASELINE
from pipelines.replay.summary import Summary, complete_days, replay, summarise
from pipelines.studies.base import Findings, Study, StudyContext
from pipelines.studies.chp_multimarket import published
from pipelines.studies.chp_multimarket.hindsight import Month, MonthResult, Terms, find_chp
from warehouse.results import Figure

MONTHS = {
    "March": (date(2024, 3, 1), date(2024, 3, 31)),
    "June": (date(2024, 6, 1), date(2024, 6, 30)),
    "September": (date(2024, 9, 1), date(2024, 9, 30)),
    "December": (date(2024, 12, 1), date(2024, 12, 31)),
}
HIS_CHOICES = ("fcr_d_down", "fcr_n", "mfrr_up", "mfrr_down")  # Table 4.2
COST_CHANGES_EUR = (-20, 0, 20)
ACTIVATION_SHARES = (0, 0.1, 0.25, 0.5)
HIS, MARKET_SIGN, GATE_TRUE = "his view (oracle)", "market's sign (oracle)", "gate-true"
NOTICES = {
    Label(
        LabelKind.ORACLE,
        "his view knows every price of the month. No real desk can reach its result.",
    ),
    Label(
        LabelKind.OTHER,
        "His view counts the down-regulation price as income. In the market the provider pays it.",
    ),
    Label(
        LabelKind.STAND_IN,
        "his view has one blended FCR price where he had one for each of the two auctions.",
    ),
}
# For quarters without an imbalance price, so that every day can be settled.
_IMBALANCE_SPREAD_EUR = 100
_LEDGER_NAMES = {"day_ahead": "spot", "fuel": "production"}


@dataclass(frozen=True)
class _Results:
    figures: list[Figure]
    notes: set[Label]


def _choices(reserves: list[str]) -> dict[str, Reserves]:
    singles = {f"spot + {name}": (name,) for name in HIS_CHOICES if name in reserves}
    return {"spot": (), **singles, "all markets": tuple(reserves)}


def _items(table: str, row: str, by_item_eur: dict[str, float], profit_eur: float) -> list[Figure]:
    cells = by_item_eur | {"profit": profit_eur}
    return [Figure(table, row, item, round(eur), unit="EUR") for item, eur in cells.items()]


def _his_view(site: Site, history: History, name: str, span: range, is_whole: bool) -> _Results:
    month = Month(site, history.latest(), span)
    choices, figures = _choices(month.reserves), []
    for view, terms in ((MARKET_SIGN, Terms(down_price_is_income=False)), (HIS, Terms())):
        for label, reserves in choices.items():
            outcome, row = month.solve(reserves, terms), f"{name}, {label}"
            figures.append(Figure("Profit", row, view, round(outcome.profit_eur), unit="EUR"))
            if view == HIS:
                table = f"Profit by item, {HIS}"
                figures += _items(table, row, outcome.by_item_eur, outcome.profit_eur)
    figures += _additions(month, name, is_whole)
    figures += _sensitivities(month, name, choices)
    return _Results(figures, month.notes)


def _additions(month: Month, name: str, is_whole: bool) -> Iterator[Figure]:
    """Tables 4.4 and 4.5. The paper's figures are only shown beside a whole month of ours."""

    def worth(choices: list[Reserves]) -> list[float]:
        return [month.solve(reserves, Terms()).profit_eur for reserves in choices]

    order = [found.best for found in add_in_turn((), month.reserves, len(month.reserves), worth)]
    his_order = published.ORDER[name].split() if is_whole else []
    for reserve in month.reserves:
        his_place = his_order.index(reserve) + 1 if reserve in his_order else None
        table = f"Order in which reserves are added, {HIS} (Table 4.4)"
        yield Figure(table, reserve, name, order.index(reserve) + 1, his_place)
    for count in range(len(order) + 1):
        his = published.REVENUE_EUR[name][count] if is_whole and count <= len(his_order) else ()
        outcome = month.solve(tuple(order[:count]), Terms())
        yield from _revenues(f"{name}, {count} added", outcome, his)


def _revenues(row: str, outcome: MonthResult, his: tuple[int, ...]) -> Iterator[Figure]:
    table = f"Revenue by market in EUR, {HIS} (Table 4.5)"
    for index, market in enumerate(published.MARKETS):
        eur = round(outcome.by_market_eur.get(market, 0.0))
        yield Figure(table, row, market, eur, his[index] if his else None)
    yield Figure(table, row, "profit", round(outcome.profit_eur))


def _sensitivities(month: Month, name: str, choices: dict[str, Reserves]) -> Iterator[Figure]:
    table = f"Profit by production cost, {HIS} (Figure 4.11)"
    for change in COST_CHANGES_EUR:
        for label, reserves in choices.items():
            profit = round(month.solve(reserves, Terms(cost_change_eur=change)).profit_eur)
            yield Figure(table, f"{name}, {label}", f"{change:+} EUR/MWh", profit, unit="EUR")
    table = f"Profit by activation, {HIS} (Figures 4.12 to 4.17)"
    for share in ACTIVATION_SHARES:
        for reserve in (r for r in ("fcr_d_down", "fcr_n") if r in month.reserves):
            outcome = month.solve((reserve,), Terms(activation_share=share))
            gain = outcome.by_item_eur["balancing gain"]
            for item, eur in (("balancing gain", gain), ("profit", outcome.profit_eur)):
                row = f"{name}, spot + {reserve}: {item}"
                yield Figure(table, row, f"{share:.0%}", round(eur), unit="EUR")


def _gate_true(site: Site, history: History, name: str, first: date, last: date) -> _Results:
    if site.assumptions.imbalance_spread_eur_per_mwh is None:
        site = site.amended("assumptions", imbalance_spread_eur_per_mwh=_IMBALANCE_SPREAD_EUR)
    journals = {
        label: replay(with_reserves(site, reserves), history, first, last)
        if reserves
        else replay(site, history, first, last, BASELINE)
        for label, reserves in _choices(candidates(site, last)).items()
    }
    days, figures = complete_days(*journals.values()), []
    lost = (last - first).days + 1 - len(days)
    note = f"{name}: {lost} days could not be settled, and are left out." if lost else ""
    for label, journal in journals.items():
        summary, row = summarise(journal, days), f"{name}, {label}"
        profit = round(summary.net_eur) if days else None
        figures.append(Figure("Profit", row, GATE_TRUE, profit, unit="EUR", note=note))
        if days:
            figures += _items(
                f"Profit by item, {GATE_TRUE}", row, _ledger(summary), summary.net_eur
            )
    return _Results(figures, {note for j in journals.values() for note in j.assumptions})


def _ledger(summary: Summary) -> dict[str, float]:
    usual = ("day_ahead", "capacity", "activation", "imbalance", "fuel", "ramping")
    items = dict.fromkeys(usual, 0.0) | summary.by_item_eur
    return {_LEDGER_NAMES.get(item, item): eur for item, eur in items.items()}


def _month(site: Site, history: History, name: str, first: date, last: date) -> _Results:
    his = _his_view(site, history, name, days_span(first, last), (first, last) == MONTHS[name])
    ours = _gate_true(site, history, name, first, last)
    return _Results(his.figures + ours.figures, his.notes | ours.notes)


def run(context: StudyContext) -> Findings:
    find_chp(context.site)
    site = context.site.changed(prequalified=None)
    start = MONTHS["December"][0] + timedelta(9)
    months = {"December": (start, start)} if context.quick else MONTHS
    jobs = [
        (site, context.history(site, history_span(site, *days)), name, *days)
        for name, days in months.items()
    ]
    findings = Findings(assumptions=set(NOTICES))
    for results in context.map(_month, jobs):
        findings.figures += results.figures
        findings.assumptions |= results.notes
    return findings


STUDY = Study("Burman 2026", "chp-se3", run)
