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
    # Single precision halves the time of a step, and errs far less than stopping early does.
    sparse, dual = np.zeros((2, *moments.shape), np.float32)
    for penalty in map(float, penalties):
        rho = 10 * penalty
        inverse = np.linalg.inv(gram + rho * np.eye(len(gram)))
        ridge, proximal = (each.astype(np.float32) for each in (inverse @ moments, rho * inverse))
        for _ in range(steps):
            dense = ridge + proximal @ (sparse - dual)
            merged = _RELAXATION * dense + (1 - _RELAXATION) * sparse + dual
            dual = merged.clip(-penalty / rho, penalty / rho)
            sparse = merged - dual
        yield sparse.astype(float)
