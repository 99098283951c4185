"""The ledger's earlier versions, and its comparisons with other people's statements."""

import hashlib
import json
from collections.abc import Sequence
from datetime import date

from models.core.timeline import QUARTER_S, day_span, to_datetime
from models.settlement.differences import Difference, ledger_items
from models.settlement.versions import Version
from warehouse.results import Run
from warehouse.session import Session, labelled, overlapping

BOOK_TABLES = ("settlement_versions", "replaced_ledger", "reconciliations")
_OF_DAY = "run = $1 AND site = $2 AND day = $3"
# What a settlement rests on besides prices and the site file: its table, and a row's figures.
_RECORDS = {
    "the meter readings": ("dispatch", "metered_mw"),
    "the activations": ("activations", "market, direction, energy_mwh, price_eur"),
    "the results of bids": ("bids", "bid_key, accepted_mw, paid_eur"),
}
# A day's version at some moment is the one before the first that was settled after it.
LEDGER_AS_OF = """
    CREATE OR REPLACE MACRO ledger_as_of(moment) AS TABLE
    WITH later AS (
        SELECT run, site, day, min(version) - 1 AS version FROM settlement_versions
        WHERE settled_at > moment::TIMESTAMPTZ GROUP BY run, site, day
    )
    SELECT * FROM ledger ANTI JOIN later USING (run, site, day)
    UNION ALL BY NAME
    SELECT * EXCLUDE (version) FROM replaced_ledger SEMI JOIN later USING (run, site, day, version)
"""


def keep_replaced(session: Session, run: Run) -> None:
    """Call this before the new settlements are written."""
    for version in run.versions:
        session.execute(
            f"""
            INSERT INTO replaced_ledger BY NAME
            SELECT *, (SELECT count(*) FROM settlement_versions WHERE {_OF_DAY}) AS version
            FROM ledger WHERE {_OF_DAY}
            """,
            [run.name, run.site.name, version.day],
        )


def add_versions(session: Session, run: Run) -> None:
    """Call this after they are written."""
    names = {"run": run.name, "site": run.site.name}
    for version in run.versions:
        earlier = session.select("settlement_versions", order="version", day=version.day, **names)
        before = json.loads(earlier["inputs"][-1].as_py()) if len(earlier) else None
        inputs = _inputs(session, run, version.day)
        [(net_eur,)] = session.execute(
            f"""
            SELECT (SELECT coalesce(fsum(amount_eur), 0) FROM ledger WHERE {_OF_DAY})
            FROM settlements WHERE {_OF_DAY} AND len(missing) = 0 UNION ALL SELECT NULL
            ORDER BY 1 NULLS LAST LIMIT 1
            """,
            [*names.values(), version.day],
        ).fetchall()
        row = vars(version) | {"version": len(earlier) + 1, "net_eur": net_eur}
        row |= {"cause": _cause(version, before, inputs), "inputs": json.dumps(inputs)}
        session.insert("settlement_versions", labelled([row], **names))


def _inputs(session: Session, run: Run, day: date) -> dict[str, str]:
    """A hash of each thing that the day was priced on."""
    start, end = day_span(day).start * QUARTER_S, day_span(day).stop * QUARTER_S
    prices = f"""
        SELECT series, md5(list((epoch(start_utc), value) ORDER BY start_utc, value)::VARCHAR)
        FROM market_data WHERE zone = $3 AND series LIKE '%price%' AND {overlapping(start, end)}
        GROUP BY series
    """
    records = (
        f"""
        SELECT '{name}', md5(list_sort(list((epoch(start_utc), {figures})::VARCHAR))::VARCHAR)
        FROM {table} WHERE run = $1 AND site = $2
            AND start_utc >= to_timestamp({start}) AND start_utc < to_timestamp({end})
        """
        for name, (table, figures) in _RECORDS.items()
    )
    query = " UNION ALL ".join([prices, *records])
    found = dict(session.execute(query, [run.name, run.site.name, run.site.zone]).fetchall())
    document = json.dumps(run.site.document(), sort_keys=True).encode()
    found["the site file"] = hashlib.sha256(document).hexdigest()
    return {name: (digest or "")[:12] for name, digest in found.items()}


def _cause(version: Version, before: dict[str, str] | None, inputs: dict[str, str]) -> str:
    if not version.changes:
        return ""
    if before is None:
        return "The earlier settlement kept no record of its inputs."
    if changed := sorted(name for name in before | inputs if before.get(name) != inputs.get(name)):
        return f"Changed since the last settlement: {', '.join(changed)}."
    return (
        "The day's prices by the quarter, its readings and the site file are as before. Check "
        "prices by the second, volumes, earlier peaks, the market's terms and flexdesk's version."
    )


def save_reconciliation(
    session: Session,
    run: str,
    site: str,
    period: tuple[date, date],
    rows: Sequence[Difference],
    origin: str,
    now: int,
) -> None:
    items = sorted({item for row in rows for item in ledger_items(row.item)})
    session.execute(
        """
        DELETE FROM reconciliations WHERE run = ? AND site = ? AND day BETWEEN ? AND ?
            AND (origin = ? OR list_has_any(string_split_regex(item, '[+:]'), ?))
        """,
        [run, site, *period, origin, items],
    )
    stored = (
        vars(row)
        | {"difference_eur": row.difference_eur}
        | {"volume_effect_eur": row.volume_eur, "price_effect_eur": row.price_eur}
        | {"quarters": [to_datetime(quarter * QUARTER_S) for quarter in row.quarters]}
        for row in rows
    )
    labels = labelled(stored, run=run, site=site, origin=origin, reconciled_at=now)
    session.insert("reconciliations", labels)
