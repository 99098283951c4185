"""The folder that holds a desk's sites, data and results."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import time
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from models.core.errors import InputError, suggest
from pipelines.workspace.members import listed_members, with_members
from pipelines.workspace.plugin_code import allow
from pipelines.workspace.site_file import read_toml

if TYPE_CHECKING:
    from models.site import Site
    from pipelines.workspace.model_store import FileModelStore
    from warehouse.store import Warehouse

LIVE_RUN = "live"  # the run that the daily commands write, in either mode
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def check_name(kind: str, name: str) -> str:
    """Site and run names become file names, so they must be safe on every system."""
    plain = re.fullmatch(r"\w[\w .=+,@-]{0,99}", name) and not name.endswith((".", " "))
    if not plain or _WINDOWS_DEVICES.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a {kind}. Use up to 100 letters, digits, '-', '_' and '.', "
            "and begin with a letter or a digit."
        )
    return name


class Workspace:
    is_scratch = False  # if so, nothing in it may reach the outside

    def __init__(self, home: Path | str | None = None) -> None:
        chosen = home or os.environ.get("FLEXDESK_HOME") or "workspace"
        self.home = Path(chosen).expanduser().resolve()
        self.sites = self.home / "sites"
        self.countries = self.home / "countries"
        self.raw = self.home / "raw"
        self.inbox = self.home / "inbox"
        self.outbox = self.home / "outbox"
        self.reports = self.home / "reports"
        self.fitted_models = self.home / "fitted"
        self.checkpoints = self.home / "checkpoints"  # of unfinished backtests
        self.waiting = self.home / "waiting"  # queued paper gates and unsent alarms
        self.database = self.home / "flexdesk.duckdb"
        self.settings_file = self.home / "settings.toml"

    def create(self) -> "Workspace":
        try:
            for folder in (self.sites, self.raw, self.inbox, self.outbox, self.reports):
                folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot create a workspace in {self.home}: {error.strerror}. "
                "Name another folder with --home."
            ) from None
        self.use_countries()
        return self

    def require(self) -> "Workspace":
        if not self.sites.is_dir() and not self.database.is_file():
            raise InputError(
                f"There is no workspace in {self.home}. Create one with `flexdesk init`, "
                "or name yours with --home."
            )
        self.use_countries()
        return self

    def site_names(self) -> list[str]:
        """The site files' names, without editors' hidden files and lock files."""
        return sorted(p.stem for p in self.sites.glob("*.toml") if p.name[0] not in ".~#")

    def site_path(self, name: str) -> Path:
        return self.sites / f"{check_name('site', name)}.toml"

    def site(self, name: str, changes: Mapping[str, Any] | None = None) -> "Site":
        """Read a site file and its members' files, with `changes` to their dotted keys."""
        from models.site import parse_site

        names = self.require().site_names()
        document = self._site_document(name, names)
        try:
            read = partial(self._site_document, names=names)
            site = parse_site(name, with_members(document, changes or {}, read))
        except InputError as error:
            changed = f" with {', '.join(changes)} set" if changes else ""
            raise InputError(f"{self.site_path(name)}{changed}: {error}") from None
        for each in (site, *map(site.alone, site.portfolio.members)):
            for plugin in each.plugins:
                self.allow_plugin(plugin)
        return site

    def allow_plugin(self, name: str) -> None:
        """For a name that the user gave. Its file is in the workspace or the current folder."""
        allow(name, (self.home, self.sites, Path.cwd()), barred=(self.inbox, self.raw))

    def _site_document(self, name: str, names: list[str]) -> dict[str, Any]:
        if name not in names:
            bare = Path(name).name.removesuffix(".toml")
            hint = suggest(bare, names) if names else "Add one with `flexdesk init --example NAME`."
            raise InputError(f"There is no site '{name}' in {self.sites}. {hint}")
        return read_toml(self.site_path(name))

    def portfolios_by_member(self) -> dict[str, list[str]]:
        """For each site that is a member, the portfolios that list it."""
        found: dict[str, list[str]] = {}
        for name in self.site_names():
            with suppress(InputError):  # whoever reads that file as a site will report it
                for member in dict.fromkeys(listed_members(read_toml(self.site_path(name)))):
                    found.setdefault(member, []).append(name)
        return found

    def use_countries(self) -> None:
        """Put its country files in force. Opening it, a site or its warehouse does so."""
        from models.markets.countries import SHIPPED, use_countries

        if not self.countries.is_dir():
            use_countries(SHIPPED.values())
            return
        from pipelines.workspace.countries import read_countries

        use_countries(read_countries(self.countries))

    @property
    def warehouse(self) -> "Warehouse":
        self.use_countries()
        return self._warehouse

    @cached_property
    def _warehouse(self) -> "Warehouse":
        from warehouse.store import Warehouse

        return Warehouse(self.home, self._wind_solar_published())

    @cached_property
    def model_store(self) -> "FileModelStore":
        from pipelines.workspace.model_store import FileModelStore

        return FileModelStore(self.fitted_models)

    def _wind_solar_published(self) -> time:
        from models.markets.series import WIND_SOLAR_PUBLISHED

        path, key = self.settings_file, "wind_solar_published"
        settings = read_toml(path) if path.exists() else {}
        for unknown in settings.keys() - {key}:
            raise InputError(f"{path}: Unknown key '{unknown}'. {suggest(unknown, [key])}")
        try:
            return time.fromisoformat(str(settings.get(key, WIND_SOLAR_PUBLISHED)))
        except ValueError:
            raise InputError(f"{path}: '{key}' must be a time of day, such as \"09:00\".") from None
