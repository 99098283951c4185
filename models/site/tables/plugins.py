"""How a site file names a user's code. Reading a name never loads it."""

import re

_NAME = re.compile(r"(.+\.py|[\w.]+):[^\W\d][\w.]*|@[\w.-]+")


def is_plugin(name: object) -> bool:
    """Whether it is `FILE.py:Class`, `module:Class` or an entry point's `@name`."""
    return isinstance(name, str) and bool(_NAME.fullmatch(name))
