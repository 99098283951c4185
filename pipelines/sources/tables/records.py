"""Tables whose cells have types: Parquet, and JSON records."""

import json
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.errors import InputError
from pipelines.sources import limits
from pipelines.sources.tables.table import Table, is_text
from pipelines.sources.tables.text import encoding_of
from pipelines.sources.tables.workbook import cell_text

_PACKED_ROWS = 50_000
_BULKY = "TimeMsUTC"  # the time of a record by the second


def read_parquet(origin: str, stream: IO[bytes]) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(stream)
        about = file.metadata
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check_size(origin, "rows", about.num_rows, limits.MAX_ROWS)
        limits.check_size(origin, "columns", about.num_columns, limits.MAX_COLUMNS)
        size = max(size, 8 * about.num_rows * about.num_columns)
        limits.check_size(origin, "bytes when unpacked", size, limits.MAX_UNPACKED_BYTES)
        return _table(origin, file.read(use_threads=False), "row")
    except (pa.ArrowException, OSError):
        raise InputError(f"{origin} is a cut or damaged Parquet file. Export it again.") from None


def read_json(origin: str, stream: IO[bytes]) -> Table | None:
    """A list of records, bare or as a service wraps it. None for any other JSON."""
    packer = _Packer()
    document = _load(origin, _decoded(stream), packer)
    dataset = ""
    if isinstance(document, dict):
        dataset = str(document.get("dataset", ""))
        inner = document.get("result", document)
        document = inner.get("records", inner.get("data")) if isinstance(inner, dict) else None
    if not isinstance(document, list):
        return None
    limits.check_size(origin, "rows", len(document), limits.MAX_ROWS)
    records = [record for record in document if record is not packer]
    if not all(isinstance(record, dict) for record in records):
        return None
    try:
        parts = [*packer.tables, _columns(packer.waiting + records)]
        table = _table(origin, pa.concat_tables(parts, promote_options="permissive"), "record")
    except pa.ArrowException:
        raise InputError(f"{origin} mixes text and numbers in one column. Mend it.") from None
    table.dataset = dataset
    return table


class _Packer:
    """Moves records by the second into columns as they are parsed, to spare memory."""

    def __init__(self) -> None:
        self.tables: list[pa.Table] = []
        self.waiting: list[dict[str, Any]] = []

    def __call__(self, record: dict[str, Any]) -> object:
        if _BULKY not in record:
            return record
        self.waiting.append(record)
        if len(self.waiting) == _PACKED_ROWS:
            self.tables.append(_columns(self.waiting))
            self.waiting = []
        return self


def _decoded(stream: IO[bytes]) -> str:
    content = stream.read()
    try:
        return content.decode(encoding_of(content[:200]))
    except UnicodeError:
        return content.decode("cp1252", "replace")


def _load(origin: str, text: str, packer: _Packer) -> Any:
    try:
        return json.loads(text, object_hook=packer)
    except json.JSONDecodeError as error:
        place = f", line {error.lineno}, character {error.colno}"
    except (RecursionError, ValueError):
        place = ""
    raise InputError(f"{origin}{place}: the JSON is cut short or malformed. Download it again.")


def _columns(records: Sequence[dict[str, Any]]) -> pa.Table:
    columns = {}
    for name in dict.fromkeys(name for record in records for name in record):
        cells = [record.get(name) for record in records]
        try:
            columns[name] = pa.array(cells)
        except (pa.ArrowException, OverflowError, UnicodeError):
            columns[name] = pa.array(
                [cell_text(c).encode(errors="replace").decode() for c in cells]
            )
    return pa.table(columns)


def _table(origin: str, data: pa.Table, place: str) -> Table:
    columns = []
    for column in data.columns:
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        columns.append(pc.utf8_trim_whitespace(column) if is_text(column) else column)
    lines = np.arange(1, data.num_rows + 1, dtype=np.int32)
    return Table(origin, data.column_names, columns, lines, place)
