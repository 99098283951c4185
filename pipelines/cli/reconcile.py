"""`flexdesk reconcile`."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.options import (
    Home,
    OptionalFirst,
    OptionalLast,
    SiteName,
    open_workspace,
    option,
)
from pipelines.cli.output import euros, say, table

if TYPE_CHECKING:
    from pipelines.steps.reconcile import Reconciliation

_MOST_ROWS, _MOST_STRETCHES = 50, 3


def reconcile(
    site: SiteName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The statement, as CSV or xlsx.")],
    run: Annotated[str, option("--run", "NAME", "The run whose ledger is compared.")] = "live",
    item: Annotated[
        list[str] | None,
        option(
            "--item",
            "NAME=ITEM",
            "What one of their names means: an item of the ledger, `other` for what no ledger "
            "holds, or `ignore`. `capacity:afrr_capacity:up` or `tariff:bakery` narrows an item to "
            "a market, direction, charge or member. `capacity+activation` joins two, and "
            "`-day_ahead:buy` turns the sign. An unknown name is refused, except in the plain "
            "layout, where it is `other` unless it could mean an item that the file lacks.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        option(
            "--column",
            "HEADING=ROLE",
            "day, start, end, item, amount, debit, credit, quantity, currency, rate or ignore.",
        ),
    ] = None,
    positive: Annotated[
        str | None,
        option(
            "--positive",
            "SIDE",
            "income or cost: what a positive amount is. Default: income, but a file in their "
            "layout is refused if its signs mostly oppose the ledger's.",
        ),
    ] = None,
    currency: Annotated[str | None, option("--currency", "CODE", "Such as EUR or DKK.")] = None,
    rate: Annotated[
        float | None, option("--rate", "X", "What one EUR costs in it, unless a column says so.")
    ] = None,
    timezone: Annotated[
        str | None, option("--timezone", "TZ", "For times without an offset.")
    ] = None,
    dates: Annotated[
        str | None, option("--dates", "ORDER", "day-first, month-first or year-first.")
    ] = None,
    decimal: Annotated[str | None, option("--decimal", "MARK", "point or comma.")] = None,
    stamps: Annotated[
        str | None, option("--stamps", "SIDE", "start or end: what a time marks of its interval.")
    ] = None,
    sheet: Annotated[str | None, option("--sheet", "NAME", "One sheet of a workbook.")] = None,
    first: OptionalFirst = None,
    last: OptionalLast = None,
    only: Annotated[
        list[str] | None, option("--only", "ITEM", "Compare only these items of the ledger.")
    ] = None,
    tolerance: Annotated[
        float,
        option(
            "--tolerance",
            "EUR",
            "What an interval may differ by, or half a cent for each of its rows if that is more. "
            "Use 0.48 for daily sums of rounded quarter-hours.",
        ),
    ] = 0.01,
    home: Home = None,
) -> None:
    """Compare a statement with the ledger. Exits with 1 unless they agree."""
    from pipelines.sources.statements.terms import Terms
    from pipelines.steps import reconcile as step
    from pipelines.workspace.clock import now

    terms = Terms(
        item or (), column or (), positive, currency, rate, timezone, dates, decimal, stamps, sheet
    )
    workspace = open_workspace(home)
    result = step.reconcile(
        workspace, site, file, now(), terms, run, (first, last), only or (), tolerance
    )
    say(f"{file.name} against run '{run}' of {site}, {result.first} to {result.last}\n")
    _show(result)
    workspace.warehouse.publish()
    if not result.agrees:
        raise typer.Exit(1)


def _show(result: "Reconciliation") -> None:
    from models.settlement.differences import AGREES, DIFFERS, UNKNOWN
    from pipelines.cli.views import show_labels

    if apart := [row for row in result.rows if row.status == DIFFERS]:
        figures = ("statement", "ledger", "difference", "volume", "price")
        rows = (
            (
                *(row.day, row.item, row.remark or _stretches(row.quarters)),
                *(_figure(getattr(row, f"{figure}_eur")) for figure in figures),
            )
            for row in apart[:_MOST_ROWS]
        )
        table(("day", "item", "where", *(f"{figure} EUR" for figure in figures)), rows, left=3)
        if len(apart) > _MOST_ROWS:
            say(f"The table reconciliations has the other {len(apart) - _MOST_ROWS:,}.")
        say()
    known = [row for row in result.rows if row.status != UNKNOWN]
    theirs, ours = sum(r.statement_eur for r in known), sum(r.ledger_eur or 0 for r in known)
    if known:
        agreed = sum(row.status == AGREES for row in known)
        say(f"{len(apart):,} difference(s). {agreed:,} of {len(known):,} daily amounts agree.")
        say(f"Statement {euros(theirs)}, ledger {euros(ours)}: {euros(theirs - ours)} EUR apart.")
    unknown = defaultdict(set)
    for row in (row for row in result.rows if row.status == UNKNOWN):
        unknown[row.remark].add(str(row.day))
    for why, days in unknown.items():
        say(f"Unknown, and in no total ({why}): {', '.join(sorted(days))}.")
    for note in result.notes:
        say(note)
    show_labels(result.labels)


def _figure(amount: float | None) -> str:
    return "" if amount is None else euros(amount)


def _stretches(quarters: Sequence[int]) -> str:
    """Runs of quarters, on the market's clock."""
    from models.core.timeline import QUARTER_S, local_time

    texts = []
    for _, pairs in groupby(enumerate(quarters), lambda pair: pair[1] - pair[0]):
        own = [quarter for _, quarter in pairs]
        start, end = (local_time(quarter * QUARTER_S) for quarter in (own[0], own[-1] + 1))
        texts.append(f"{start:%H:%M}-{end:%H:%M}")
    more = f" and {len(texts) - _MOST_STRETCHES} more" if len(texts) > _MOST_STRETCHES else ""
    return ", ".join(texts[:_MOST_STRETCHES]) + more
