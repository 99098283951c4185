"""The common expectations in NumPy, for a dispatch, which cannot wait for the library's import.

A test holds these to the verdicts of Great Expectations. As there, a null passes all but the
expectation that forbids it.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from models.core.timeline import Ints
from warehouse.quality.checks import Expectation


def _outside(
    table: pd.DataFrame,
    column: str,
    min_value: float = -np.inf,
    max_value: float = np.inf,
    strict_min: bool = False,
    strict_max: bool = False,
) -> pd.Series:
    values = table[column]
    below = values <= min_value if strict_min else values < min_value
    return below | (values >= max_value if strict_max else values > max_value)


def _smaller(table: pd.DataFrame, column_A: str, column_B: str, or_equal: bool) -> pd.Series:
    first, second = table[column_A], table[column_B]
    return first < second if or_equal else first <= second


_FAILS: dict[str, Callable[..., pd.Series]] = {
    "expect_column_values_to_be_between": _outside,
    "expect_column_values_to_not_be_null": lambda table, column: table[column].isna(),
    "expect_column_values_to_not_be_in_set": (
        lambda table, column, value_set: table[column].isin(value_set)
    ),
    "expect_column_values_to_be_unique": (
        lambda table, column: table[column].duplicated(keep=False) & table[column].notna()
    ),
    "expect_compound_columns_to_be_unique": (
        lambda table, column_list: table.duplicated(column_list, keep=False)
    ),
    "expect_column_pair_values_to_be_equal": (
        lambda table, column_A, column_B: table[column_A] != table[column_B]
    ),
    "expect_column_pair_values_a_to_be_greater_than_b": _smaller,
}


def failing_rows(table: pd.DataFrame, expectations: Sequence[Expectation]) -> Ints | None:
    """The positions at which any of the expectations fails. None if one needs the library."""
    failed = np.zeros(len(table), dtype=bool)
    for each in expectations:
        try:
            failed |= _FAILS[each.type](table, **each.arguments).to_numpy()
        except (KeyError, TypeError):  # another type of expectation, or other arguments
            return None
    return np.flatnonzero(failed)
