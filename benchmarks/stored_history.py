"""A folder of real data as a history, loaded the way that `flexdesk import` would."""

import tempfile
from datetime import UTC, date, datetime
from pathlib import Path

from models.core.history import History
from models.core.timeline import days_span
from pipelines.sources.files import read_path
from warehouse.store import Warehouse

SITE = "benchmark"
_SITE_FILES = {
    "DK1": ("district_heat.csv", "outdoor_temperature.csv"),
    "DK2": ("households_2021.csv",),
}
_SPAN = days_span(date(2020, 1, 1), date(2026, 1, 3))


def stored_history(data: Path, zone: str, *, seconds: bool = False) -> History:
    """The zone's CSV files, and the site series that were measured in it."""
    folder = data / zone.lower()
    both_zones = (data / "dk1").glob("*seconds.parquet") if seconds else ()
    files = sorted([*folder.glob("*.csv"), *both_zones])
    batches = [batch for path in files for batch in read_path(path)]
    for name in _SITE_FILES.get(zone, ()):
        batches += read_path(data / "sites" / name, site=SITE)
    with tempfile.TemporaryDirectory() as home:
        warehouse = Warehouse(Path(home))
        warehouse.load(batches, datetime(2026, 2, 1, tzinfo=UTC), quick=True)
        return warehouse.history(zone, SITE, _SPAN, portable=True)
