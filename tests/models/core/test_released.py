"""Code that was written for an earlier release keeps running."""

import ast
import inspect
import os
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

import pytest

from models.core import released
from models.core.released_names import MOVED, RENAMED_MEMBERS, RETIRED

ROOT = Path(__file__).parents[3]
PACKAGES = ("assets", "benchmarks", "models", "pipelines", "warehouse")


def resolve(place):
    path, _, names = place.partition(":")
    found = import_module(path)
    for name in filter(None, names.split(".")):
        found = getattr(found, name)
    return found


def has_file(module):
    folder = ROOT.joinpath(*module.split(".")[:-1])
    spec = PathFinder.find_spec(module, [str(folder)])
    return bool(spec and spec.origin)


def python(*arguments, root=ROOT):
    """The output of a new process, where nothing has been imported yet."""
    environment = os.environ | {"PYTHONPATH": str(root)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=root, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_old_place_gives_the_object_at_the_new_one():
    for old, new in MOVED.items():
        found = resolve(old)
        if ":" in old or (new and not has_file(old)):
            assert found is resolve(new), old
        elif new:  # a module that has become a package
            for name, member in vars(resolve(new)).items():
                if getattr(member, "__module__", None) == new:
                    assert getattr(found, name) is member, (old, name)


def test_every_renamed_member_leads_to_a_name_that_exists():
    for place, names in RENAMED_MEMBERS.items():
        member = resolve(place)
        assert has_file(place.partition(":")[0]), place
        present = set(inspect.signature(member).parameters)
        if isinstance(member, type):
            ours = [base for base in member.__mro__ if base.__module__.startswith(PACKAGES)]
            source = "".join(map(inspect.getsource, ours))
            present |= {*dir(member), *re.findall(r"(?:self\.|\n    )(\w+)", source)}
        assert set(names.values()) <= present, place


def test_every_retired_name_is_served_from_its_one_home():
    for place, (home, *names) in RETIRED.items():
        assert has_file(place.partition(":")[0]), place
        for name in names:
            assert getattr(resolve(place), name) is resolve(f"flexdesk.released.{home}:{name}")


def test_an_unknown_name_still_fails():
    with pytest.raises(ModuleNotFoundError):
        import_module("models.bidding.nothing")
    for module in ("models.site", "models.timeline", "models.bidding"):
        assert not hasattr(import_module(module), "nothing")


@pytest.fixture
def sample(monkeypatch):
    """A module with a class whose field and methods were renamed."""

    @dataclass(frozen=True)
    class Pump:
        flow: float

        def lift(self, height):
            return self.flow * height

        @classmethod
        def rated(cls, size):
            return cls(size)

    module = ModuleType("sample")
    module.Pump = Pump
    table = {
        "sample:Pump": {"gush": "flow", "heave": "lift"},
        "sample:Pump.lift": {"rise": "height"},
        "sample:Pump.rated": {"bulk": "size"},
    }
    monkeypatch.setattr(released, "RENAMED_MEMBERS", table)
    released._keep_old_members(module)
    return module


def test_old_keywords_attributes_and_methods_reach_the_new_ones(sample):
    pump = sample.Pump(gush=2)
    assert (pump.flow, pump.gush) == (2, 2)
    assert pump.heave(rise=3) == pump.lift(height=3) == sample.Pump.heave(pump, 3) == 6
    assert sample.Pump.rated(bulk=4) == sample.Pump(4)
    assert replace(pump, gush=5).flow == 5


def test_an_override_under_the_old_name_is_still_called(sample):
    class Worn(sample.Pump):
        def heave(self, rise):
            return super().heave(rise) / 2

    assert Worn(2).lift(3) == Worn(2).heave(3) == 3
    assert sample.Pump(2).lift(3) == 6


def test_a_pickle_that_names_an_old_path_loads():
    from models.core.errors import InputError
    from models.markets.book import BidBook
    from warehouse.session import await_release

    assert pickle.loads(b"cmodels.errors\nInputError\n.") is InputError
    assert pickle.loads(b"cmodels.markets.book\nBook\n.") is BidBook
    assert pickle.loads(pickle.dumps(await_release)) is await_release  # wrapped for a keyword


def test_an_old_path_runs_as_a_script():
    printed = python("-m", "pipelines.site_reference")
    assert printed.startswith("# ") and "| `zone` |" in printed


def test_old_paths_work_first_thing_and_beside_leftover_cache_folders(tmp_path):
    """`git pull` leaves the folder of a removed package behind, since it holds `__pycache__`."""
    for package in ("models", "warehouse"):
        shutil.copytree(ROOT / package, tmp_path / package)
    (tmp_path / "models/live/__pycache__").mkdir(parents=True, exist_ok=True)
    script = """
import sys
from warehouse.session import LOCK_PATIENCE_S
from models.live import settings
from models.forecast.day_ahead import lasso
print(settings.__file__, "models.forecast.day_ahead.model" in sys.modules)
"""
    assert python("-c", script, root=tmp_path).split() == [
        str(tmp_path / "models/site/tables/live.py"),
        "False",
    ]


def test_the_project_itself_uses_no_old_path():
    retired = {place for place in MOVED if ":" in place or not has_file(place)}
    retired |= {f"{place}:{name}" for place, (_, *names) in RETIRED.items() for name in names}
    used = []
    for file in (f for folder in (*PACKAGES, "tests") for f in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            places = set()
            if isinstance(node, ast.Import):
                places = {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                places = {node.module}
                places |= {f"{node.module}{mark}{a.name}" for a in node.names for mark in ".:"}
            used += [f"{file.relative_to(ROOT)}: {place}" for place in places & retired]
    assert not used
