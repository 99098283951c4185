"""Compare a balance responsible party's statement with a run's ledger."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from models.core.errors import InputError
from models.core.timeline import day_of
from models.settlement.differences import (
    AGREES,
    DIFFERS,
    ITEMS,
    MARKET_ITEMS,
    TOLERANCE_EUR,
    Difference,
    compare,
    ledger_items,
)
from pipelines.sources.statements.reader import read_statement, require_known
from pipelines.sources.statements.terms import Terms, check_item
from pipelines.workspace import LIVE_RUN, Workspace


@dataclass(frozen=True)
class Reconciliation:
    first: date
    last: date
    rows: list[Difference]  # every day and item, largest difference first
    notes: list[str]
    labels: list[str]  # stand-ins and approximations of the run

    @property
    def agrees(self) -> bool:
        return all(row.status == AGREES for row in self.rows)


def reconcile(
    workspace: Workspace,
    site: str,
    path: Path,
    now: int,
    terms: Terms | None = None,
    run: str = LIVE_RUN,
    period: tuple[date | None, date | None] = (None, None),
    only: Sequence[str] = (),
    tolerance_eur: float = TOLERANCE_EUR,
) -> Reconciliation:
    """The result replaces what `reconciliations` held for the same days and items."""
    terms = terms or Terms()
    for item in only:
        check_item(item, "--only")
    if not 0 <= tolerance_eur < float("inf"):
        raise InputError("--tolerance is an amount in EUR, of zero or more.")
    labels = _labels(workspace, site, run)
    account = read_statement(path, terms)
    days = [day_of(claim.span.start) for claim in account.claims]
    first, last = period[0] or min(days), period[1] or max(days)
    claims = [
        claim
        for claim, day in zip(account.claims, days, strict=True)
        if first <= day <= last and (not only or set(only) & {*ledger_items(claim.item)})
    ]
    if not claims:
        raise InputError(f"{path} has nothing to compare from {first} to {last}.")
    ledger = workspace.warehouse.statements(run, site, first, last)
    rows = compare(claims, ledger, only or MARKET_ITEMS, tolerance_eur)
    if {row.item for row in rows if row.ledger_eur} - {claim.item for claim in claims}:
        require_known(str(path), account.strangers)  # they may be names for what seems to lack
    notes = list(account.notes)
    if _is_mirrored(rows) and not terms.positive:
        advice = f"Most amounts in {path} have the opposite sign of the ledger's."
        if not account.is_plain:
            raise InputError(
                f"{advice} Add --positive cost or --positive income, or turn one item's sign as "
                "in --item 'Purchase=-day_ahead'."
            )
        notes.append(f"{advice} If its costs are positive, add --positive cost.")
    booked = {entry.item for statement in ledger for entry in statement.entries}
    booked -= {item for row in rows for item in ledger_items(row.item)}
    if booked:
        notes.append(f"Not compared: the ledger's {', '.join(i for i in ITEMS if i in booked)}.")
    workspace.warehouse.save_reconciliation(run, site, (first, last), rows, path.name, now)
    return Reconciliation(first, last, rows, notes, labels)


def _labels(workspace: Workspace, site: str, run: str) -> list[str]:
    runs = workspace.warehouse.runs(site=site)
    if run in set(runs["run"]):
        return list(runs.loc[runs["run"] == run, "assumptions"].iloc[0])
    if pools := workspace.portfolios_by_member().get(site):
        raise InputError(f"'{site}' is settled with its portfolio. Reconcile '{pools[0]}'.")
    if runs.empty:
        workspace.site(site)  # says so if the name is wrong
    others = f"Name one with --run: {', '.join(runs['run'])}." if len(runs) else "Settle it first."
    raise InputError(f"'{site}' has no run '{run}'. {others}")


def _is_mirrored(rows: list[Difference]) -> bool:
    both = [row for row in rows if row.ledger_eur and row.statement_eur]
    opposed = [r for r in both if r.status == DIFFERS and r.statement_eur * (r.ledger_eur or 0) < 0]
    return 2 * len(opposed) > len(both)
