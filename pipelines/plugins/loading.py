"""From a plug-in's name to its class, and from its failure to a sentence."""

import hashlib
import inspect
import marshal
import re
import sys
import traceback
from dataclasses import dataclass
from datetime import time
from functools import lru_cache, reduce
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar, cast

from models.core.errors import InputError, suggest
from models.core.labels import Label, LabelKind
from models.site.tables.plugins import FAULT
from pipelines.plugins.interface import Forecaster, Strategy
from pipelines.workspace.plugin_code import Code, code_of

Base = TypeVar("Base", Strategy, Forecaster)
GROUPS: dict[type, str] = {Strategy: "flexdesk.strategies", Forecaster: "flexdesk.forecasters"}
FAILURES = (Exception, SystemExit)
_SECRETS = re.compile(r"(?<=://)[^/\s@]+(?=@)|(?<=\?)[^\s'\"]*=[^\s'\"]*")  # in an address
_LONGEST_MESSAGE = 300


class RefusedError(Exception):
    """What a plug-in gave back breaks a rule."""


@dataclass(frozen=True)
class Plugin(Generic[Base]):
    """One that could not be loaded has a `problem`, and fails whenever it is called."""

    name: str
    found: type[Base] | None
    file: str = ""
    origin: str = ""
    problem: str = ""

    def new(self) -> Base:
        """Each decision gets its own, as it does on a live desk, where each is a new process."""
        if self.found is None:
            raise RefusedError(self.problem)
        return self.found()

    def require(self) -> None:
        if self.problem:
            raise InputError(f"Cannot load the plug-in {self.name}. {self.problem}")

    @property
    def labels(self) -> list[Label]:
        return [Label(LabelKind.PLUGIN, f"{self.name} is {self.origin}.")] if self.found else []

    def fault(self, error: BaseException) -> str:
        """What comes before the first colon and space stays the same while the fault lasts."""
        if isinstance(error, RefusedError):
            verdict = "was refused" if self.found else "cannot be loaded"
            return f"{FAULT} {self.name} {verdict}: {error}"
        return f"{FAULT} {self.name} raised {_described(error, self.file)}"


def installed(base: type) -> list[str]:
    return [f"@{name}" for name in entry_points(group=GROUPS[base]).names]


def load(name: str, base: type[Base]) -> Plugin[Base]:
    code = code_of(name)
    if code.problem:
        return Plugin(name, None, problem=code.problem)
    sys.path += [folder for folder in code.folders if folder not in sys.path]
    try:
        found, package = _find(code, base)
    except RefusedError as error:
        return Plugin(name, None, problem=str(error))
    except FAILURES as error:
        return Plugin(name, None, problem=f"It raised {_described(error, code.path)}")
    if not (isinstance(found, type) and issubclass(found, base)):
        return Plugin(name, None, problem=f"It must be a subclass of flexdesk.{base.__name__}.")
    if problem := _misspelt(found, base) or _needs_arguments(found) or _bad_issue_times(found):
        return Plugin(name, None, problem=problem)
    file, digest = (code.path, _digest(code.source)) if code.path else _file_of(cast(Any, found))
    origin = f"{file or 'a class without a file'}{package}, with the SHA-256 {digest}"
    return Plugin(name, found, file, origin)


def _find(code: Code, base: type) -> tuple[Any, str]:
    """The class, and the package that an entry point comes from."""
    if code.given:
        return code.given, ""
    if code.name.startswith("@"):
        for entry in entry_points(group=GROUPS[base], name=code.name[1:]):
            return entry.load(), f" of {entry.dist.name} {entry.dist.version}" if entry.dist else ""
        hint = suggest(code.name, installed(base))
        raise RefusedError(f"No installed package has that entry point in {GROUPS[base]}. {hint}")
    target, _, attribute = code.name.rpartition(":")
    module = _run_file(code.path, code.source) if code.path else import_module(target)
    try:
        return reduce(getattr, attribute.split("."), module), ""
    except AttributeError:
        classes = (
            n for n, v in vars(module).items() if isinstance(v, type) and base in v.__mro__[1:]
        )
        raise RefusedError(
            f"{target} has no class {attribute}. {suggest(attribute, classes)}"
        ) from None


@lru_cache(maxsize=32)
def _run_file(path: str, source: bytes) -> ModuleType:
    """Under a name of its own, so that even a `models.py` hides no other module."""
    module = ModuleType(f"flexdesk_plugin_{_digest(path.encode() + source)[:16]}")
    module.__file__, sys.modules[module.__name__] = path, module
    exec(compile(source, path, "exec"), vars(module))
    return module


def _misspelt(found: type, base: type) -> str:
    """A class that overrides nothing would pass the desk's own result off as its own."""
    hooks = [name for name, each in vars(base).items() if callable(each) and name[0] != "_"]
    own = [n for n in dir(found) if n[0] != "_" and n not in hooks and callable(getattr(found, n))]
    if own and all(getattr(found, hook) is getattr(base, hook) for hook in hooks):
        return f"The desk never calls its method '{own[0]}'. {suggest(own[0], hooks)}"
    return ""


def _needs_arguments(found: type) -> str:
    try:
        inspect.signature(found).bind()
    except TypeError:
        return "The desk makes it without arguments. Give it settings through [parameters]."
    return ""


def _bad_issue_times(found: type) -> str:
    times = getattr(found, "issue_times", ())
    if isinstance(times, list | tuple) and all(isinstance(t, time) and not t.tzinfo for t in times):
        return ""
    return "Its issue_times must be a list of local times, such as [datetime.time(11, 30)]."


@lru_cache(maxsize=32)
def _file_of(found: type) -> tuple[str, str]:
    """Read once, since Python keeps running the version of a module that it first imported."""
    try:
        file = inspect.getfile(found)
        return file, _digest(Path(file).read_bytes())
    except (OSError, TypeError):  # as in a notebook
        parts = (getattr(v, "__code__", repr(v)) for k, v in vars(found).items() if k[:2] != "__")
        return "", _digest(marshal.dumps(list(parts), 2))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _described(error: BaseException, file: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == file] or frames[1:2]
    place = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
    is_located = isinstance(error, SyntaxError) or (isinstance(error, ImportError) and not file)
    message = _SECRETS.sub("...", " ".join(str(error).split()))[:_LONGEST_MESSAGE]
    return f"{type(error).__name__}{'' if is_located else place}: {message}".rstrip(": ")
