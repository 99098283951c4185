"""Refuses a number of scenarios that the machine has no memory for, before any is drawn."""

import sys
from contextlib import suppress
from datetime import date
from pathlib import Path

import psutil

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, day_span
from models.markets.products import ProductSet
from models.optimisation.steps import Steps
from models.optimisation.template import Template
from models.planning.risk import MOST_FOR_SIMPLEX
from models.planning.site_model import ModelStructure, build_model
from models.site import Site

# Peak memory for each coefficient of each scenario. The boiler and the community need 200 to 270.
_BYTES_PER_COEFFICIENT = 300
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def usable_bytes() -> int:
    """What this process may still take, within the machine, its container and `ulimit -v`."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().total - used.rss]
    with suppress(OSError, ValueError):
        room.append(int(_CONTAINER_LIMIT.read_text(encoding="ascii")) - used.rss)
    if sys.platform == "linux" and (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    return max(min(room), 0)


def require_memory(site: Site, product_set: ProductSet, day: date, gate: str | None = None) -> None:
    """For one gate of a day, or else for its largest."""
    if site.desk.scenarios <= MOST_FOR_SIMPLEX:
        return
    each, usable = _scenario_bytes(site, product_set, day, gate), usable_bytes()
    if site.desk.scenarios * each > usable:
        raise InputError(
            f"'desk.scenarios' is {site.desk.scenarios:,} for '{site.name}', which needs about "
            f"{site.desk.scenarios * each / 1e9:,.1f} GB at a gate, and {usable / 1e9:,.1f} GB can "
            f"be used. Set it to {max(usable // each, MOST_FOR_SIMPLEX):,} or fewer."
        )


def _scenario_bytes(site: Site, product_set: ProductSet, day: date, gate: str | None) -> int:
    """From the first gate that trades quarter-hours on, the day is planned by the quarter."""
    auctions = product_set.auctions(day)
    closure = max(a.gate.closure(day) for a in auctions if gate in (None, a.gate.name))
    by_quarter = not site.desk.hourly_steps and any(
        a.rule.block_minutes < 60 and a.gate.closure(day) <= closure for a in auctions
    )
    start = min(closure // QUARTER_S, day_span(day).start)
    span = range(start, day_span(day).stop + 4 * site.desk.overnight_h)
    steps = Steps.over(span, day_span(day) if by_quarter else range(0))
    template = Template(build_model(site, ModelStructure(steps, product_set.products(day))))
    return _BYTES_PER_COEFFICIENT * template.coefficients
