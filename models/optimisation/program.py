"""A linear program as arrays, and its copies over scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from models.core.timeline import Floats, Ints

CONTINUOUS, INTEGER, LAZY_BINARY = 0, 1, 2


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + offset` within the bounds on `x` and on `matrix @ x`."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    kinds: NDArray[np.int8]
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def bounded(self, columns: Ints, low: Floats | float, high: Floats | float) -> "Program":
        """A copy with new bounds on some columns."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = low, high
        return replace(self, lower=lower, upper=upper)

    def scaled(self, columns: Ints, factors: Floats | float) -> "Program":
        """A copy in which some columns weigh more, or less, in every row. Their costs stay."""
        matrix, scale = self.matrix, np.ones(len(self.cost))
        scale[columns] = factors
        entries = matrix.data * scale[matrix.indices]
        return replace(
            self, matrix=sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
        )

    def widened(self, cost: Floats, lower: Floats) -> "Program":
        """A copy with further continuous columns, which no row holds yet."""
        matrix, width = self.matrix, len(self.cost) + len(cost)
        return replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, np.full(len(cost), np.inf)]),
            kinds=np.concatenate([self.kinds, np.full(len(cost), CONTINUOUS, dtype=np.int8)]),
            matrix=sparse.csr_array(
                (matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width)
            ),
        )

    def limited(self, rows: sparse.csr_array, upper: Floats) -> "Program":
        """A copy that also keeps `rows @ x <= upper`."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.concatenate([self.row_lower, np.full(len(upper), -np.inf)]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )


def stack(programs: Sequence[Program], shared: Ints) -> tuple[Program, Ints]:
    """Join equally likely scenarios that must agree on the `shared` columns.

    Returns the joint program and, for each scenario, where its columns went. The first
    scenario's columns keep their places.
    """
    first, count = programs[0], len(programs)
    width = len(first.cost)
    if count == 1:
        return first, np.arange(width)[None]
    own = np.setdiff1d(np.arange(width), shared)
    places = np.tile(np.arange(width), (count, 1))
    places[1:, own] = width + np.arange((count - 1) * len(own)).reshape(count - 1, -1)
    total = width + (count - 1) * len(own)

    flat = places.ravel()
    lower, upper = np.full(total, -np.inf), np.full(total, np.inf)
    np.maximum.at(lower, flat, np.concatenate([p.lower for p in programs]))
    np.minimum.at(upper, flat, np.concatenate([p.upper for p in programs]))
    kinds = np.zeros(total, dtype=np.int8)
    kinds[flat] = np.tile(first.kinds, count)
    rows = [
        sparse.csr_array(
            (p.matrix.data, place[p.matrix.indices], p.matrix.indptr), (p.matrix.shape[0], total)
        )
        for p, place in zip(programs, places, strict=True)
    ]
    joint = Program(
        cost=np.bincount(flat, np.concatenate([p.cost for p in programs]), total) / count,
        offset=sum(p.offset for p in programs) / count,
        lower=lower,
        upper=upper,
        kinds=kinds,
        matrix=sparse.vstack(rows, format="csr"),
        row_lower=np.concatenate([p.row_lower for p in programs]),
        row_upper=np.concatenate([p.row_upper for p in programs]),
    )
    return joint, places
