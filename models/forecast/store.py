"""Where fitted models are kept between runs."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

Arrays = dict[str, np.ndarray]


class ModelStore(Protocol):
    """Holds plain numeric arrays, so that loading a model can never run code.

    A key is made of lower-case letters, digits, `-` and `_`. It names the model, its version and
    a fingerprint of its training data, so a stored model is never stale. A store may forget.
    """

    def get(self, key: str) -> Arrays | None: ...

    def put(self, key: str, arrays: Mapping[str, np.ndarray]) -> None: ...
