"""Every reply and imported file as it came, under its checksum, with an index of the loads."""

import gzip
import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from filelock import FileLock

from models.core.errors import FlexdeskError
from models.core.timeline import to_datetime
from pipelines.sources.packed import GZIP_MARK, ZIP_MARK, scratch_file
from warehouse.files import replacing

IMPORT = "import"


@dataclass(frozen=True)
class ArchiveEntry:
    """One fetch or one import, with all that it takes to load it again."""

    at: int  # a moment
    source: str  # a service, or "import"
    files: list[tuple[str, str]]  # the origin and the SHA-256 checksum of each
    stored: bool  # False for a reply that could not be used
    dataset: str = ""
    zones: list[str] = field(default_factory=list)
    first: str = ""  # the delivery days that were asked for
    last: str = ""
    rows: int = 0
    options: dict[str, Any] = field(default_factory=dict)  # an import's
    replace: bool = False


class Archive:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, source: str, checksum: str) -> Path:
        return self.folder / source / checksum[:2] / f"{checksum}.gz"

    def keep(self, source: str, content: IO[bytes]) -> str:
        """Store content once, however often it comes, and give its checksum."""
        checksum = _checksum(content)
        if not (path := self.path(source, checksum)).exists():
            level = 0 if content.read(4).startswith((b"PAR1", ZIP_MARK, GZIP_MARK)) else 1
            content.seek(0)
            with (
                replacing(path) as draft,
                draft.open("wb") as file,
                gzip.GzipFile("", "wb", compresslevel=level, fileobj=file, mtime=0) as packed,
            ):
                shutil.copyfileobj(content, packed, 2**20)
            content.seek(0)
        return checksum

    @contextmanager
    def keeping(self, entry: ArchiveEntry) -> Iterator[Callable[[Path], None]]:
        """Pack files in the background. They join the archive, under `entry`, if all goes well."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with (
            TemporaryDirectory(prefix=".", dir=self.folder) as folder,
            ThreadPoolExecutor(1) as pool,
        ):
            draft, tasks = Archive(Path(folder)), []

            def pack(file: Path) -> tuple[str, str]:
                with file.open("rb") as content:
                    return str(file), draft.keep(entry.source, content)

            yield lambda file: tasks.append(pool.submit(pack, file))
            files = [task.result() for task in tasks]
            for checksum in {checksum for _, checksum in files}:
                path = self.path(entry.source, checksum)
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.path(entry.source, checksum).replace(path)
        self.record(replace(entry, files=files))

    @contextmanager
    def open(self, source: str, checksum: str) -> Iterator[IO[bytes]]:
        path = self.path(source, checksum)
        with scratch_file() as content:
            try:
                with gzip.open(path) as packed:
                    shutil.copyfileobj(packed, content)
                whole = _checksum(content) == checksum
            except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error):
                whole = False
            if not whole:
                raise FlexdeskError(f"{path} is missing or fails its checksum. Restore it.")
            yield content

    def verify(self, source: str, checksum: str) -> None:
        with self.open(source, checksum):
            pass

    def record(self, entry: ArchiveEntry) -> None:
        path = self.folder / f"index-{to_datetime(entry.at):%Y-%m}.jsonl"
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / ".lock"), path.open("a+b") as index:
            index.seek(max(index.tell() - 1, 0))
            torn = index.read(1) not in (b"", b"\n")  # by a crash in the middle of a line
            index.write(b"\n" * torn + json.dumps(asdict(entry)).encode() + b"\n")
            index.flush()
            os.fsync(index.fileno())

    def entries(
        self, dataset: str | None = None, months: int | None = None
    ) -> Iterator[ArchiveEntry]:
        """The entries in the order of their loads: all, or one dataset's in the latest indexes."""
        wanted = b"" if dataset is None else f'"dataset": {json.dumps(dataset)}'.encode()
        for path in sorted(self.folder.glob("index-*.jsonl"))[-(months or 0) :]:
            with path.open("rb") as index:
                for line in (line for line in index if wanted in line):
                    try:
                        yield ArchiveEntry(**json.loads(line))
                    except ValueError:
                        continue  # a torn line


def _checksum(content: IO[bytes]) -> str:
    content.seek(0)
    digest = hashlib.sha256()
    while block := content.read(2**20):
        digest.update(block)
    content.seek(0)
    return digest.hexdigest()
