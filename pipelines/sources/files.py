"""Any file that flexdesk reads, recognised by its content. Needs no workspace."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from models.errors import InputError
from pipelines.sources import limits
from pipelines.sources.layouts.catalogue import is_header, read_table
from pipelines.sources.options import Options
from pipelines.sources.reading import Reading, UnknownFormatError
from pipelines.sources.tables.records import read_json, read_parquet
from pipelines.sources.tables.text import encoding_of, read_text
from pipelines.sources.tables.workbook import read_workbook
from warehouse.batch import Batch


def read_path(path: Path | str, **options: str | None) -> list[Batch]:
    """The values in a file, or in all known files of a folder. `options` are those of `Options`."""
    path, batches = Path(path), []
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        try:
            with file.open("rb") as stream:
                batches += read_stream(str(file), stream, Options(**options)).batches()
        except UnknownFormatError:
            if file == path:
                raise
    return batches


def read_stream(origin: str, stream: IO[bytes], options: Options) -> Reading:
    reading = Reading(origin, options)
    head = stream.read(4096)
    stream.seek(0)
    if head.startswith(b"PAR1"):
        tables = [read_parquet(origin, stream)]
    elif head.startswith(b"PK"):
        tables = read_workbook(origin, stream, is_header)
    elif head.lstrip().startswith((b"{", b"[")):
        tables = [read_json(origin, stream)]
    else:
        tables = [read_text(origin, stream, is_header)]
    if not any([table is not None and read_table(table, reading) for table in tables]):
        raise UnknownFormatError(f"{origin} has no known layout.")
    return reading
