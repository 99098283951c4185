"""The lasso for many targets that share one design matrix.

scikit-learn solves one target at a time. Here all 24 hours share one inverse and each step
of ADMM is a single matrix product, which is what makes frequent refits affordable.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from models.core.timeline import Floats

_RELAXATION = 1.7


def lasso_path(
    x: Floats, y: Floats, penalties: Sequence[float], steps: int = 40
) -> Iterator[Floats]:
    """For each penalty, the B that minimises |y - xB|^2 / 2n + penalty * |B|_1.

    Each solution starts the next, so give the penalties from largest to smallest.
    """
    gram, moments = x.T @ x / len(x), x.T @ y / len(x)
    sparse, dual = np.zeros_like(moments), np.zeros_like(moments)
    for penalty in penalties:
        rho = 10 * penalty
        inverse = np.linalg.inv(gram + rho * np.eye(len(gram)))
        ridge, proximal, limit = inverse @ moments, rho * inverse, penalty / rho
        for _ in range(steps):
            dense = ridge + proximal @ (sparse - dual)
            merged = _RELAXATION * dense + (1 - _RELAXATION) * sparse + dual
            dual = np.clip(merged, -limit, limit)
            sparse = merged - dual
        yield sparse
