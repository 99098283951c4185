"""How far a run has got, read from the working database without building the marts."""

from dataclasses import dataclass
from datetime import date

from models.core.timeline import QUARTER_S, day_span
from warehouse.session import Session


@dataclass(frozen=True)
class Progress:
    last_dispatch: int | None  # the latest quarter for which a dispatch ran
    net_eur: dict[date, float | None]  # for each traded day; None until it is settled in full


def progress(session: Session, run: str, site: str, first: date, last: date) -> Progress:
    """`net_eur` covers the days from `first` through `last`."""
    names = {"run": run, "site": site}
    own = "run = $run AND site = $site"
    [(dispatched,)] = session.execute(
        "SELECT epoch_ms(max(start_utc)) // 1000 FROM decisions "
        f"WHERE {own} AND event = 'dispatch'",
        names,
    ).fetchall()
    start, stop = day_span(first).start * QUARTER_S, day_span(last).stop * QUARTER_S
    days = session.execute(
        f"""
        WITH traded AS (
            SELECT DISTINCT timezone('Europe/Copenhagen', start_utc)::DATE AS day FROM decisions
            WHERE {own} AND start_utc >= to_timestamp({start}) AND start_utc < to_timestamp({stop})
        ),
        settled AS (SELECT day, len(missing) = 0 AS complete FROM settlements WHERE {own}),
        sums AS (SELECT day, fsum(amount_eur) AS net_eur FROM ledger WHERE {own} GROUP BY day)
        SELECT day, CASE WHEN complete THEN coalesce(net_eur, 0) END
        FROM traded LEFT JOIN settled USING (day) LEFT JOIN sums USING (day) ORDER BY day
        """,
        names,
    ).fetchall()
    return Progress(None if dispatched is None else dispatched // QUARTER_S, dict(days))
