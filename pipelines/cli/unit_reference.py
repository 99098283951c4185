"""Prints docs/reference/units.md, for `make reference`."""

import inspect
import sys
from collections.abc import Iterator

from models.units import base, unit_types

_OPENING = """\
# Units

This page gives the equations of each type of unit, and [the site file](site-file.md#units) lists
their keys. It is generated from the docstrings of the code that builds the model, by
`make reference`.

Power is in MW, with consumption positive, and `t` is a step of `hours[t]`. A set-point is the power
before any activation. `up` and `down`, or `U` and `D`, are the MW that a unit keeps free for
reserves, and `E_up` and `E_down` the MWh behind them. *Cover* is heat, or room for it, that makes
good what an activation does to the heat network. A unit's *control* is the one quantity that
[the simulated plant](../explanation/markets.md#the-simulated-plant) moves."""


def _equations(unit: type) -> list[str]:
    """The docstrings of the functions that add to a unit's block, in the order of the code."""
    members = list(vars(unit).values())
    if "build" in vars(unit):
        members += vars(sys.modules[unit.__module__]).values()
    return [
        inspect.cleandoc(member.__doc__)
        for member in members
        if inspect.isfunction(member)
        and member.__module__ == unit.__module__ != base.__name__
        and "block" in inspect.signature(member).parameters
        and member.__doc__
    ]


def _shared_parts(unit: type) -> list[type]:
    return [part for part in unit.__mro__[1:] if _equations(part)]


def _section(name: str, unit: type) -> Iterator[str]:
    yield f"### `{name}`"
    yield inspect.cleandoc(unit.__doc__ or "")
    if links := [f"[`{p.__name__}`](#{p.__name__.lower()})" for p in _shared_parts(unit)]:
        yield f"It follows the rules of {', '.join(links)}."
    yield from (f"```text\n{text}\n```" for text in _equations(unit))


def page() -> str:
    types = unit_types()
    shared = {part.__name__: part for unit in types.values() for part in _shared_parts(unit)}
    blocks = [_OPENING]
    for heading, units in (("## Types", types), ("## Shared rules", shared)):
        blocks += [heading, *(text for name in units for text in _section(name, units[name]))]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
