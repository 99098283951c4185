"""A planning horizon cut into steps of one or more quarters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.core.timeline import QUARTER_H, Floats, Ints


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
        return np.cumsum((0, *self.lengths[:-1]))

    def containing(self, offset: int) -> int:
        return int(np.searchsorted(self.starts, offset, side="right")) - 1

    def mean(self, by_quarter: Floats) -> Floats:
        """Average the last axis from quarters to steps."""
        return np.add.reduceat(by_quarter, self.starts, axis=-1) / np.asarray(self.lengths)

    def most(self, by_quarter: Floats) -> Floats:
        return np.maximum.reduceat(by_quarter, self.starts, axis=-1)
