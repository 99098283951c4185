"""The codes that loggers and historians write in place of a measurement that they lack."""

import numpy as np
from numpy.typing import NDArray

from models.core.timeline import Floats

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
_INTEGER_LIMITS = (-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1)
SENTINELS = tuple(sorted(map(float, (*_NINES, *(-code for code in _NINES), *_INTEGER_LIMITS))))
_FLOAT_LIMIT = 1e30  # the largest single-precision number, 3.4e38, is a common code too


def find_sentinels(values: Floats) -> NDArray[np.bool_]:
    """Which values of one series are codes.

    A meter can really read 9,999 kW, so a code counts as a measurement if the other values reach
    at least half of it, with the same sign.
    """
    huge = np.abs(values) >= _FLOAT_LIMIT
    coded = np.isin(values, SENTINELS)
    others = values[~(coded | huge | np.isnan(values))]
    plausible = (values >= 2 * others.min(initial=0)) & (values <= 2 * others.max(initial=0))
    return huge | (coded & ~plausible)
