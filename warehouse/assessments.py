"""A backtest's assessment and its built-in baseline, as rows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date

import pyarrow as pa

from warehouse.bounds import BOUND_TABLES, bound_tables
from warehouse.results import Baseline, Run
from warehouse.session import Row, labelled

ASSESSMENT_TABLES = (
    *("assessed_days", "store_changes", "market_shares"),
    *("baseline_days", "baseline_ledger", *BOUND_TABLES),
)


def assessment_tables(run: Run) -> dict[str, pa.Table]:
    if run.assessment is None:
        return {}
    baseline = run.baseline
    ends = {store.unit: store.end_mwh for store in baseline.assessment.stores} if baseline else {}
    rows = {
        "assessed_days": [asdict(day) for day in run.assessment.days],
        "store_changes": [
            asdict(store) | {"baseline_end_mwh": ends.get(store.unit)}
            for store in run.assessment.stores
        ],
        "market_shares": [asdict(share) for share in run.assessment.shares],
    }
    if baseline:
        rows["baseline_days"] = [asdict(day) for day in baseline.assessment.days]
        rows["baseline_ledger"] = list(_daily_sums(baseline))
    tables = {table: labelled(own, run=run.name, site=run.site.name) for table, own in rows.items()}
    return tables | (bound_tables(run.name, run.bound) if run.bound else {})


def _daily_sums(baseline: Baseline) -> Iterator[Row]:
    sums: dict[tuple[date, str, str | None, str | None], float] = defaultdict(float)
    for statement in baseline.statements:
        for entry in () if statement.missing else statement.entries:
            sums[statement.day, entry.item, entry.market, entry.charge] += entry.amount_eur
    for (day, item, market, charge), eur in sums.items():
        yield {"day": day, "item": item, "market": market, "charge": charge, "amount_eur": eur}
