"""Keeps every released module path, class and function importable, from `released_names.py`."""

import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

from models.core.released_names import MOVED, RENAMED_MEMBERS

_AFFECTED = {place.partition(":")[0] for place in (*MOVED, *RENAMED_MEMBERS)}


def _answer_for(module: ModuleType, old: str) -> None:
    """Let `module` also give the names that the released module `old` had."""
    earlier = vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if place := MOVED.get(f"{old}:{name}"):
            path, _, new_name = place.partition(":")
            return getattr(import_module(path), new_name)
        successor = MOVED.get(old, "")
        if successor.startswith(f"{module.__name__}.") and not name.startswith("__"):
            return getattr(import_module(successor), name)  # the module has become a package
        if earlier:
            return earlier(name)
        raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")

    vars(module)["__getattr__"] = find


def _with_old_keywords(function: Callable[..., Any], names: dict[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{names.get(k, k): value for k, value in keywords.items()})

    return call


def _alias(new: str) -> property:
    return property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value))


def _keep_old_members(module: ModuleType) -> None:
    for place, names in RENAMED_MEMBERS.items():
        path, _, name = place.partition(":")
        if path != module.__name__:
            continue
        class_name, _, name = name.rpartition(".")
        parent = getattr(module, class_name) if class_name else module
        member = getattr(parent, name)
        if isinstance(member, type):
            for old, new in names.items():
                setattr(member, old, _alias(new))
            parent, name = member, "__init__"
        if name in vars(parent):
            setattr(parent, name, _with_old_keywords(vars(parent)[name], names))


class _Loader(Loader):
    """Runs a module's own file if it still has one, and else stands for its successor."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if self._own:
            self._own.exec_module(module)
            _keep_old_members(module)
        elif MOVED[name]:
            module = sys.modules[name] = import_module(MOVED[name])
        _answer_for(module, name)

    def get_code(self, name: str) -> CodeType:
        """For `python -m` with an old path."""
        spec: Any = find_spec(name if self._own else MOVED[name])
        code: CodeType = (self._own or spec.loader).get_code(spec.name)
        return code


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _AFFECTED:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder with no origin holds only caches that an earlier release left behind.
        if spec and spec.origin:
            spec.loader = _Loader(spec.loader)
            return spec
        return ModuleSpec(name, _Loader(None), origin=name, is_package=not MOVED[name])


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
