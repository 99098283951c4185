"""Reading a meter file for a site whose one series is `load_mw`."""

import io

import pandas as pd

from tests.support.files import Read, lines, refusal

WORKS = {"site": "works", "timezone": "Europe/Copenhagen", "site_series": ("load_mw",)}
MIDNIGHT = pd.Timestamp("2025-01-15", tz="Europe/Copenhagen")


def read(content, **options):
    return Read(content, "meter.csv", **WORKS | options)


def refused(content, **options):
    return refusal(content, "meter.csv", **WORKS | options)


def periods(found, series=None):
    """Each row as its start in minutes from `MIDNIGHT`, its length in minutes, and its value."""
    rows = found.rows(series)
    starts = (rows["start_utc"] - MIDNIGHT).dt.total_seconds() / 60
    values = [round(value, 9) for value in rows["value"]]
    return list(zip(starts, found.minutes(series), values, strict=True))


def steady(values, minutes, first=0):
    """What `periods` gives for values that follow each other from minute `first`."""
    return [(first + n * minutes, minutes, round(value, 9)) for n, value in enumerate(values)]


def table(top, *cells, minutes=15, first=0):
    """Rows that follow each other on 15 January, with semicolons."""
    times = (first + n * minutes for n in range(len(cells)))
    rows = (f"2025-01-15 {t // 60:02}:{t % 60:02};{c}" for t, c in zip(times, cells, strict=True))
    return lines(top, *rows)


def workbook(**sheets):
    from openpyxl import Workbook

    book, file = Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()
