"""Where fitted models are kept between runs."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping
from threading import RLock
from typing import Any, Protocol, TypeVar

import numpy as np

Arrays = dict[str, np.ndarray]
Value = TypeVar("Value")
_ABSENT: Any = object()


class ModelStore(Protocol):
    """Holds plain numeric arrays, so that loading a model can never run code.

    A key is made of lower-case letters, digits, `-` and `_`. It names the model, its version and
    a fingerprint of its training data, so a stored model is never stale. A store may forget.
    """

    def get(self, key: str) -> Arrays | None: ...

    def put(self, key: str, arrays: Mapping[str, np.ndarray]) -> None: ...


class MemoryModelStore:
    """Keeps the newest `most` models in memory. It can be pickled and sent to a worker."""

    def __init__(self, most: int = 2000) -> None:
        self._most = most
        self.models: dict[str, Arrays] = {}

    def get(self, key: str) -> Arrays | None:
        return self.models.get(key)

    def put(self, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        self.models[key] = dict(arrays)
        if len(self.models) > self._most:
            del self.models[next(iter(self.models))]


class Memo:
    """A least-recently-used cache. Threads that share one may each compute a missing value."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: OrderedDict[Hashable, Any] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        found = self._results.pop(key, _ABSENT)
        result: Value = compute() if found is _ABSENT else found
        self._results[key] = result
        if len(self._results) > self._size:
            self._results.popitem(last=False)
        return result


# A key includes a hash of the training data, so all runs in a process can share their fits.
_FITTED, _FITTING = Memo(128), RLock()


def fingerprint(arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(str(array.shape).encode() + array.tobytes())
    return digest.hexdigest()[:20]


def fitted(store: ModelStore | None, key: str, fit: Callable[[], Arrays]) -> Arrays:
    """The stored model, or a new one that is then stored."""
    if store is not None and (arrays := store.get(key)) is not None:
        return arrays
    with _FITTING:
        arrays = _FITTED.get(key, fit)
    if store is not None:
        store.put(key, arrays)
    return arrays
