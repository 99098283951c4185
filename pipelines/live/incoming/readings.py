"""The inbox's meter readings, which go through the reader of `flexdesk import`."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np
import pandas as pd

from models.core.errors import InputError, suggest
from models.core.timeline import QUARTER_S
from models.markets.series import own_series
from models.site import Site
from models.trading import reported
from pipelines.live.incoming.table import InboxTable, Report, quarters_of
from pipelines.sources.files import read_file
from pipelines.sources.options import Options, demand_series
from pipelines.sources.reading import Reading
from pipelines.sources.tables.meter.instants import looks_cumulative
from warehouse.intervals import coarsen, moments_of
from warehouse.quality.sentinels import find_sentinels

_ROWS_OF_PROOF = 24  # a plant that ramps up rises too, so fewer rows are taken as they are


def readings_of(table: InboxTable, site: Site, now: int) -> Report:
    """Raises `InputError` on the first fault. Columns of no series of the site are ignored."""
    names = [reported.METERED, reported.UNSERVED, *site.measured_series]
    readings = _read(table, site, names)
    batches = (batch for reading in readings for batch in reading.batches())
    frames = [batch.frame for batch in batches if batch.site]
    by_series = dict(iter(pd.concat(frames).groupby("series", observed=True))) if frames else {}
    absent = [name for name in names if name not in by_series]
    for name in map(str, by_series):
        if name not in names and (absent == names or get_close_matches(name, absent, cutoff=0.75)):
            raise InputError(f"{table.name}: unknown column '{name}'. {suggest(name, absent)}")
    report = Report(table.name, warnings=[each for r in readings for each in r.warnings])
    for name in (name for name in names if name in by_series):
        for quarter, value, line in _by_quarter(table, name, by_series[name], now):
            report.add(name, quarter, value, line)
    return report


def _read(table: InboxTable, site: Site, names: list[str]) -> list[Reading]:
    flags = site.live.readings.model_dump(exclude_defaults=True)
    # A live site's export may be of its grid meter or of a demand, so only a lone series is sure.
    candidates = (
        site.measured_series if site.mode == "paper" else (reported.METERED, *site.measured_series)
    )
    try:
        options = Options(
            site.name,
            site_series=names,
            demand_series=demand_series(site),
            default_series=candidates[0] if len(candidates) == 1 else None,
            plain_step_s=QUARTER_S if any(name in table for name in names) else None,
            **flags,
        )
        return read_file(table.path, options, table.name)
    except InputError as error:
        if "start" in table and table.has_plain_headings and not flags:
            table.require(("start",), ("end", *names))
        where = " For the inbox, set such options in the site file, under [live.readings]."
        raise InputError(f"{error}{where if '--' in str(error) else ''}") from None


def _by_quarter(
    table: InboxTable, name: str, frame: pd.DataFrame, now: int
) -> Iterator[tuple[int, float, int]]:
    """Each quarter's value, with its line in the file."""
    is_energy = own_series(name).is_energy
    times = {c: moments_of(frame[c]) for c in ("start_utc", "end_utc")}
    rows = frame[["value", "line"]].assign(**times)
    lengths = rows["end_utc"] - rows["start_utc"]
    if ((lengths > 0) & (lengths < QUARTER_S)).all():
        rows = rows[~find_sentinels(rows["value"].to_numpy())].drop_duplicates([*times, "value"])
        rows = coarsen(rows, is_energy)[0].assign(line=0)
    in_order = rows.sort_values("start_utc")["value"].to_numpy()
    is_flow = is_energy or name.endswith(("_mw", "_kw"))
    if is_flow and len(rows) >= _ROWS_OF_PROOF and looks_cumulative(in_order):
        raise InputError(
            f"{table.name}: {name} only rises, as meter readings do. If they are, set "
            "cumulative = true under [live.readings]. If not, send it in shorter files."
        )
    codes = find_sentinels(rows["value"].to_numpy())  # kept whole, for the checks to quarantine
    columns = (np.asarray(rows[c]).tolist() for c in ("start_utc", "end_utc", "value", "line"))
    for start, end, value, line, is_code in zip(*columns, codes, strict=True):
        place = f"{table.name}, line {line}" if line else table.name
        span = quarters_of(place, start, end, now)
        share = 1 / len(span) if is_energy and not is_code else 1
        yield from ((quarter, value * share, line) for quarter in span)
