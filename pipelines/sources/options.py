"""What a user can say about a file that does not say it itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, available_timezones

from models.core.errors import InputError
from pipelines.sources.measures import UNITS, find_unit
from pipelines.sources.zones import require_zone

if TYPE_CHECKING:
    from models.site import Site

CHOICES = {
    "dates": ("day-first", "month-first", "year-first"),
    "decimal": ("point", "comma"),
    "reserve": ("afrr", "mfrr", "fcr"),
    "stamps": ("start", "end"),
}
_FIXED_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+](?:0?\d|1[0-4]))(?::?00)?", re.IGNORECASE)


@dataclass
class Options:
    """The flags of `flexdesk import`. The archive keeps them as JSON, to repeat the import."""

    site: str | None = None
    zone: str | None = None  # names the zone of a file without one, and picks among several
    timezone: str | None = None
    dates: str | None = None
    decimal: str | None = None
    reserve: str | None = None  # for a publisher's datasets that share their columns
    column: Mapping[str, str] | Sequence[str] = ()  # each as HEADING=SERIES or HEADING=-SERIES
    time: str | None = None
    stamps: str | None = None
    unit: str | None = None
    cumulative: bool = False
    # Not a flag: the series that the site read at the time, so that a rebuild gives the same
    # result after the site file has changed.
    site_series: Sequence[str] = ()
    default_series: str | None = None  # of these, the one that a file's only column belongs to
    plain_step_s: int | None = None  # in the inbox, a plain row without an end is a quarter-hour
    # Of `site_series`, those of electric demand, in which feed-in is negative. Without it, their
    # names decide.
    demand_series: Sequence[str] | None = None
    fleets: Sequence[str] = ()  # the names of the charging sessions that the site read
    forecast_of: Mapping[str, str] = field(default_factory=dict)  # its `[forecast.imported]`
    members: Sequence[str] = ()  # of a portfolio, which itself has only forecasts
    issued_at: int | None = None  # of a forecast that gives none, in the inbox

    def __post_init__(self) -> None:
        if self.zone is not None:
            self.zone = require_zone(self.zone)
        if self.timezone is not None:
            self.timezone = _timezone_name(self.timezone)
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"--{name} is {' or '.join(choices)}, not {value!r}.")
        if self.unit is not None and find_unit(self.unit) not in UNITS:
            raise InputError(f"--unit is one of {', '.join(UNITS)}, not {self.unit!r}.")
        self.column = _column_pairs(self.column)

    @property
    def clock(self) -> tzinfo | None:
        if self.timezone and (fixed := _FIXED_OFFSET.fullmatch(self.timezone)):
            return timezone(timedelta(hours=int(fixed[1])))
        return ZoneInfo(self.timezone) if self.timezone else None

    @property
    def series_by_heading(self) -> dict[str, str]:
        pairs = (pair.rpartition("=") for pair in self.column)
        return {heading: series.lstrip("+-") for heading, _, series in pairs}

    def sign_of(self, heading: str) -> int | None:
        """The sign that `--column` gives a heading, if it gives one."""
        pairs = (pair.rpartition("=") for pair in self.column)
        return next({"+": 1, "-": -1}.get(s[0]) for named, _, s in pairs if named == heading)

    @property
    def allows_any_layout(self) -> bool:
        """Whether the user has said whose values a table of no known layout holds."""
        return bool(self.site or self.column or self.time)


def demand_series(site: "Site") -> tuple[str, ...]:
    """The site's series of electric demand."""
    loads = (u for u in site.units.values() if u.type in ("electric_demand", "shiftable_load"))
    return tuple(series for unit in loads for series in unit.own_series())


@cache
def _timezone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _timezone_name(text: str) -> str:
    if fixed := _FIXED_OFFSET.fullmatch(text.strip()):
        return f"UTC{int(fixed[1]):+}"
    names = _timezone_names()
    if text.strip().lower() not in names:
        raise InputError(
            f"{text!r} is not a time zone. Write it like Europe/Copenhagen, UTC or UTC+1."
        )
    return names[text.strip().lower()]


def _column_pairs(given: Mapping[str, str] | Sequence[str]) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        given = [f"{heading}={series}" for heading, series in given.items()]
    pairs: dict[str, str] = {}
    for pair in [given] if isinstance(given, str) else given:
        heading, _, series = (part.strip() for part in pair.rpartition("="))
        if not heading or not re.fullmatch(r"[-+]?\w+", series):
            raise InputError(
                f"--column is HEADING=SERIES, as in 'Verbrauch [kWh]=load_mw', not {pair!r}."
            )
        if heading in pairs:
            raise InputError(f"--column {pair!r} repeats a heading. Name each once.")
        pairs[heading] = series
    return tuple(f"{heading}={series}" for heading, series in pairs.items())
