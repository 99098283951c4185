"""Keeps every released module path, class and function working, from `released_names.py`.

An import hook does it, so no file is left at an old path:

- a module that has moved is the same module object under both paths;
- a name that has moved is found through its old module's `__getattr__`;
- a renamed attribute, method or keyword forwards to the new one;
- code that nothing else uses any more is loaded from `flexdesk/released/` when it is asked for.
"""

import sys
from collections.abc import Sequence
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from inspect import getattr_static
from types import CodeType, ModuleType
from typing import Any

from models.core.released_names import MOVED, RENAMED_MEMBERS, RETIRED

_AFFECTED = {place.partition(":")[0] for place in (*MOVED, *RENAMED_MEMBERS, *RETIRED)}


def _retired(home: str, name: str) -> Any:
    return getattr(import_module(f"flexdesk.released.{home}"), name)


def _offer_old_names(module: ModuleType, old: str) -> None:
    """Let `module` also give the names that the released module `old` had."""
    earlier = vars(module).get("__getattr__")
    successor = MOVED.get(old, "")
    became_package = successor.startswith(f"{module.__name__}.")
    home, *retired = RETIRED.get(old, ("",))

    def find(name: str) -> Any:
        if name in retired:
            return _retired(home, name)
        if place := MOVED.get(f"{old}:{name}"):
            path, _, new_name = place.partition(":")
            return getattr(import_module(path), new_name)
        # `from package import submodule` asks here first, and must not load the successor.
        if became_package and not name.startswith("__") and not find_spec(f"{old}.{name}"):
            return getattr(import_module(successor), name)
        if earlier:
            return earlier(name)
        raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")

    vars(module)["__getattr__"] = find


def _with_old_keywords(function: Any, names: dict[str, str]) -> Any:
    if isinstance(function, staticmethod | classmethod):
        return type(function)(_with_old_keywords(function.__func__, names))

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        # The old keyword wins, because `dataclasses.replace` passes the new one as well.
        for old in keywords.keys() & names.keys():
            keywords[names[old]] = keywords.pop(old)
        return function(*arguments, **keywords)

    return call


class _Alias:
    """The old name of an attribute or a method, on a class and on its instances."""

    def __init__(self, home: type, old: str, new: str) -> None:
        self._home, self._old, self._new = home, old, new

    def __get__(self, instance: Any, owner: type) -> Any:
        if getattr_static(owner, self._old) is not self:
            # `super().old_name()` from an override, which the new name would call again.
            return getattr_static(self._home, self._new).__get__(instance, owner)
        return getattr(owner, self._new, self) if instance is None else getattr(instance, self._new)

    def __set__(self, instance: Any, value: Any) -> None:
        setattr(instance, self._new, value)


class _RetiredMethod:
    def __init__(self, home: str, name: str) -> None:
        self._home, self._name = home, name

    def __get__(self, instance: Any, owner: type) -> Any:
        return _retired(self._home, self._name).__get__(instance, owner)


def _honour_old_overrides(base: Any, names: dict[str, str]) -> None:
    """A user's subclass that overrides a method under its old name must still be called."""
    earlier = vars(base).get("__init_subclass__")

    def adopt(subclass: Any, **keywords: Any) -> None:
        if earlier:
            earlier.__get__(None, subclass)(**keywords)
        else:
            super(base, subclass).__init_subclass__(**keywords)
        for old, new in names.items():
            if old in vars(subclass) and new not in vars(subclass):
                setattr(subclass, new, vars(subclass)[old])

    base.__init_subclass__ = classmethod(adopt)


def _keep_old_members(module: ModuleType) -> None:
    for place, (home, *methods) in RETIRED.items():
        path, _, name = place.partition(":")
        if path == module.__name__ and name:
            for method in methods:
                setattr(getattr(module, name), method, _RetiredMethod(home, method))
    for place, names in RENAMED_MEMBERS.items():
        path, _, name = place.partition(":")
        if path != module.__name__:
            continue
        class_name, _, name = name.rpartition(".")
        parent = getattr(module, class_name) if class_name else module
        member = getattr(parent, name)
        if isinstance(member, type):
            for old, new in names.items():
                setattr(member, old, _Alias(member, old, new))
            _honour_old_overrides(member, names)
            parent, name = member, "__init__"
        if name in vars(parent):
            setattr(parent, name, _with_old_keywords(vars(parent)[name], names))


class _Loader(Loader):
    """Runs the module's file if it still has one, and otherwise gives the module it moved to."""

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
        _offer_old_names(module, name)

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
