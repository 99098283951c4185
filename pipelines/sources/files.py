"""Any file or reply that flexdesk reads, recognised by its content. Needs no workspace."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from models.core.errors import InputError
from pipelines.sources import limits
from pipelines.sources.entsoe.curves import Curve, read_curves
from pipelines.sources.entsoe.series import read_series
from pipelines.sources.known_layouts import is_header, read_table
from pipelines.sources.options import Options
from pipelines.sources.packed import GZIP_MARK, ZIP_MARK, Unpacker, is_hidden
from pipelines.sources.reading import Reading, UnknownFormatError
from pipelines.sources.tables.records import read_parquet, read_utf8_json
from pipelines.sources.tables.table import CellTable
from pipelines.sources.tables.text import as_utf8, read_utf8_text
from pipelines.sources.tables.workbook import read_workbook
from warehouse.batch import Batch

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_MOST_NESTING = 3


def read_path(path: Path | str, **options: Any) -> list[Batch]:
    """The values in a file, or in a folder's known files. `options` are the fields of `Options`."""
    batches: list[Batch] = []
    for file in files_in(Path(path)):
        try:
            readings = read_file(file, Options(**options))
        except UnknownFormatError:
            if file == Path(path):
                raise
        else:
            batches += (batch for reading in readings for batch in reading.batches())
    return batches


def files_in(path: Path) -> list[Path]:
    """A file itself, or the visible files in a folder and below it."""
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"There is no file or folder {path}. Check its name.")
    files = (file for file in sorted(path.rglob("*")) if file.is_file())
    return [
        file for file in files if not is_hidden(PurePosixPath(file.relative_to(path).as_posix()))
    ]


def read_file(path: Path, options: Options, origin: str | None = None) -> list[Reading]:
    """`origin` is what messages call the file, if not by its path."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check its rights.") from None
    with stream:
        return read_streams(origin or str(path), [stream], options)


def read_streams(origin: str, streams: Iterable[IO[bytes]], options: Options) -> list[Reading]:
    """Read one file, or the pages of one reply. Each file in a ZIP gets a reading of its own."""
    reader = _Reader(options)
    for stream in streams:
        limits.check_size(origin, "bytes", stream.seek(0, 2), limits.MAX_FILE_BYTES)
        reader.read(origin, stream)
    pa.default_memory_pool().release_unused()  # the cells are numbers now, and a load comes next
    if reader.time_series is not None:
        reader.readings.append(Reading(origin, options))
        read_series(reader.time_series, reader.readings[-1])
    for reading in reader.readings:
        reading.prefer_finer_rows()
    return reader.readings


class _Reader:
    def __init__(self, options: Options) -> None:
        self.readings: list[Reading] = []
        self.time_series: list[list[Curve]] | None = None  # bids may be spread over documents
        self._options, self._unpacker = options, Unpacker()
        self._by_content = options.allows_any_layout

    def read(self, origin: str, stream: IO[bytes], depth: int = 0) -> None:
        stream.seek(0)
        head = stream.read(4)
        stream.seek(0)
        if depth > _MOST_NESTING:
            raise InputError(f"{origin} is packed too many times over. Unpack it first.")
        if head.startswith(ZIP_MARK):
            self._zip(origin, stream, depth)
        elif head.startswith(GZIP_MARK):
            with self._unpacker.gunzipped(origin, stream) as content:
                self.read(origin, content, depth + 1)
        elif head.startswith(b"PAR1"):
            self._tables(origin, [read_parquet(origin, stream)])
        elif head.startswith(_OLD_EXCEL_MARK):
            raise UnknownFormatError(f"{origin} is an old or locked Office file. Save it as .xlsx.")
        else:
            self._text(origin, stream)

    def _text(self, origin: str, stream: IO[bytes]) -> None:
        try:
            text = as_utf8(origin, stream)
        except InputError as error:
            raise UnknownFormatError(str(error)) from None
        opening = text.read(4096).decode(errors="ignore").lstrip()
        text.seek(0)
        if not opening:
            raise UnknownFormatError(f"{origin} is empty. Download or save it again.")
        if opening.startswith("<"):  # XML declares its own encoding, so it is read as it came
            self._markup(origin, stream, opening)
        elif re.match(r'\{\s*["}]|\[\s*[\[{\]]', opening):
            self._tables(origin, [read_utf8_json(origin, text)])
        else:
            with text:  # which frees it before the cells become numbers
                table = read_utf8_text(origin, text, is_header, self._by_content)
            self._tables(origin, [table])

    def _zip(self, origin: str, stream: IO[bytes], depth: int) -> None:
        archive = self._unpacker.open_zip(origin, stream)
        if "xl/workbook.xml" in archive.namelist():
            self._tables(origin, read_workbook(origin, stream, is_header, self._by_content))
            return
        known, causes = False, []
        for name, content in self._unpacker.members(origin, archive):
            try:
                self.read(name, content, depth + 1)
                known = True
            except UnknownFormatError as error:
                self.readings.append(Reading(name))
                self.readings[-1].note(f"Left out: {error.cause.replace(name, 'it', 1)}")
                causes.append(error.cause)
        if not known:
            nothing = f"{origin} holds no file with a known layout."
            raise UnknownFormatError(" ".join([nothing, *causes[:1]]))

    def _markup(self, origin: str, stream: IO[bytes], opening: str) -> None:
        if "MarketDocument" not in opening:
            raise UnknownFormatError(f"{origin} is a web page or other markup, not market data.")
        limits.check_size(origin, "bytes of XML", stream.seek(0, 2), limits.MAX_XML_BYTES)
        stream.seek(0)
        self.time_series = (self.time_series or []) + read_curves(origin, stream.read())
        points = sum(len(curve.start) for curves in self.time_series for curve in curves)
        limits.check_size(origin, "rows or more", points, limits.MAX_ROWS)

    def _tables(self, origin: str, tables: Sequence[CellTable | None]) -> None:
        """A workbook's sheet that cannot be read is passed over, if another one can."""
        reading, known, refusals = Reading(origin, self._options), False, []
        for table in (table for table in tables if table is not None):
            try:
                known |= read_table(table, reading)
            except UnknownFormatError as refusal:
                refusals.append(refusal)
        if not known:
            raise refusals[0] if refusals else _unknown_layout(origin, self._by_content)
        for passed_over in refusals:
            reading.note(f"Left out: {passed_over}")
        self.readings.append(reading)


def _unknown_layout(origin: str, by_content: bool) -> UnknownFormatError:
    other = "a table with a column of dates and times, such as 2025-01-15 13:45, and one of values"
    if not by_content:
        other = "have a column 'start' and one for each series. For a meter's export, add --site"
    return UnknownFormatError(
        f"{origin} has no known layout. It must be a publisher's export, or {other}."
    )
