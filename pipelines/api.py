"""flexdesk from a notebook: open a workspace, import, backtest, and get data frames."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any
from warnings import warn

import pandas as pd

from models.core.errors import FlexdeskError, InputError
from pipelines.plugins.interface import Forecaster, Strategy
from pipelines.report.page import write_report
from pipelines.sources.options import Options
from pipelines.steps.backtest import backtest
from pipelines.steps.importing import import_paths, preview_paths
from pipelines.steps.init import init
from pipelines.workspace import Workspace, clock
from pipelines.workspace.plugin_code import allow_class
from warehouse.batch import Loaded

__all__ = ["Desk", "FlexdeskError", "InputError"]


class Desk:
    """A workspace: `home`, else $FLEXDESK_HOME, else ./workspace. It holds no file open."""

    def __init__(self, home: Path | str | None = None) -> None:
        self._workspace = Workspace(home).require()
        self.home = self._workspace.home

    @classmethod
    def create(cls, home: Path | str | None = None, examples: Iterable[str] = ()) -> "Desk":
        """Create the workspace if need be, and copy example sites into it."""
        init(Workspace(home), [examples] if isinstance(examples, str) else examples)
        return cls(home)

    def import_files(
        self,
        *paths: Path | str,
        replace: bool = False,
        dry_run: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """Import files or folders. Gives a row for each series, and warns of rejected rows.

        `options` are those of `flexdesk import`, such as `site`, `timezone`, `unit` and
        `cumulative`. `column` maps headings to series. `attrs["notes"]` says how each file was
        read. A `dry_run` stores nothing, and gives each series' period and range of values.
        """
        if dry_run:
            series, report = preview_paths(self._workspace, paths, Options(**options))
            series.attrs["notes"] = report.notes
            return series
        report = import_paths(self._workspace, paths, clock.now(), Options(**options), replace)
        self._workspace.warehouse.publish()
        report.require_values()
        for warning in report.warnings:
            warn(warning, stacklevel=2)
        if rejected := report.load.quarantined:
            warn(f"Rows rejected: {rejected}. See the table 'quarantine'.", stacklevel=2)
        columns = [field.name for field in fields(Loaded)]
        loaded = pd.DataFrame(map(asdict, report.load.series), columns=columns)
        loaded.attrs["notes"] = report.notes + report.load.notes
        return loaded

    def backtest(
        self,
        site: str,
        first: date | str,
        last: date | str,
        strategy: str | type[Strategy] | None = None,
        run: str | None = None,
        changes: Mapping[str, Any] | None = None,
        baseline: bool = True,
    ) -> pd.DataFrame:
        """Trade the days from `first` through `last`. Gives the run's rows of `daily_pnl`.

        `strategy` is a name or a subclass of `Strategy`, and by default the site's. `changes`
        overrides dotted keys of the site file, as `--set` does, and takes a subclass of
        `Forecaster` for a key such as "forecast.day_ahead". With `baseline`, the days are also
        traded day-ahead only, and `attrs["figures"]` holds the saving.
        """
        named = {key: _named(value) for key, value in (changes or {}).items()}
        chosen = self._workspace.site(site, named)
        report = backtest(
            self._workspace,
            chosen,
            _day(first),
            _day(last),
            _named(strategy),
            run,
            baseline=baseline,
        )
        self._workspace.warehouse.publish()
        if unsettled := len(report.summary.incomplete_days):
            warn(f"Days not settled: {unsettled}. Their amounts are NaN.", stacklevel=2)
        days = self.table("daily_pnl", run=report.run, site=site)
        days.attrs["assumptions"] = report.labels
        days.attrs["figures"] = report.metadata()
        days.attrs["warnings"] = report.figures.warnings if report.figures else []
        return days

    def table(self, name: str, /, **equal: Any) -> pd.DataFrame:
        """A published table, or its rows with these values. A list allows any of its values."""
        return self._workspace.warehouse.table(name, **equal)

    def sql(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        """A read-only query, with a `?` for each parameter."""
        return self._workspace.warehouse.query(query, parameters)

    def report(self, *runs: str) -> Path:
        """Write the HTML page on these runs, or on all, and give its path."""
        return write_report(self._workspace, runs)


def _named(value: Any) -> Any:
    if isinstance(value, Strategy | Forecaster):
        raise InputError(f"Pass the class {type(value).__name__} itself, without brackets.")
    return allow_class(value) if isinstance(value, type) else value


def _day(given: date | str) -> date:
    if isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"{given!r} is not a day. Write it like '2025-10-31'.") from None
