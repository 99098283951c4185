"""A long chain of linear programs, solved a window at a time for a lower bound on its cost.

Each program hands some states, such as a store's level, to the next. Where a window ends, that
link is priced instead of enforced: the window is paid for what it hands on, and the next may start
from any state, at the same price. That is a Lagrangian relaxation, so the windows' costs add up to
a lower bound whatever the prices. They are the links' duals in a window that looks a little
further, which makes the bound tight. A chain that fits in one window is solved exactly.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from models.core.timeline import Floats, Ints
from models.optimisation.program import Program
from models.optimisation.solver import Solver

# The simplex method's time grows faster than a program's size, and every window has an overlap.
WINDOW_COLUMNS = 30_000
_MOST_COLUMNS = 500_000
_LEAST_LINKS, _OVERLAP = 5, 1
_TIME_LIMIT_S = 3600.0


@dataclass(frozen=True)
class Link:
    """One program of the chain, with the columns of its states at its start and at its end."""

    program: Program
    starts: Ints
    ends: Ints
    inherits: NDArray[np.bool_]  # by state: whether it starts where the program before ended
    may_open_window: bool = True  # false where a price could hardly stand in for the link


@dataclass(frozen=True)
class Solved:
    values: Floats
    cost: float  # its own, with what a window's edge adds
    end_costs: Floats  # for the last link, what one more of each state at the end would cost


def solve_chain(links: Iterable[Link], close: Callable[[Link], Link]) -> Iterator[Solved]:
    """One result for each link. `close` gives a link the terms on which the chain ends."""
    waiting, window = iter(links), list[Link]()
    price, handed = np.zeros(0), np.zeros(0)
    while True:
        kept = _fill(window, waiting)
        joint, offsets = _join([*window[:-1], close(window[-1])])
        first, cost = window[0], joint.cost.copy()
        if len(price):
            joint.cost[first.starts] -= price
        solver = Solver(joint, _TIME_LIMIT_S)
        values = solver.solve_relaxed().values
        solution = solver.highs.getSolution()
        end_costs = np.array(solution.col_dual)[offsets[-2] + window[-1].ends]
        edge = price @ (handed - values[first.starts]) if len(price) else 0.0
        for link, start, stop in zip(window[:kept], offsets, offsets[1:], strict=False):
            own = values[start:stop]
            yield Solved(own, float(cost[start:stop] @ own + link.program.offset + edge), end_costs)
            edge = 0.0
        if kept == len(window):
            return
        count = len(first.starts)
        duals = np.array(solution.row_dual)[: count * (len(window) - 1)]
        price = duals[count * (kept - 1) :][:count]
        handed = values[offsets[kept - 1] + window[kept - 1].ends]
        del window[:kept]


def _fill(window: list[Link], waiting: Iterator[Link]) -> int:
    """Extend a window with its overlap. Returns how many of its links are to be kept."""
    kept = columns = 0
    while True:
        window += islice(waiting, max(kept + _OVERLAP + 1 - len(window), 0))
        if len(window) <= kept + _OVERLAP:
            return len(window)
        is_full = columns >= WINDOW_COLUMNS and kept >= _LEAST_LINKS
        if (is_full and window[kept].may_open_window) or columns >= _MOST_COLUMNS:
            return kept
        kept, columns = kept + 1, columns + len(window[kept].program.cost)


def _join(links: Sequence[Link]) -> tuple[Program, Ints]:
    """One relaxed program, whose first rows say that start - earlier end = 0, and the offsets."""
    programs = [link.program for link in links]
    offsets = np.cumsum([0, *(len(program.cost) for program in programs)])
    starts, ends = (
        np.array(
            [offset + getattr(link, side) for link, offset in zip(links, offsets, strict=False)]
        )
        for side in ("starts", "ends")
    )
    columns = sparse.eye_array(offsets[-1], format="csr")
    ties = columns[starts[1:].ravel()] - columns[ends[:-1].ravel()]
    slack = np.where(np.ravel([link.inherits for link in links[1:]]), 0.0, np.inf)

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(program, name) for program in programs])

    matrix = sparse.block_diag([program.matrix for program in programs], format="csr")
    matrix = sparse.vstack([ties, matrix], format="csr")
    matrix.eliminate_zeros()
    rows = (
        np.concatenate([-slack, joined("row_lower")]),
        np.concatenate([slack, joined("row_upper")]),
    )
    kinds = np.zeros(offsets[-1], dtype=np.int8)
    joint = Program(joined("cost"), 0.0, joined("lower"), joined("upper"), kinds, matrix, *rows)
    return joint, offsets
