"""A small table from the inbox."""

from pathlib import Path

import numpy as np
import pandas as pd

from models.errors import InputError
from pipelines.clock import parse_moment


class Sheet:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        self.frame = pd.read_csv(path, dtype=str, keep_default_na=False)
        self.columns = list(self.frame.columns)

    def __len__(self):
        return len(self.frame)

    def words(self, column):
        return (
            [c.strip() for c in self.frame[column]] if column in self.columns else [""] * len(self)
        )

    def numbers(self, column):
        return np.array([float(c or "nan") for c in self.words(column)])

    def moments(self, column):
        return np.array([parse_moment(c) for c in self.words(column)])

    def error(self, row, cause):
        return InputError(f"{self.name}, line {row + 2}: {cause}")
