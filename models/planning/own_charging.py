"""Batteries that may not charge from the grid.

| Symbol | Meaning | Unit |
|---|---|---|
| `charge` | what those batteries draw together | MW |
| `others` | the power of all units that are no batteries; production is negative | MW |
| `most_surplus`, `most_use` | how far `others` could lie below and above zero | MW |
"""

from collections.abc import Mapping

import numpy as np

from models.core.timeline import Floats
from models.optimisation.algebra import Block, binary, data, require
from models.optimisation.steps import Steps
from models.site import Site
from models.units.base import Ports, Profile
from models.units.battery import Battery, barred_from_grid


def _others(member: Site) -> list[str]:
    return [name for name, unit in member.units.items() if not isinstance(unit, Battery)]


def charge_from_surplus(
    block: Block, member: Site, steps: Steps, units: Mapping[str, Block], ports: Mapping[str, Ports]
) -> None:
    """charge <= max(-others, 0), with a binary that says whether there is a surplus:

    charge <= most_surplus x has_surplus
    others + charge <= most_use x (1 - has_surplus)
    """
    if not (barred := barred_from_grid(member.units)):
        return
    index = steps.index
    block.most_surplus, block.most_use = data(index), data(index)
    block.has_surplus = has_surplus = binary(index, lazy=True)
    charge = [sum(units[name].charge[t] for name in barred) for t in index]
    others = [sum(ports[n].power[t] for n in _others(member) if ports[n].power) for t in index]
    needs = (charge[t] <= block.most_surplus[t] * has_surplus[t] for t in index)
    require(block, "needs_surplus", needs)
    takes = (others[t] + charge[t] <= block.most_use[t] * (1 - has_surplus[t]) for t in index)
    require(block, "takes_surplus", takes)


def surplus_inputs(
    member: Site, steps: Steps, profiles: Mapping[str, Profile]
) -> dict[str, Floats]:
    """A value for each `data` component of `charge_from_surplus`."""
    if not barred_from_grid(member.units):
        return {}
    low, high = np.zeros((2, sum(steps.lengths)))
    for name in _others(member):
        least, most = member.units[name].power_range(profiles[name])
        low, high = low + least, high + most
    return {
        "most_surplus": steps.mean(np.maximum(-low, 0)),
        "most_use": steps.most(np.maximum(high, 0)),
    }
