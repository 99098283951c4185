"""Prints docs/reference/site-file.md, for `make reference`."""

import inspect
import json
import sys
from collections.abc import Collection, Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from models.markets.catalogue import RULES, ZONES
from models.markets.rules import Rule, RuleBook
from models.site import Site
from models.units import unit_types
from pipelines.examples import examples

_OPENING = """\
# Site file

A site is one TOML file, `sites/NAME.toml`. Keys end in their unit, and power is MW, never kW. An
unknown key is an error. `flexdesk check NAME` validates a file, and `flexdesk backtest` takes
changes for one run, as in `--set units.tank.capacity_mwh=90` or `--set 'markets=[]'`.

This page is generated from the fields of the models by `make reference`.
"""
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and all that is nested in it."""
    yield annotation
    for part in (*get_args(annotation), *getattr(annotation, "metadata", ())):
        yield from _parts(part)


def _allowed(field: FieldInfo) -> str:
    parts = [*_parts(field.annotation), *field.metadata]
    words = [word for part in parts if get_origin(part) is Literal for word in get_args(part)]
    bounds = {
        phrase: getattr(part, name)
        for name, phrase in _BOUNDS.items()
        for part in parts
        if isinstance(getattr(part, name, None), int | float)
    }
    if "below" in bounds:
        bounds.pop("at most", None)
    return ", ".join([*(f"`{word}`" for word in words), *(f"{p} {n:g}" for p, n in bounds.items())])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    if isinstance(value, list) and len(value) == 24 and len(set(value)) == 1:
        value = value[0]
    return "unset" if value in (None, {}) else f"`{json.dumps(value)}`"


def _is_table(field: FieldInfo) -> bool:
    return isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)


def _repeated_table(field: FieldInfo) -> type[BaseModel] | None:
    """The model of a table that a file may hold any number of times."""
    inner = get_args(field.annotation)[0] if get_origin(field.annotation) is tuple else None
    return inner if isinstance(inner, type) and issubclass(inner, BaseModel) else None


def key_table(model: type[BaseModel], without: Collection[str] = (), defaults: bool = True) -> str:
    rows = ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
    for name, field in model.model_fields.items():
        if name not in without and not _is_table(field):
            default = _default(field) if defaults else "the market's"
            rows.append(f"| `{name}` | {default} | {_allowed(field)} | {field.description or ''} |")
    return "\n".join(rows)


def _section(heading: str, model: type[BaseModel], place: str) -> Iterator[str]:
    about = " ".join((inspect.cleandoc(model.__doc__ or "")).partition("\n\n")[0].split())
    yield heading
    if not about.startswith("The `["):
        yield about
    yield key_table(model, without=["type"])
    yield from _inner_tables(model, f"{place}.", "####")


def _inner_tables(model: type[BaseModel], prefix: str, level: str) -> Iterator[str]:
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from _section(f"{level} `[{prefix}{name}]`", field.annotation, prefix + name)
        elif repeated := _repeated_table(field):
            yield from _section(f"{level} `[[{prefix}{name}]]`", repeated, prefix + name)


def _blocks() -> Iterator[str]:
    yield _OPENING.strip()
    yield "## Examples"
    yield "`flexdesk init --example NAME` copies one."
    yield "\n".join(
        f"- `{name}`: {text.splitlines()[0].removeprefix('# ')}"
        for name, text in examples().items()
    )
    yield "## Top level"
    yield "These keys stand before the first table."
    yield key_table(Site, without=["name", "units", "rules"])
    markets = (", ".join(f"`{m}`" for m in RuleBook(RULES, zone).markets[1:]) for zone in ZONES)
    rows = (f"| {zone} | {offered} |" for zone, offered in zip(ZONES, markets, strict=True))
    yield "\n".join(["| Zone | Markets |", "|---|---|", *rows])
    yield "## Units"
    yield "Each unit is a table `[units.NAME]`, under a name of your choice and with a `type`."
    for name, unit in unit_types().items():
        yield from _section(f'### `type = "{name}"`', unit, "units.NAME")
    yield "## Optional tables"
    yield from _inner_tables(Site, "", "###")
    yield "### `[rules.MARKET]`"
    yield "Overrides a market's terms, which [Market terms](market-terms.md) lists."
    undescribed = [name for name, field in Rule.model_fields.items() if not field.description]
    yield key_table(Rule, without=["stem", *undescribed], defaults=False)


def page() -> str:
    return "\n\n".join(_blocks()) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
