"""How a site file names a user's code. Reading a name never loads it."""

import re

FAULT = "The plug-in"  # begins each sentence on a plug-in's failure
FORECAST_KEPT = "The desk's own forecast was used."  # ends one on a forecaster's
_NAME = re.compile(r"(.+\.py|[\w.]+):[^\W\d][\w.]*|@[\w.-]+")


def is_plugin(name: object) -> bool:
    """Whether it is `FILE.py:Class`, `module:Class` or an entry point's `@name`."""
    return isinstance(name, str) and bool(_NAME.fullmatch(name))


def short_name(name: str) -> str:
    """A plug-in's class alone, which can be part of a run's name. Any other name stays."""
    return name.rpartition(":")[2].lstrip("@") if is_plugin(name) else name
