"""Fingerprints of what a backtest's result depends on, which tell whether it can be reused."""

import hashlib
import json
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path

from models.core.history import History, SessionTrack
from models.markets.countries import country_of
from models.site import Site
from warehouse.results import Fingerprints

_ROOT = Path(__file__).parents[2]
_FOLDERS = ("models", "pipelines/replay")
# Their releases move the last digits of a solve or a fit, or the holidays.
_LIBRARIES = ("highspy", "holidays", "lightgbm", "numpy", "piqp", "pyomo", "scikit-learn", "scipy")
_DIGITS = 20


@cache
def code_fingerprint() -> str:
    """Of the source and the market rules, since the version stays the same between releases."""
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for folder in _FOLDERS:
        for path in sorted((_ROOT / folder).rglob("*")):
            if path.suffix in (".py", ".toml"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:_DIGITS]


def fingerprints(site: Site, history: History, first: date, last: date) -> Fingerprints:
    """The input is the settings, the rules in force, the days and every version of the series."""
    settings = [
        site.document(),
        repr(country_of(site.zone)),
        str(first),
        str(last),
        repr(history.seconds),
    ]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for name, track in sorted(history.tracks.items()):
        digest.update(f"{name} {len(track.values)}".encode())
        sessions = vars(track.sessions).values() if isinstance(track, SessionTrack) else ()
        for column in (track.quarters, track.values, track.known_at, *sessions):
            digest.update(column.tobytes())
    return Fingerprints(code_fingerprint(), digest.hexdigest()[:_DIGITS])
