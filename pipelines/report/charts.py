"""Plotly figures as plain data. The page's script adds their common look."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipelines.report.blocks import Chart
from pipelines.report.colours import BLUE, COLOURS, GREY, ORANGE, source_colour
from pipelines.report.wording import number

_LABEL_WIDTH = 22


def label(text: str, width: int = 200) -> str:
    """Plotly reads tags in its labels, so a name must be escaped there as well."""
    return "<br>".join(html.escape(line, quote=False) for line in textwrap.wrap(text, width))


def numbers(values: Iterable[float], digits: int = 2) -> list[float | None]:
    """Short in JSON, with a gap where a value is missing."""
    rounded = np.round(np.fromiter(values, dtype=float), digits).tolist()
    return [None if not np.isfinite(v) else int(v) if v % 1 == 0 else v for v in rounded]


def _figure(title: str, traces: list[dict[str, Any]], **layout: Any) -> Chart:
    return Chart(title, {"data": traces, "layout": {"colorway": COLOURS, "height": 340} | layout})


def _whiskers(values: Sequence[float | None], ranges: np.ndarray) -> dict[str, Any]:
    middle = np.array(values, dtype=float)
    below, above = numbers(middle - ranges[:, 0], 4), numbers(ranges[:, 1] - middle, 4)
    return {"array": above, "arrayminus": below, "color": "#1f2933", "thickness": 1.5}


def bars(
    title: str,
    names: Sequence[str],
    series: Mapping[str, Iterable[float]],
    ranges: np.ndarray | None = None,
    digits: int | None = None,
    colours: Sequence[str] = (),
) -> Chart:
    """A row for each name, with its figures at the right. One series has `colours`, or its sign's.

    `ranges` holds a low and a high end for each bar of the first series.
    """
    values = {name: numbers(given, 4) for name, given in series.items()}
    traces: list[dict[str, Any]] = [
        {"type": "bar", "orientation": "h", "name": label(name), "x": x, "hoverinfo": "skip"}
        for name, x in values.items()
    ]
    if len(traces) == 1:
        by_sign = [ORANGE if (x or 0) < 0 else BLUE for x in traces[0]["x"]]
        traces[0]["marker"] = {"color": list(colours) or by_sign}
    if ranges is not None:
        traces[0]["error_x"] = _whiskers(traces[0]["x"], ranges)
    largest = max(abs(x or 0) for each in values.values() for x in each)
    if digits is None:
        digits = 0 if largest >= 100 else 1 if largest >= 10 else 2
    figures = [[number(x, digits) for x in row] for row in zip(*values.values(), strict=True)]
    beside = {"xref": "paper", "x": 1, "xanchor": "left", "align": "left", "showarrow": False}
    labels = [label(name, _LABEL_WIDTH) for name in names]
    row_height = max(20 * len(series), *(16 * (text.count("<br>") + 1) for text in labels)) + 12
    rows = {"tickvals": list(range(len(names))), "ticktext": labels, "ticklabelstandoff": 8}
    return _figure(
        title,
        traces,
        height=20 * len(series) + 20 + row_height * len(names),
        showlegend=len(series) > 1,
        margin={
            "l": 10,
            "t": 10,
            "b": 10,
            "r": 8 + 8 * max(len(f) for row in figures for f in row),
        },
        annotations=[beside | {"y": i, "text": "<br>".join(row)} for i, row in enumerate(figures)],
        xaxis={"showticklabels": False, "showgrid": False},
        yaxis=rows | {"autorange": "reversed", "showgrid": False, "zeroline": False},
    )


def lines(title: str, by_day: pd.DataFrame, colours: Mapping[str, str]) -> Chart:
    traces = [
        {
            "x": [day.isoformat() for day in by_day.index],
            "y": numbers(values),
            "name": label(str(name)),
            "mode": "lines" if len(by_day) > 14 else "lines+markers",
            "line": {"color": colours[str(name)]},
        }
        for name, values in by_day.items()
    ]
    days = {"type": "date", "hoverformat": "%-d %b %Y", "showgrid": False}
    if len(by_day) < 8:
        days |= {"tickvals": traces[0]["x"], "tickformat": "%-d %b"}
    money = {"rangemode": "tozero", "hoverformat": ",.2f"}
    return _figure(title, traces, showlegend=True, hovermode="x unified", xaxis=days, yaxis=money)


def day_bars(title: str, by_day: pd.Series) -> Chart:
    """A bar for each day, which a click opens. A day without a figure has none."""
    days = [day.isoformat() for day in by_day.index]
    bar = {"type": "bar", "x": days, "y": numbers(by_day), "marker": {"color": GREY}}
    bar["hovertemplate"] = "%{x|%a %-d %b %Y}: %{y:,.2f} EUR<extra></extra>"
    axis: dict[str, Any] = {"type": "date", "showgrid": False}
    if len(days) < 12:
        axis |= {"tickvals": days, "tickformat": "%-d %b"}
    chart = _figure(
        title, [bar], height=220, hovermode="x", xaxis=axis, yaxis={"tickformat": ",~f"}
    )
    return Chart(title, chart.figure | {"opensDays": True})


def stacks(title: str, parts: pd.DataFrame) -> Chart:
    """A stack for each row: income above the line, and cost below it."""
    traces: list[dict[str, Any]] = [
        {"type": "bar", "x": list(parts.index), "y": numbers(values), "name": label(str(name))}
        | {"marker": {"color": source_colour(str(name)), "line": {"color": "#fff", "width": 1}}}
        for name, values in parts.items()
    ]
    margin = max(0, (4 - len(parts)) / 2)  # keeps one month from filling the width
    months = {"type": "category", "range": [-0.5 - margin, len(parts) - 0.5 + margin]}
    layout = {"barmode": "relative", "hovermode": "x unified", "showlegend": True}
    layout["height"] = 340 + 20 * len(traces)  # on a phone, the legend takes a line for each
    return _figure(title, traces, xaxis=months, yaxis={"hoverformat": ",.2f"}, **layout)
