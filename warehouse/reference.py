"""Prints docs/reference/data-dictionary.md, for `make reference`."""

import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from models.markets.series import SERIES, Series
from warehouse.dictionary import COLUMNS_QUERY, descriptions
from warehouse.store import Warehouse

_VARIANT = re.compile(r"_(mean|min|early|late)$")
_INTRODUCTION = """\
# Data dictionary

The tables of `flexdesk.duckdb`, which carries the same words as comments. This page is generated
from `warehouse/dictionary.toml` by `make reference`.

Times are UTC, and days are local delivery days. Income is positive, and so is consumption.
NULL means unknown, never zero.
"""
_ABOUT_SERIES = """\
## Series

A value outside its range goes into quarantine. Capacity series also come with the endings `_mean`,
`_min`, `_early` and `_late`. A site's own series end in their unit, such as `_mw` or `_mwh`.
They are known when their interval ends, or, with `forecast` in their name, from the start of the
day before.
"""


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _first_known(series: Series) -> str:
    delay = f"{series.delay_minutes} minutes after" if series.delay_minutes else "when"
    return {
        "after_end": f"{delay} the interval ends",
        "at_start": "when the interval starts",
        "day_before": f"{series.clock:%H:%M} on the day before",
        "auction": "with its auction's result",
    }[series.timing]


def _series_rows() -> Iterator[Sequence[str]]:
    alike = defaultdict(list)
    for name, series in SERIES.items():
        if not _VARIANT.search(name):
            limits = f"{series.low:,.0f} to {series.high:,.0f}"
            alike[series.unit, limits, _first_known(series)].append(f"`{name}`")
    return ((", ".join(names), *facts) for facts, names in alike.items())


def data_dictionary() -> str:
    with tempfile.TemporaryDirectory() as home:
        columns = Warehouse(home).query(COLUMNS_QUERY)
    parts = [_INTRODUCTION]
    for name, described in descriptions()["tables"].items():
        rows = (
            (f"`{column}`", kind.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ"), comment)
            for _, column, kind, comment in columns[columns["table_name"] == name].to_numpy()
        )
        parts += [
            f"## {name}\n\n{described['about']}\n",
            _table(("Column", "Type", "Meaning"), rows),
        ]
    parts += [_ABOUT_SERIES, _table(("Series", "Unit", "Range", "First known"), _series_rows())]
    return "\n".join(parts)


if __name__ == "__main__":
    sys.stdout.write(data_dictionary())
