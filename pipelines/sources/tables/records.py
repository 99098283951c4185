"""Tables whose cells have types: Parquet, and JSON records."""

import io
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.json as arrow_json

from models.core.errors import InputError
from pipelines.sources import limits
from pipelines.sources.tables.table import CellTable
from pipelines.sources.tables.workbook import cell_text

CHART_COLUMNS = ("chart time", "chart value")
_JSON_BLOCK = 4 * 2**20


def read_parquet(origin: str, stream: IO[bytes]) -> CellTable:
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


def read_utf8_json(origin: str, stream: IO[bytes]) -> CellTable | None:
    try:
        with io.TextIOWrapper(stream, "utf-8") as text:
            parts, document = _parse(origin, text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{origin} is cut short or malformed JSON ({error.msg.removesuffix(' at')} at "
            f"{error.doc[max(error.pos - 30, 0) : error.pos + 10]!r}). Download it again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin} is malformed JSON. Download it again.") from None
    if isinstance(document, dict) and "meta_data" in document and "series" in document:
        document = _chart_records(document["series"])
    records = document.get("result", document) if isinstance(document, dict) else document
    records = records.get("records", records.get("data")) if isinstance(records, dict) else records
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        return None
    try:
        data = pa.concat_tables([*parts, _columns(records)], promote_options="permissive")
    except pa.ArrowException:
        raise InputError(f"{origin} mixes text and numbers in one column. Mend it.") from None
    table = _table(origin, data, "record")
    table.dataset = str(document.get("dataset", "")) if isinstance(document, dict) else ""
    return table


def _chart_records(pairs: Any) -> list[dict[str, Any]] | None:
    """SMARD's chart data is a list of pairs."""
    if not isinstance(pairs, list) or not all(isinstance(p, list) and len(p) == 2 for p in pairs):
        return None
    return [dict(zip(CHART_COLUMNS, pair, strict=True)) for pair in pairs]


def _parse(origin: str, text: IO[str]) -> tuple[list[pa.Table], Any]:
    """The document, but with the bulk of a long list of records moved into tables as it is read."""
    waiting = text.read(_JSON_BLOCK)
    opening = re.search(r'^\s*\[|"records"\s*:\s*\[', waiting)
    if opening is None:
        return [], json.loads(waiting + text.read())
    parts: list[pa.Table] = []
    head, waiting = waiting[: opening.end()], waiting[opening.end() :]
    while more := text.read(_JSON_BLOCK):
        if (cut := waiting.rfind("},")) >= 0:
            parts.append(_block(waiting[: cut + 1], parts[-1].schema if parts else None))
            limits.check_size(origin, "rows or more", sum(map(len, parts)), limits.MAX_ROWS)
            waiting = waiting[cut + 2 :]
        waiting += more
    return parts, json.loads(head + waiting)


def _block(text: str, schema: pa.Schema | None) -> pa.Table:
    """Records with commas between them. Arrow reads them faster, once their types are known."""
    if schema is not None:
        with suppress(pa.ArrowException):
            return arrow_json.read_json(
                pa.BufferReader(text.replace("},", "}").encode()),
                arrow_json.ReadOptions(use_threads=False, block_size=4 * len(text)),
                arrow_json.ParseOptions(schema, True, unexpected_field_behavior="error"),
            )
    records = json.loads(f"[{text}]")
    if not all(isinstance(record, dict) for record in records):
        raise ValueError("not a list of records")
    return _columns(records)


def _columns(records: Sequence[dict[str, Any]]) -> pa.Table:
    columns = {}
    names = dict.fromkeys(chain.from_iterable(records))
    if len(names) > limits.MAX_COLUMNS:
        return pa.table({"other": pa.nulls(len(records))})
    for name in names:
        cells = [record.get(name) for record in records]
        try:
            columns[name] = pa.array(cells)
        except (pa.ArrowException, OverflowError, UnicodeError):
            columns[name] = pa.array(
                [cell_text(c).encode(errors="replace").decode() for c in cells]
            )
    return pa.table(columns)


def _table(origin: str, data: pa.Table, place: str) -> CellTable:
    columns = []
    for column in data.columns:
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        columns.append(column)
    lines = np.arange(1, data.num_rows + 1, dtype=np.int32)
    return CellTable(origin, data.column_names, columns, lines, place)
