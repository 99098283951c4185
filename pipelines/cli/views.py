"""The steps' reports, as text. Commands import this late, because it needs the models."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import groupby

from models.core.history import plain_name
from models.core.records import Bid, Statement
from models.core.timeline import QUARTER_S
from models.forecast.interface import QUANTILES
from models.site import Site
from pipelines.cli.figures import show_figures
from pipelines.cli.output import bullets, euros, say, table, warn
from pipelines.live.live_run import DeskReport
from pipelines.replay.backtest import BacktestReport
from pipelines.report.wording import counted
from pipelines.steps.forecast import ForecastReport
from pipelines.workspace.clock import shown

_MOST_LISTED = 6


def show_money(statements: Sequence[Statement]) -> None:
    """Cost and revenue by item over the complete days, then what the other days lack."""
    totals: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    complete = [statement for statement in statements if not statement.missing]
    for entry in (entry for statement in complete for entry in statement.entries):
        totals[entry.item][entry.amount_eur > 0] += abs(entry.amount_eur)
    rows = sorted(totals.items(), key=lambda row: -sum(row[1]))
    rows.append(("net", [sum(pair[side] for pair in totals.values()) for side in range(2)]))
    if complete:
        table(
            ("item", "cost EUR", "revenue EUR", "net EUR"),
            ((item, euros(cost), euros(pay), euros(pay - cost)) for item, (cost, pay) in rows),
        )
    if len(complete) < len(statements):
        _show_incomplete(statements, len(complete))


def _show_incomplete(statements: Sequence[Statement], complete: int) -> None:
    lacking: dict[str, list[date]] = defaultdict(list)
    for statement in statements:
        for series in statement.missing:
            lacking[series].append(statement.day)
    left_out = " and left out of these figures" if complete else ", so there are no figures"
    say(
        f"\n{len(statements) - complete} of {counted(len(statements), 'day')} incomplete{left_out}:"
    )
    for series, days in lacking.items():
        more = f" and {len(days) - _MOST_LISTED} more" if len(days) > _MOST_LISTED else ""
        say(f"  missing {series} on {', '.join(map(str, days[:_MOST_LISTED]))}{more}")


def show_labels(labels: Iterable[str]) -> None:
    bullets("These figures rely on", labels)


def show_backtest(report: BacktestReport) -> None:
    simulation, summary = report.simulation, report.summary
    site, journal = simulation.site, simulation.journal
    first, last = journal.statements[0].day, journal.statements[-1].day
    say(f"Run '{report.run}': {site.name}, {simulation.strategy}, {first} to {last}")
    show_labels(report.labels)
    say()
    if summary.deliverable_share is not None:
        say(f"Deliverable: {summary.deliverable_share:.2%} of the capacity sold.")
    if unserved := sum(delivery.unserved_mwh for delivery in journal.deliveries):
        say(f"Unserved: {unserved:,.2f} MWh of demand. Check the units' sizes and the grid limit.")
    if report.figures and simulation.assessment:
        show_figures(report.figures, simulation.assessment, simulation.baseline)
    say()
    if simulation.members:
        rows = ((m.member, m.standalone_eur or 0.0, m.benefit_eur) for m in simulation.members)
        table(
            ("member", "alone EUR", "benefit EUR", "together EUR"),
            ((name, *map(euros, (alone, gain, alone + gain))) for name, alone, gain in rows),
        )
        say()
    show_money(journal.statements)


def show_forecasts(report: ForecastReport) -> None:
    say(f"Forecasts for {report.day}\n")
    rows = []
    for moment, forecast in ((each.moment, each.forecast) for each in report.issued):
        low, high = (forecast.quantiles[QUANTILES.index(q)].mean() for q in (0.05, 0.95))
        figures = (forecast.mean.min(), forecast.mean.mean(), forecast.mean.max(), low, high)
        name = plain_name(forecast.series)
        rows.append(
            (name, forecast.model, shown(moment), *(f"{figure:,.2f}" for figure in figures))
        )
    headings = ("series", "model", "as of", "lowest", "mean", "highest", "mean P5", "mean P95")
    table(headings, rows, left=3)
    show_labels(report.labels)
    say()


def _show_bids(bids: Sequence[Bid]) -> None:
    def product(bid: Bid) -> tuple[str, str, str]:
        return bid.gate, bid.market, bid.direction

    rows = []
    for names, group in groupby(sorted(bids, key=lambda b: (b.gate_closure, product(b))), product):
        found = list(group)
        prices = [bid.price_eur for bid in found if bid.price_eur is not None]
        priced = f"{min(prices):,.2f} to {max(prices):,.2f}" if prices else "any"
        volume = sum(bid.quantity_mw * bid.hours for bid in found)
        largest = max(bid.quantity_mw for bid in found)
        rows.append((*names, len(found), f"{largest:g}", f"{volume:,.2f}", priced))
    table(
        ("gate", "market", "direction", "bids", "largest MW", "MW x h", "price EUR"), rows, left=3
    )


def show_desk(site: Site, report: DeskReport) -> None:
    for decision in report.decisions:
        gap = f", gap {decision.gap:.2%}" if decision.gap else ""
        start = shown(decision.quarter * QUARTER_S)
        say(f"{decision.event} from {start}: {decision.status}{gap}. {decision.note}".rstrip())
    for order in report.instructions:
        units = ", ".join(f"{unit} {mw + 0:.3f}" for unit, mw in sorted(order.controls.items()))
        say(f"Set-point: {order.setpoint_mw:.3f} MW at the meter" + f" ({units})" * bool(units))
    if report.bids:
        say()
        _show_bids(report.bids)
    if report.statements:
        say(f"Settled {site.name} for {', '.join(str(s.day) for s in report.statements)}\n")
        show_money(report.statements)
    if report.statements or report.bids:
        show_labels(report.labels)
    for remark in report.remarks:
        say(remark)
    if report.files:
        say(f"Wrote {counted(len(report.files), 'file')}, the last being {report.files[-1]}")
    for alarm in report.alarms:
        if alarm.message not in report.refusal and alarm.message not in report.remarks:
            warn(f"Alarm: {alarm.message}")


def show_reasons(bids: Sequence[Bid]) -> None:
    for bid in sorted(
        bids, key=lambda b: (b.gate_closure, b.market, b.direction, b.span[0], b.step)
    ):
        price = "any price" if bid.price_eur is None else f"{bid.price_eur:,.2f} EUR"
        terms = f"{bid.market} {bid.direction}, {bid.quantity_mw:g} MW at {price}"
        say(f"{shown(bid.span.start * QUARTER_S)}  {terms}. {bid.reason}".rstrip())
    say()
