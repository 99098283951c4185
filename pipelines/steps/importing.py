"""Load a user's files: all of them, or none."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from models.core.errors import InputError
from models.core.timeline import to_datetime
from models.site import Site
from models.units.freezer.unit import MEASUREMENTS, Freezer
from pipelines.sources.archive import IMPORT, Archive, ArchiveEntry
from pipelines.sources.files import files_in, read_file
from pipelines.sources.options import Options
from pipelines.sources.reading import Reading, UnknownFormatError
from pipelines.workspace import Workspace
from warehouse.batch import Batch, LoadReport


@dataclass
class ImportReport:
    files: list[Path] = field(default_factory=list)  # those that were read
    notes: list[str] = field(default_factory=list)  # mostly on what was left out
    load: LoadReport = field(default_factory=LoadReport)

    def metadata(self) -> dict[str, int | float | str]:
        load = self.load
        return {"files": len(self.files), "stored": load.stored, "quarantined": load.quarantined}


def import_paths(
    workspace: Workspace,
    paths: Iterable[Path | str],
    now: int,
    options: Options | None = None,
    replace: bool = False,
    on_file: Callable[[Path], None] | None = None,
) -> ImportReport:
    """Read files and folders, and store them in one load. The caller publishes.

    A file in a folder that has no known layout is passed over. Any other fault stores nothing.
    """
    named, options = [Path(path) for path in paths], options or Options()
    files, report = files_to_import(workspace, named), ImportReport()
    wanted = _series_read(workspace.site(options.site)) if options.site else ()

    def batches(keep: Callable[[Path], None]) -> Iterator[Batch]:
        own: set[str] = set()
        for file in files:
            if readings := _read(file, file in named, options, report):
                keep(file)
            for batch in (batch for reading in readings for batch in reading.batches()):
                own |= set(batch.frame["series"].unique()) if batch.site else set()
                yield batch
            del readings  # before the next file takes its memory
            if on_file:
                on_file(file)
        if not report.files:
            nothing = f"There is nothing to import in {', '.join(map(str, named))}."
            raise InputError(" ".join([nothing, *report.notes[:3]]))
        if unread := ", ".join(sorted(own - set(wanted))):
            report.notes.append(f"No unit reads {unread}. They read {', '.join(wanted) or 'none'}.")

    entry = ArchiveEntry(now, IMPORT, [], stored=True, options=asdict(options), replace=replace)
    with Archive(workspace.raw).keeping(entry) as keep:
        report.load = workspace.warehouse.load(batches(keep), to_datetime(now), replace)
    return report


def _series_read(site: Site) -> tuple[str, ...]:
    has_freezer = any(isinstance(unit, Freezer) for unit in site.units.values())
    return site.own_series + (MEASUREMENTS if has_freezer else ())


def files_to_import(workspace: Workspace, paths: Iterable[Path]) -> list[Path]:
    """Each file once. A folder that holds the workspace does not bring what the desk wrote."""
    warehouse = workspace.warehouse
    own = (workspace.raw, workspace.inbox, workspace.outbox, warehouse.private, warehouse.seconds)
    files: dict[Path, Path] = {}
    for path in paths:
        avoided = [folder for folder in own if not path.resolve().is_relative_to(folder)]
        for file in files_in(path):
            if not any(file.resolve().is_relative_to(folder) for folder in avoided):
                files.setdefault(file.resolve(), file)
    return list(files.values())


def _read(file: Path, named: bool, options: Options, report: ImportReport) -> list[Reading]:
    try:
        readings = read_file(file, options)
    except UnknownFormatError as error:
        if named:
            raise
        report.notes.append(f"Left out: {str(error).split('. It must')[0].rstrip('.')}.")
        return []
    if named:
        _require_the_zone(readings, options)
    report.files.append(file)
    for reading in readings:
        if reading.other_zones:
            reading.note(f"Left out the zones {', '.join(sorted(reading.other_zones))}.")
        report.notes += (f"{reading.origin}: {note}" for note in reading.notes)
    return readings


def _require_the_zone(readings: list[Reading], options: Options) -> None:
    others = sorted({zone for reading in readings for zone in reading.other_zones})
    if others and not any(readings):
        raise InputError(
            f"{readings[0].origin} holds {', '.join(others)}, and nothing for {options.zone}. "
            "Leave out --zone: the file names its own."
        )
