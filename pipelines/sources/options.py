"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo, available_timezones

from models.core.errors import InputError
from pipelines.sources.zones import require_zone

CHOICES = {
    "dates": ("day-first", "month-first"),
    "decimal": ("point", "comma"),
    "reserve": ("afrr", "mfrr"),
}


@dataclass
class Options:
    site: str | None = None
    zone: str | None = None  # names the zone of a file without one, and picks among several
    timezone: str | None = None
    dates: str | None = None
    decimal: str | None = None
    reserve: str | None = None  # for Energinet's two capacity datasets, which share their columns

    def __post_init__(self) -> None:
        if self.zone is not None:
            self.zone = require_zone(self.zone)
        if self.timezone is not None:
            self.timezone = _timezone_name(self.timezone)
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"--{name} is {' or '.join(choices)}, not {value!r}.")

    @property
    def clock(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None


def _timezone_name(text: str) -> str:
    names = {name.lower(): name for name in available_timezones()}
    if text.strip().lower() not in names:
        raise InputError(f"{text!r} is not a time zone. Write it like UTC or Europe/Copenhagen.")
    return names[text.strip().lower()]
