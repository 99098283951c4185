"""A planning horizon cut into steps of one or more quarters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from models.core.timeline import QUARTER_H, Floats, Ints

Name = TypeVar("Name")
MEAN, MOST, LEAST = np.add, np.maximum, np.minimum


@dataclass(frozen=True)
class Steps:
    lengths: tuple[int, ...]  # in quarters

    @classmethod
    def over(cls, span: range, fine: range = range(0)) -> "Steps":
        """Clock hours, except for single quarters within `fine`."""
        edges = [q for q in span if q == span.start or q % 4 == 0 or q in fine or q - 1 in fine]
        return cls(tuple(np.diff([*edges, span.stop]).tolist()))

    @cached_property
    def index(self) -> range:
        return range(len(self.lengths))

    @cached_property
    def hours(self) -> tuple[float, ...]:
        return tuple(length * QUARTER_H for length in self.lengths)

    @cached_property
    def starts(self) -> Ints:
        """Each step's first quarter, counted from the start of the horizon."""
        return self.quarters.cumsum() - self.quarters

    @cached_property
    def quarters(self) -> Ints:
        """`lengths` as an array."""
        return np.array(self.lengths)

    def containing(self, offset: int) -> int:
        return int(np.searchsorted(self.starts, offset, side="right")) - 1

    def mean(self, by_quarter: Floats) -> Floats:
        """Average the last axis from quarters to steps."""
        return np.add.reduceat(by_quarter, self.starts, axis=-1) / self.quarters

    def most(self, by_quarter: Floats) -> Floats:
        return np.maximum.reduceat(by_quarter, self.starts, axis=-1)


class ByQuarter(Generic[Name]):
    """Series over one span, which are taken to any steps within it in a few operations."""

    def __init__(self) -> None:
        self._series: dict[np.ufunc, dict[Name, Floats]] = {}

    def add(self, name: Name, kind: np.ufunc, by_quarter: Floats) -> None:
        """`kind` is `MEAN`, `MOST` or `LEAST`. A series may have several rows."""
        self._series.setdefault(kind, {})[name] = by_quarter.reshape(-1, by_quarter.shape[-1])

    @cached_property
    def _tables(self) -> list[tuple[np.ufunc, Floats, list[tuple[Name, int, int]]]]:
        tables = []
        for kind, series in self._series.items():
            edges = np.cumsum([0, *map(len, series.values())]).tolist()
            rows = list(zip(series, edges, edges[1:], strict=False))
            tables.append((kind, np.concatenate([*series.values()]), rows))
        return tables

    def by_step(self, steps: Steps, at: slice = slice(None)) -> dict[Name, Floats]:
        """Each series in the steps that divide the quarters `at`, one row after another."""
        found, count = dict[Name, Floats](), len(steps.lengths)
        for kind, table, rows in self._tables:
            values = kind.reduceat(table[:, at], steps.starts, axis=1)
            flat = (values / steps.quarters if kind is MEAN else values).ravel()
            found |= {name: flat[first * count : stop * count] for name, first, stop in rows}
        return found
