"""Totals and coarser copies: rows whose period holds shorter rows of the same series."""

import numpy as np
from numpy.typing import NDArray

from models.core.timeline import Ints


def holds_finer_rows(start: Ints, end: Ints, groups: np.ndarray) -> NDArray[np.bool_]:
    """Which rows have a shorter row of their own group within their period."""
    coarse = np.zeros(len(start), dtype=bool)
    for group in np.unique(groups):
        rows = np.flatnonzero((groups == group) & (end > start))
        if not len(rows):
            continue
        # Sorted by start and then longest first, whatever lies within a period comes after it.
        periods, index = np.unique(
            np.stack([start[rows], -end[rows]], axis=1), axis=0, return_inverse=True
        )
        ends = -periods[:, 1]
        earliest_from_here = np.minimum.accumulate(ends[::-1])[::-1]
        coarse[rows] = np.append(earliest_from_here[1:] <= ends[:-1], False)[index.ravel()]
    return coarse
