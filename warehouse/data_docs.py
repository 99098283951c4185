"""Great Expectations' Data Docs: each series' suite, and its result on all that was loaded."""

import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from models.core.errors import FlexdeskError, InputError
from warehouse.quality.checks import STAGES, Check
from warehouse.quality.own_checks import FILE_NAME, read_own_checks
from warehouse.quality.sample import Part, Sample, stacked
from warehouse.series_tables import KINDS
from warehouse.session import locked
from warehouse.store import Warehouse

FOLDER = "data_docs"
_FIELDS = "epoch_ms(start_utc) // 1000 AS start_utc, epoch_ms(end_utc) // 1000 AS end_utc, value"


def index_page(warehouse: Warehouse) -> Path:
    return warehouse.home / FOLDER / "index.html"


def idle_own_checks(warehouse: Warehouse) -> list[str]:
    """A remark for each of the user's expectations that applies to no stored series."""
    checks = read_own_checks(warehouse.home / FILE_NAME)
    stored = warehouse.coverage().itertuples() if checks else ()
    parts = [
        Part(row.kind, row.owner, KINDS[row.kind][2](row.series), "", "", pd.DataFrame())
        for row in stored
    ]
    return [
        f"{check.place} applies to no stored series. Check its 'series' and 'owner'."
        for check in checks
        if not any(map(check.expectations, parts))
    ]


def write_data_docs(
    warehouse: Warehouse,
    now: int,
    owners: Sequence[str] = (),
    on_series: Callable[[str], None] | None = None,
) -> Path:
    """Validate the series of some zones and sites, or of all, and replace the pages."""
    own_checks = read_own_checks(warehouse.home / FILE_NAME)
    checks = [check for stage in (*STAGES, own_checks) for check in stage]
    warehouse.publish()
    from warehouse.quality.expectations import own_context

    page, names = index_page(warehouse), set[str]()
    with (
        locked(warehouse.private / "data-docs.lock"),
        TemporaryDirectory(dir=warehouse.private) as folder,
    ):
        draft = Path(folder, FOLDER)
        with own_context(data_docs_sites={"flexdesk": _site_in(draft)}) as context:
            source = context.data_sources.add_pandas("warehouse")
            for part in _parts(warehouse, owners):
                name = _unused_name(part, names)
                _validate(context, source, name, part, checks, now)
                if on_series:
                    on_series(name)
            if not names:
                raise InputError("No series is stored yet. Import or ingest some data first.")
            context.build_data_docs()
        try:
            if page.parent.exists():
                shutil.rmtree(page.parent)
            draft.replace(page.parent)
        except OSError as error:
            raise FlexdeskError(f"Cannot replace {page.parent}: {error.strerror}.") from None
    return page


def _site_in(folder: Path) -> dict[str, Any]:
    return {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "store_backend": {
            "class_name": "TupleFilesystemStoreBackend",
            "base_directory": str(folder),
        },
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }


def _parts(warehouse: Warehouse, owners: Sequence[str]) -> Iterator[Part]:
    """Each series' stored and quarantined rows. Of prices by the second, only the last day."""
    for row in warehouse.coverage().itertuples():
        if owners and row.owner not in owners:
            continue
        table, column, describe = KINDS[row.kind]
        series, own = describe(row.series), f"{column} = $1 AND series = $2"
        query = (
            f"SELECT {_FIELDS} FROM {table} WHERE {own} UNION ALL "
            f"SELECT {_FIELDS} FROM quarantine WHERE owner = $1 AND series = $2"
        )
        if series.by_second:
            last_day = f"(SELECT max(day) FROM second_price_days WHERE {own})"
            query = f"SELECT {_FIELDS} FROM second_prices WHERE {own} AND day = {last_day}"
        rows = warehouse.query(query, [row.owner, row.series])
        yield Part(row.kind, row.owner, series, "", "", rows)


def _unused_name(part: Part, taken: set[str]) -> str:
    """A suite's name becomes a file's name and HTML, so only plain characters stay."""
    name = "-".join(re.sub(r"[^\w-]", "_", text)[:60] for text in (part.owner, part.series.name))
    while name.lower() in taken:
        name += "_"
    taken.add(name.lower())
    return name


def _validate(
    context: Any, source: Any, name: str, part: Part, checks: Sequence[Check], now: int
) -> None:
    from warehouse.quality.expectations import ExpectationError, run_and_keep

    applying = [check for check in checks if check.expectations(part)]
    table = _one_table(Sample(stacked([part]), [part.series], now), applying)
    suite = [each for check in applying for each in check.expectations(part)]
    try:
        run_and_keep(context, source, name, table, suite)
    except ExpectationError as error:
        raise InputError(f"{FILE_NAME}, for {part.series.name}: {error}") from None


def _one_table(sample: Sample, checks: Sequence[Check]) -> pd.DataFrame:
    """All the checks' columns side by side, and a null value for each gap that they look for."""
    tables = [check.table(sample) for check in checks]
    by_row = [table for table in tables if table.index.is_unique]
    joined = pd.concat([sample.intervals(), *by_row], axis="columns")
    joined = joined.loc[:, ~joined.columns.duplicated()]
    holes = [sample.holes()[["value"]]] if len(by_row) < len(tables) else []
    return pd.concat([joined, *holes], ignore_index=True)
