"""Batches of values to load, and the reports that a load gives back."""

from dataclasses import dataclass, field
from datetime import datetime

import pandas as pd

ISSUED_AT = "issued_at"  # the column that says when a forecast became known
SYNTHETIC = "synthetic"
STAND_IN = "stand-in"
DEMO = f"demo-{SYNTHETIC}"  # dropped when real data comes for its zone or site
# Best first. Other sources follow these, then stand-ins.
PREFERENCE = (
    "file",
    "energinet",
    "mimer",
    "esett",
    "netztransparenz",
    "regelleistung",
    "nord_pool",
    "smard",
    "entsoe",
)


@dataclass(frozen=True)
class Batch:
    """Values from one file or reply.

    `frame` has the columns `zone` (absent for site data), `series`, `start_utc`, `end_utc`,
    `value` and optionally `line`, the place in the file. A NaN value is skipped, except in the
    per-second prices, where it says that the feed ran and that direction had no price.
    """

    frame: pd.DataFrame
    source: str
    origin: str
    site: str | None = None


@dataclass(frozen=True)
class SessionBatch(Batch):
    """A fleet's charging sessions. Each row runs from arrival to departure, and its value is kWh.

    The frame also has `max_kw`, and `car`: any text that tells cars apart, or an empty one.
    """

    fleet: str = ""


@dataclass(frozen=True)
class Loaded:
    """What one load did to one series. `owner` is a zone or a site."""

    owner: str
    series: str
    start: datetime
    end: datetime
    new: int = 0
    revised: int = 0
    corrected: int = 0
    unchanged: int = 0
    outranked: int = 0  # left out, because a preferred source gives another value


@dataclass(frozen=True)
class Finding:
    """The result of one check on one series from one file or reply."""

    owner: str
    series: str
    origin: str
    check: str
    severity: str  # "reject" quarantines the rows that fail; "warn" keeps them
    checked: int
    failed: int
    detail: str = ""


@dataclass
class LoadReport:
    series: list[Loaded] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def stored(self) -> int:
        return sum(s.new + s.revised + s.corrected for s in self.series)

    @property
    def quarantined(self) -> int:
        return sum(f.failed for f in self.findings if f.severity == "reject")

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.failed]


def is_real(source: str) -> bool:
    return not source.endswith((SYNTHETIC, STAND_IN))


def source_rank(source: str) -> int:
    """A source's place in the order of preference. The lowest wins."""
    if source in PREFERENCE:
        return PREFERENCE.index(source)
    return len(PREFERENCE) + (0 if is_real(source) else 1)
