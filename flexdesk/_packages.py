"""The desk's packages have common names, which a user's own `models.py` would hide."""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from warnings import warn

_HOME = Path(__file__).resolve().parents[1]
_PACKAGES = ("models", "warehouse", "pipelines")  # each before those that import it


def import_ours() -> None:
    """Import each package from beside this one, without running a file that shares its name."""
    for name in _PACKAGES:
        ours, found = PathFinder.find_spec(name, [str(_HOME)]), find_spec(name)
        if not (ours and ours.loader and found) or _is_ours(found.origin, name):
            continue
        theirs = found.origin or f"the folder '{name}'"
        if name in sys.modules:
            raise ImportError(
                f"flexdesk has a package named '{name}', and {theirs} is already imported under "
                f"that name. Rename it, as in my_{name}, and restart Python."
            )
        warn(
            f"From here on, `import {name}` gives flexdesk's package and not {theirs}. "
            f"To import that too, rename it, as in my_{name}.",
            stacklevel=3,
        )
        sys.modules[name] = module = module_from_spec(ours)
        ours.loader.exec_module(module)


def _is_ours(origin: str | None, name: str) -> bool:
    return origin is not None and Path(origin).resolve().parent == _HOME / name
