"""Forecasts with issue times and quantiles, from the file to what a decision can see."""

from datetime import date, time
from pathlib import Path

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.timeline import day_span, to_datetime
from pipelines.sources.files import read_path
from pipelines.sources.options import Options
from pipelines.steps.check import check
from pipelines.steps.importing import preview_paths
from pipelines.workspace import Workspace
from pipelines.workspace.clock import parse_moment as at
from warehouse.store import Warehouse

PRICE = "price_forecast_eur_per_mwh"
HEAD = f"issued_at,start,end,{PRICE}\n"
NOON = "2025-07-01T10:00Z,2025-07-01T11:00Z"
TWO_ISSUES = Path(__file__).parent / "tables/cases/forecast_two_issues.csv"


def batches(folder, text, **options):
    (folder / "forecast.csv").write_text(text, encoding="utf-8")
    return read_path(folder / "forecast.csv", **{"site": "works"} | options)


def load(store, loads, replace=False):
    return store.load(loads, to_datetime(at("2026-01-01T00:00Z")), replace, quick=True)


def seen(store, *moments, series=PRICE):
    """The forecast for 10:00 UTC on 1 July, at each moment."""
    history = store.history("DK1", "works", day_span(date(2025, 7, 1)))
    quarter = at("2025-07-01T10:00Z") // 900
    values = [history.as_of(at(each)).value(f"site:{series}", quarter) for each in moments]
    return [None if np.isnan(value) else value for value in values]


def test_each_moment_sees_the_newest_issue_that_was_out(tmp_path):
    store = Warehouse(tmp_path)
    report = load(store, read_path(TWO_ISSUES, site="works"))
    assert (report.stored, report.problems) == (48, [])
    moments = "2025-06-30T03:59Z", "2025-06-30T04:00Z", "2025-06-30T11:59Z", "2025-06-30T12:00Z"
    assert seen(store, *moments) == [None, 60, 60, 70]
    again = load(store, read_path(TWO_ISSUES, site="works"))
    assert (again.stored, again.series[0].unchanged) == (0, 48)


def test_issues_may_come_in_any_order_and_be_corrected(tmp_path):
    store, moments = Warehouse(tmp_path), ("2025-06-30T05:00Z", "2025-06-30T13:00Z")
    for issued, value in (("12", 70), ("04", 60)):
        load(store, batches(tmp_path, f"{HEAD}2025-06-30T{issued}:00Z,{NOON},{value}\n"))
    assert seen(store, *moments) == [60, 70]
    report = load(store, batches(tmp_path, f"{HEAD}2025-06-30T04:00Z,{NOON},61\n"))
    assert (report.series[0].corrected, seen(store, *moments)) == (1, [61, 70])
    load(store, batches(tmp_path, f"{HEAD}2025-06-30T06:00Z,{NOON},62\n"), replace=True)
    assert seen(store, *moments) == [None, 62]


def test_only_a_conflict_within_one_issue_is_quarantined(tmp_path):
    rows = [("04", 1), ("04", 2), ("08", 3), ("08", 3), ("12", 3), ("14", 1e9)]
    text = "".join(f"2025-06-30T{hour}:00Z,{NOON},{value}\n" for hour, value in rows)
    report = load(store := Warehouse(tmp_path), batches(tmp_path, HEAD + text))
    assert (report.stored, report.quarantined) == (2, 3)
    assert seen(store, "2025-06-30T05:00Z", "2025-06-30T15:00Z") == [None, 3]


HEAT = {"site_series": ["heat_mw", "heat_forecast_mw"], "default_series": "heat_mw"}
HEAT |= {"forecast_of": {"heat_mw": "heat_forecast_mw"}, "timezone": "Europe/Copenhagen"}
ROWS = "30.06.2025 06:00;01.07.2025 00:00;{0}\n30.06.2025 06:00;01.07.2025 01:00;{0}\n"


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Issue time;Time;Heat forecast (kW);P10;P90", "2000,0;1000,0;3000,0"),
        ("Created;Valid;heat_forecast_p10_mw;heat_forecast_mw;heat_forecast_mw_q90", "1;2;3"),
        ("issued_at;Time;heat_mw;q0.1;q0.9", "2;1;3"),
        ("issued_at;Time;Value (MWh);P90;P10", "2;1;3"),  # levels of exceedance
        ("issued_at;Time;P10 (MW);Median (MW);P90 (MW)", "1;2;3"),
    ],
)
def test_a_providers_layout_gives_the_same_point_and_quantiles(tmp_path, headings, cells):
    [batch] = batches(tmp_path, f"{headings}\n{ROWS.format(cells)}", **HEAT)
    rows = batch.frame[~batch.frame.series.str.contains("p50")]
    assert rows.groupby("series").value.mean().to_dict() == pytest.approx(
        {"heat_forecast_mw": 2, "heat_forecast_p10_mw": 1, "heat_forecast_p90_mw": 3}
    )
    assert set(rows.issued_at) == {to_datetime(at("2025-06-30T04:00Z"))}
    assert rows.end_utc.max() == to_datetime(at("2025-07-01T00:00Z"))


def test_quantiles_may_stand_in_rows_and_need_no_issue_time(tmp_path):
    text = f"start,end,quantile,{PRICE}\n{NOON},,50\n{NOON},0.05,20\n"
    load(store := Warehouse(tmp_path), batches(tmp_path, text))
    moments = "2025-06-29T21:59Z", "2025-06-29T22:00Z"
    assert seen(store, *moments, series="price_forecast_p05_eur_per_mwh") == [None, 20]


def test_a_zones_forecast_keeps_its_issue_time_whatever_the_usual_one(tmp_path):
    text = f"issued_at,zone,start,end,solar_forecast\n2025-06-30T19:00Z,DK1,{NOON},900\n"
    load(Warehouse(tmp_path), batches(tmp_path, text, site=None))
    history = Warehouse(tmp_path, time(9)).history("DK1", None, span := day_span(date(2025, 7, 1)))
    assert history.latest().known_since("solar_forecast", span).max() == at("2025-06-30T19:00Z")
    assert batches(tmp_path, text, site_series=["solar_forecast"])[0].site == "works"


def test_an_issue_in_the_repeated_hour_counts_from_the_later_one(tmp_path):
    text = f"{HEAD}2025-10-26 02:30,2025-10-27 00:00,2025-10-27 01:00,50\n"
    [batch] = batches(tmp_path, text, timezone="Europe/Copenhagen")
    assert batch.frame.issued_at[0] == to_datetime(at("2025-10-26T01:30Z"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"{HEAD}2025-06-30,{NOON},1\n", {}, "line 2, column 'issued_at'.*no time of day"),
        (f"{HEAD}2025-06-30 04:00,{NOON},1\n", {}, "line 2, column 'issued_at'.*no time zone"),
        (f"{HEAD}2025-06-30T04:00Z,{NOON},1\n,{NOON},2\n", {}, "line 3, column 'issued_at'"),
        (f"{HEAD}2025-06-30T04:00Z,{NOON},1\n", {"site": None}, "--site"),
        (f"{HEAD}2025-06-30T04:00Z,{NOON},1\n", {"column": [f"{PRICE}=load_mw"]}, "really"),
        (f"issued_at,start,end,load_mw\n2025-06-30T04:00Z,{NOON},1\n", {}, "--column"),
    ],
)
def test_a_doubtful_forecast_is_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        batches(tmp_path, text, **options)


def test_import_knows_which_forecasts_a_site_reads(tmp_path):
    workspace = Workspace(tmp_path).create()
    site = (TWO_ISSUES.parent / "works.toml").read_text()
    workspace.site_path("works").write_text(site)

    def notes():
        return " ".join(preview_paths(workspace, [TWO_ISSUES], Options("works"))[1].notes)

    assert "name it under [forecast.imported]" in notes()
    workspace.site_path("works").write_text(f'{site}[forecast.imported]\nday_ahead_price="{PRICE}"')
    assert "name it under" not in notes()
    assert "No unit reads" not in notes()
    assert f"names {PRICE}, of which nothing" in " ".join(check(workspace, 0).sites[0].warnings)
    load(workspace.warehouse, read_path(TWO_ISSUES, site="works"))
    assert PRICE not in " ".join(check(workspace, 0).sites[0].warnings)
