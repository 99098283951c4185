"""Fill an empty warehouse from the raw archive, with each value known when it was before."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date

from models.core.errors import FlexdeskError, InputError
from models.core.timeline import to_datetime
from pipelines.sources.archive import IMPORT, Archive, ArchiveEntry
from pipelines.sources.feeds import Request, feeds
from pipelines.sources.files import read_streams
from pipelines.sources.options import Options
from pipelines.sources.replies import Reply
from pipelines.workspace import Workspace
from warehouse.batch import Batch, LoadReport


def rebuild(
    workspace: Workspace,
    on_load: Callable[[ArchiveEntry], None] | None = None,
    on_refusal: Callable[[str], None] | None = None,
) -> list[LoadReport]:
    """Repeat every archived load in its order. Needs no network. The caller publishes.

    Today's readers and checks apply, and may refuse a file that an earlier release misread. That
    raises an error, unless `on_refusal` is given: it is told, and the rebuild goes on.
    """
    archive = Archive(workspace.raw)
    entries = [entry for entry in archive.entries() if entry.stored]
    if not entries:
        raise InputError(f"{workspace.raw} holds no archive. Copy a workspace's raw/ there.")
    if len(workspace.warehouse.coverage()):
        raise InputError(
            f"The warehouse in {workspace.home} holds data, which old replies would revise. "
            "Copy raw/ and sites/ to a new folder, and rebuild there with --home."
        )
    for entry in entries:  # a damaged archive is found before anything is stored
        for _, checksum in entry.files:
            archive.verify(entry.source, checksum)
    reports = []
    for entry in entries:
        batches = (_imported if entry.source == IMPORT else _fetched)(archive, entry)
        at = to_datetime(entry.at)
        try:
            reports.append(workspace.warehouse.load(batches, at, entry.replace))
        except InputError as error:
            if on_refusal is None:
                raise
            on_refusal(f"The load of {at:%Y-%m-%d %H:%M} UTC: {error}")
        if on_load:
            on_load(entry)
    return reports


def _imported(archive: Archive, entry: ArchiveEntry) -> Iterator[Batch]:
    for origin, checksum in entry.files:
        with archive.open(IMPORT, checksum) as content:
            for reading in read_streams(origin, [content], Options(**entry.options)):
                yield from reading.batches()


def _fetched(archive: Archive, entry: ArchiveEntry) -> Iterator[Batch]:
    feed = next(
        (f for f in feeds() if (f.source, f.dataset) == (entry.source, entry.dataset)), None
    )
    if feed is None:
        raise FlexdeskError(
            f"The archive holds an unknown dataset {entry.dataset!r}. Update flexdesk."
        )
    first, last = date.fromisoformat(entry.first), date.fromisoformat(entry.last)
    with ExitStack() as stack:
        pages = [stack.enter_context(archive.open(entry.source, sha)) for _, sha in entry.files]
        yield from Reply(Request(feed, tuple(entry.zones), first, last), pages).batches()
