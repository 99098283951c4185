"""What is stored: from when to when, with which holes, and from whom."""

from datetime import date

import numpy as np
import pandas as pd

from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, day_span, days_span, each_day
from warehouse.batch import SYNTHETIC, is_real
from warehouse.intervals import slots_of
from warehouse.session import Session, matching, overlapping

_ALL_TIME = range(0, 2**24)
_STORED = """
    SELECT 'market' AS kind, zone AS owner, series, start_utc, end_utc, NULL AS seconds, source,
        loaded_at
    FROM market_data
    UNION ALL
    SELECT 'site', site, series, start_utc, end_utc, NULL, source, loaded_at FROM site_data
    UNION ALL
    SELECT 'market', zone, series, start_utc, end_utc, seconds / len(sources), unnest(sources),
        loaded_at
    FROM second_price_days
"""


def coverage_query(span: range | None = None, condition: str = "true") -> str:
    """Within a span, what it lacks at either end counts as missing too."""
    start, end = (
        edge * QUARTER_S for edge in ((span or _ALL_TIME).start, (span or _ALL_TIME).stop)
    )
    wanted = len(span) if span else f"ceil((max(ends) - min(begins)) / {QUARTER_S})::BIGINT"
    return f"""
        SELECT kind, owner, series, min(start_utc) AS start_utc, max(end_utc) AS end_utc,
            round(sum(least(seconds, ends - begins)))::BIGINT // {QUARTER_S} AS quarters,
            {wanted} - quarters AS missing_quarters,
            list_sort(list(DISTINCT source)) AS sources, max(loaded_at) AS last_loaded_at
        FROM (
            SELECT *, greatest(epoch_ms(start_utc) // 1000, {start}) AS begins,
                least(epoch_ms(end_utc) // 1000, {end}) AS ends
            FROM ({_STORED}) WHERE {overlapping(start, end)} AND {condition}
        )
        GROUP BY kind, owner, series ORDER BY kind, owner, series
    """


def coverage(session: Session, owner: str | None, span: range | None) -> pd.DataFrame:
    condition, parameters = matching({"owner": owner})
    return session.frame(coverage_query(span, condition), parameters)


def missing_days(session: Session, owner: str, series: str, first: date, last: date) -> list[date]:
    span = days_span(first, last)
    rows = session.execute(
        f"SELECT epoch_ms(start_utc) // 1000 AS begins, epoch_ms(end_utc) // 1000 AS ends "
        f"FROM ({_STORED}) WHERE owner = ? AND series = ? AND seconds IS NULL "
        f"AND {overlapping(span.start * QUARTER_S, span.stop * QUARTER_S)}",
        [owner, series],
    ).fetchnumpy()
    covered = np.isin(span, slots_of(rows["begins"], rows["ends"], QUARTER_S)[1])
    by_second = session.select("second_price_days", zone=owner, series=series).to_pylist()
    seconds = {row["day"]: row["seconds"] for row in by_second}

    def is_whole(day: date) -> bool:
        quarters = day_span(day)
        inside = covered[quarters.start - span.start : quarters.stop - span.start]
        return bool(inside.all()) or seconds.get(day) == len(quarters) * QUARTER_S

    return [day for day in each_day(first, last) if not is_whole(day)]


def stand_in_labels(session: Session, zone: str, sites: list[str], span: range) -> set[Label]:
    """A sentence for each source in a period that does not give real data."""
    found = session.execute(
        f"SELECT source, list_sort(list(DISTINCT series)) FROM ({_STORED}) "
        "WHERE (kind = 'market' AND owner = ? OR kind = 'site' AND owner = ANY(?)) "
        f"AND {overlapping(span.start * QUARTER_S, span.stop * QUARTER_S)} GROUP BY source",
        [zone, sites],
    ).fetchall()
    return {
        Label(
            LabelKind.SYNTHETIC,
            f"made-up data from the source '{source}', not a real market or site.",
        )
        if source.endswith(SYNTHETIC)
        else Label(
            LabelKind.STAND_IN,
            f"{', '.join(series)} in this period came from the source '{source}'.",
        )
        for source, series in found
        if not is_real(source)
    }
