"""Forecasts in the inbox, which go through the reader of `flexdesk import`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.core.errors import InputError, suggest
from models.core.history import site_series, unqualified
from models.core.timeline import QUARTER_S
from models.forecast.overlays.imported import unit_factor
from models.forecast.site.own_past import HISTORY_DAYS
from models.markets.series import own_series
from models.site import Site
from models.site.tables.forecast import is_forecast, point_series
from models.trading import reported
from pipelines.live.incoming.figures import CONFIRMED
from pipelines.live.incoming.table import CLOCK_SLACK_S, InboxTable
from pipelines.sources.files import read_file
from pipelines.sources.options import Options
from pipelines.sources.reading import Reading
from pipelines.sources.tables import forecasts
from pipelines.sources.tables.table import key_of, series_name
from pipelines.workspace.clock import shown
from warehouse.batch import ISSUED_AT, Batch
from warehouse.intervals import moments_of
from warehouse.store import Warehouse

_MOST_OVER_HISTORY = 10


def forecasts_in(table: InboxTable, site: Site, now: int, warehouse: Warehouse) -> list[Batch]:
    """Empty if the file holds something else. A file without issue times counts from `now`."""
    flags = site.live.readings.model_dump(include={"timezone", "dates", "decimal"})
    own = site.forecast.of_member("")
    options = Options(
        site.name, site_series=own.sources, forecast_of=own.imported, issued_at=now, **flags
    )
    readings: list[Reading] = []
    if _holds_forecasts(table, site):
        try:
            readings = read_file(table.path, options, table.name)
        except InputError as error:
            advice = " In the inbox, head each column with the name of its series."
            raise InputError(f"{error}{advice if '--' in str(error) else ''}") from None
    elif site.forecast.sources and not table.headings:  # only reading a workbook shows its kind
        with suppress(InputError):
            readings = read_file(table.path, replace(options, issued_at=None), table.name)
    batches = [batch for reading in readings for batch in reading.forecasts]
    for batch in batches:
        _require_usable(batch, own.sources, now)
        if not table.name.lower().startswith(CONFIRMED):
            _require_like_history(batch, site, now, warehouse)
    return batches


def _holds_forecasts(table: InboxTable, site: Site) -> bool:
    """A file that also has readings is one of readings, unless it has issue times."""
    names = set(map(series_name, table.headings))
    measured = {reported.METERED, *(unqualified(series)[1] for series in site.own_series)}
    if forecasts.recognises(list(map(key_of, table.headings))):
        return True
    return bool(site.forecast.sources) and any(map(is_forecast, names)) and not names & measured


def _require_usable(batch: Batch, sources: tuple[str, ...], now: int) -> None:
    rows = batch.frame
    for name in map(point_series, rows["series"].unique() if batch.site else ()):
        if name not in sources:
            raise InputError(
                f"{batch.origin}: '{batch.site}' reads no forecast '{name}'. Name it under "
                f"[forecast.imported]. {suggest(name, sources)} In a portfolio, a member's "
                "forecast goes in that member's inbox."
            )
    issued = moments_of(rows.get(ISSUED_AT, []))
    if len(issued) and issued.max() > now + CLOCK_SLACK_S:
        raise InputError(
            f"{batch.origin}, line {rows['line'].iloc[issued.argmax()]}: the issue time "
            f"{shown(int(issued.max()))} has not come yet. Check the time zone."
        )


def _require_like_history(batch: Batch, site: Site, now: int, warehouse: Warehouse) -> None:
    """A demand or an output in kW for MW would be bought or sold as it stands."""
    for series, source in site.forecast.imported.items():
        rows = batch.frame[batch.frame["series"] == source]
        if series not in site.own_series or rows.empty:
            continue
        past = range(now // QUARTER_S - 96 * HISTORY_DAYS, now // QUARTER_S)
        measured = warehouse.history(site.zone, site, past).latest().read(site_series(series), past)
        highest = np.nan_to_num(np.abs(measured)).max()
        quarters = (rows["end_utc"] - rows["start_utc"]).dt.total_seconds() / QUARTER_S
        values = rows["value"].abs() * unit_factor(site_series(source), site_series(series))
        usual = (values / quarters if own_series(source).is_energy else values).median()
        if highest and usual > _MOST_OVER_HISTORY * highest:
            raise InputError(
                f"{batch.origin}: half of {source} is {usual:,.4g} or more, and {series} has not "
                f"passed {highest:,.4g} in {HISTORY_DAYS} days. Check its unit."
            )
