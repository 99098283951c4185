"""The published studies, run on flexdesk's own model and ledger."""

import importlib

from models.core.errors import InputError, suggest
from pipelines.studies.base import Study

STUDY_NAMES = (
    "boiler-afrr",
    "industrial-afrr",
    "freezer-mfrr",
    "chp-multimarket",
    "community-reserves",
    "battery-indices",
)


def find_study(name: str) -> Study:
    """Each study is the `STUDY` of the module that bears its name."""
    if name not in STUDY_NAMES:
        raise InputError(f"Unknown study '{name}'. {suggest(name, STUDY_NAMES)}")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}").STUDY
