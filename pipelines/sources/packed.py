"""ZIP and gzip files, unpacked within the limits and never under their own names."""

import gzip
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from tempfile import SpooledTemporaryFile
from typing import IO

from models.core.errors import InputError
from pipelines.sources import limits

ZIP_MARK, GZIP_MARK = b"PK", b"\x1f\x8b"
_BLOCK = 2**20
_SMALL = 32 * 2**20  # stays in memory, and may be packed as tightly as it likes
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, ValueError, RuntimeError)


def scratch_file() -> IO[bytes]:
    return SpooledTemporaryFile(_SMALL)


def is_hidden(path: PurePosixPath) -> bool:
    """What operating systems and open spreadsheets leave beside a user's files."""
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)


class Unpacker:
    """Counts all that one file unpacks to, however deeply it is nested."""

    def __init__(self) -> None:
        self._bytes = self._members = 0

    def open_zip(self, origin: str, stream: IO[bytes]) -> zipfile.ZipFile:
        """Sizes are checked before anything is unpacked. `zipfile` holds members to them."""
        with _reporting_damage(origin):
            archive = zipfile.ZipFile(stream)
        members = archive.infolist()
        self._members += len(members)
        limits.check_size(origin, "files in it", self._members, limits.MAX_MEMBERS)
        size = sum(member.file_size for member in members)
        self._count(origin, size, size, stream.seek(0, 2))
        return archive

    def members(self, origin: str, archive: zipfile.ZipFile) -> Iterator[tuple[str, IO[bytes]]]:
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if member.is_dir() or is_hidden(path):
                continue
            with scratch_file() as copy:
                with _reporting_damage(origin), archive.open(member) as content:
                    shutil.copyfileobj(content, copy, _BLOCK)
                copy.seek(0)
                yield f"{origin} ({path.name})", copy

    @contextmanager
    def gunzipped(self, origin: str, stream: IO[bytes]) -> Iterator[IO[bytes]]:
        with scratch_file() as copy:
            with _reporting_damage(origin), gzip.open(stream) as content:
                while block := content.read(_BLOCK):
                    self._count(origin, copy.write(block), copy.tell(), stream.tell())
            copy.seek(0)
            yield copy

    def _count(self, origin: str, added: int, unpacked: int, packed: int) -> None:
        self._bytes += added
        limit = limits.MAX_UNPACKED_BYTES
        limits.check_size(origin, "bytes when unpacked", self._bytes, limit)
        limit = max(_SMALL, packed * limits.MAX_PACKING)
        limits.check_size(origin, f"bytes when unpacked from {packed:,}", unpacked, limit)


@contextmanager
def _reporting_damage(origin: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise InputError(
            f"{origin} is cut short, damaged or locked with a password. Download or save it again."
        ) from None
