"""Load a user's files: all of them, or none."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from dataclasses import replace as replace_fields
from pathlib import Path

import pandas as pd

from models.core.errors import InputError
from models.core.timeline import to_datetime
from models.site import Site
from models.site.tables.forecast import is_forecast, point_series
from models.units.freezer.unit import MEASUREMENTS, Freezer
from pipelines.sources.archive import IMPORT, Archive, ArchiveEntry
from pipelines.sources.files import files_in, read_file
from pipelines.sources.options import Options, demand_series
from pipelines.sources.reading import Reading, UnknownFormatError
from pipelines.sources.tables.table import listed
from pipelines.workspace import Workspace
from warehouse.batch import Batch, LoadReport, SessionBatch

# A preview's columns, and how each is combined over batches.
_PREVIEW = {
    "start": "min",
    "end": "max",
    "rows": "sum",
    "lowest": "min",
    "mean": "sum",
    "highest": "max",
}


@dataclass
class ImportReport:
    files: list[Path] = field(default_factory=list)  # those that were read
    notes: list[str] = field(default_factory=list)  # mostly on what was left out
    load: LoadReport = field(default_factory=LoadReport)
    warnings: list[str] = field(default_factory=list)  # those notes that doubt stored values
    has_rows: bool = False

    def require_values(self) -> None:
        """Raise if the files had rows and the warehouse holds none of them, new or as before."""
        if self.has_rows and not self.load.stored + sum(s.unchanged for s in self.load.series):
            load = self.load
            causes = [f.detail or f.check for f in load.problems if f.severity == "reject"]
            causes += ["a preferred source has other values" for s in load.series if s.outranked]
            cause = next(iter(causes + load.notes + self.notes[::-1]), "the cells are empty")
            raise InputError(f"None of the values was stored: {cause.rstrip('.')}.")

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
    The caller shows the report, and then calls its `require_values`.
    """
    options, report = _for_site(workspace, options), ImportReport()
    named = [Path(path) for path in paths]
    files = files_to_import(workspace, named)
    entry = ArchiveEntry(now, IMPORT, [], stored=True, options=asdict(options), replace=replace)
    with Archive(workspace.raw).keeping(entry) as keep:
        batches = _batches(files, named, options, report, keep, on_file)
        report.load = workspace.warehouse.load(batches, to_datetime(now), replace)
    return report


def preview_paths(
    workspace: Workspace, paths: Iterable[Path | str], options: Options | None = None
) -> tuple[pd.DataFrame, ImportReport]:
    """Read as `import_paths` does, and store nothing. Gives a row for each series that was read."""
    options, report = _for_site(workspace, options), ImportReport()
    named = [Path(path) for path in paths]
    batches = _batches(files_to_import(workspace, named), named, options, report)
    if not (parts := [_by_series(batch) for batch in batches]):
        report.require_values()
        return pd.DataFrame(columns=["owner", "series", *_PREVIEW]), report
    whole = pd.concat(parts).groupby(["owner", "series"], observed=True).agg(_PREVIEW)
    return whole.assign(mean=whole["mean"] / whole["rows"]).reset_index(), report


def _by_series(batch: Batch) -> pd.DataFrame:
    """`mean` is still a sum, so that batches add up."""
    frame = batch.frame.assign(owner=batch.site or batch.frame["zone"])
    return frame.groupby(["owner", "series"], observed=True).agg(
        start=("start_utc", "min"),
        end=("end_utc", "max"),
        rows=("value", "count"),
        lowest=("value", "min"),
        mean=("value", "sum"),
        highest=("value", "max"),
    )


def _for_site(workspace: Workspace, options: Options | None) -> Options:
    options = options or Options()
    if not options.site:
        return options
    site = workspace.site(options.site)
    forecast = site.forecast.of_member("")
    if members := site.portfolio.members:
        return replace_fields(
            options, site_series=forecast.sources, forecast_of=forecast.imported, members=members
        )
    only = site.measured_series[0] if len(site.measured_series) == 1 else None
    return replace_fields(
        options,
        site_series=tuple(dict.fromkeys((*_series_read(site), *forecast.sources))),
        forecast_of=forecast.imported,
        default_series=only,
        demand_series=demand_series(site),
        fleets=site.fleets,
    )


def _batches(
    files: list[Path],
    named: list[Path],
    options: Options,
    report: ImportReport,
    keep: Callable[[Path], None] | None = None,
    on_file: Callable[[Path], None] | None = None,
) -> Iterator[Batch]:
    own: set[str] = set()
    absent = dict(options.series_by_heading)
    for file in files:
        if (readings := _read(file, file in named, options, report)) and keep:
            keep(file)
        absent = {
            h: s for h, s in absent.items() if all(h not in r.columns_found for r in readings)
        }
        for batch in (batch for reading in readings for batch in reading.batches()):
            if batch.site and not isinstance(batch, SessionBatch):
                own |= set(batch.frame["series"].unique())
            _require_no_members_series(own, options)
            yield batch
        del readings  # before the next file takes its memory
        if on_file:
            on_file(file)
    if not report.files:
        nothing = f"There is nothing to import in {', '.join(map(str, named))}."
        raise InputError(" ".join([nothing, *report.notes[:3]]))
    if absent:
        raise InputError(
            " ".join([f"--column names {listed(absent)}, which no file has.", *report.notes[:3]])
        )
    others = set(map(point_series, own)) - set(options.site_series)
    for name in sorted(filter(is_forecast, others)):
        report.notes.append(
            f"To use {name}, name it under [forecast.imported] or [forecast.weather]."
        )
    if unread := ", ".join(sorted(name for name in others if not is_forecast(name))):
        report.notes.append(
            f"No unit reads {unread}. They read {', '.join(options.site_series) or 'none'}. "
            "To store a column as one of those, add --column HEADING=SERIES."
        )


def _require_no_members_series(own: set[str], options: Options) -> None:
    """A portfolio's only series are its forecasts of prices."""
    if options.members and not all(map(is_forecast, own)):
        raise InputError(
            f"'{options.site}' is a portfolio, and a measured series belongs to one of its "
            f"members. Name it, as in --site {options.members[0]}."
        )


def _series_read(site: Site) -> tuple[str, ...]:
    has_freezer = any(isinstance(unit, Freezer) for unit in site.units.values())
    return site.measured_series + (MEASUREMENTS if has_freezer else ())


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
            _require_no_members_series({""}, options)
            raise
        report.notes.append(f"Left out: {error.cause}")
        return []
    if named:
        _require_the_zone(readings, options)
    report.files.append(file)
    for reading in readings:
        if reading.other_zones:
            reading.note(f"Left out the zones {', '.join(sorted(reading.other_zones))}.")
        report.notes += (f"{reading.origin}: {note}" for note in reading.notes)
        report.warnings += (f"{reading.origin}: {warning}" for warning in reading.warnings)
        report.has_rows |= reading.has_rows or bool(reading)
    return readings


def _require_the_zone(readings: list[Reading], options: Options) -> None:
    others = sorted({zone for reading in readings for zone in reading.other_zones})
    if others and not any(readings):
        raise InputError(
            f"{readings[0].origin} holds {', '.join(others)}, and nothing for {options.zone}. "
            "Leave out --zone: the file names its own."
        )
