"""Charging sessions, from a file to the history that a run reads."""

from datetime import date

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, days_span
from pipelines.live.incoming import inbox
from pipelines.sources.options import Options
from pipelines.steps.importing import import_paths
from pipelines.workspace import Workspace
from pipelines.workspace.clock import parse_moment as at

SITE = 'zone = "DK1"\n[units.vans]\ntype = "ev_fleet"\nmax_mw = 0.1\n'
HEADINGS = "arrival,departure,energy_kwh,max_kw\n"
VAN = "2025-01-14T18:00+01:00,2025-01-15T06:00+01:00,40.5,11\n"
SPAN = days_span(date(2025, 1, 14), date(2025, 1, 16))
EVENING = at("2025-01-14T18:00") // QUARTER_S


@pytest.fixture
def depot(tmp_path):
    workspace = Workspace(tmp_path / "home").create()
    workspace.site_path("depot").write_text(SITE)
    return workspace


def load(workspace, text, encoding="utf-8", replace=False, **options):
    path = workspace.home.parent / "sessions.csv"
    path.write_text(text, encoding)
    options = Options("depot", **options)
    return import_paths(workspace, [path], at("2025-06-01T12:00"), options, replace)


def history(workspace):
    return workspace.warehouse.history("DK1", "depot", SPAN)


def plugged_in(workspace):
    cars = history(workspace).latest().sessions("site:ev_sessions", EVENING)
    return list(
        zip((cars.departure - cars.arrival) / 3600, cars.energy_kwh, cars.max_kw, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEADINGS + VAN, {}),
        (
            "Depot Süd\n\nAnkunft;Abfahrt;Energie (Wh);Max. Leistung (kW)\n"
            "14.01.2025 18:00;15.01.2025 06:00;40500,0;11,0\n",
            {"timezone": "Europe/Berlin", "encoding": "cp1252"},
        ),
        (
            "Start (UTC)\tStop (UTC)\tCharged (MWh)\tRated kW\n"
            "2025-01-14 17:00\t2025-01-15 05:00\t0.0405\t11\n",
            {"column": ["Start=arrival", "Stop=departure", "Charged=energy_kwh", "Rated=max_kw"]},
        ),
    ],
)
def test_files_as_people_save_them_give_the_same_car(depot, text, options):
    load(depot, text, **options)
    assert plugged_in(depot) == [(12, pytest.approx(40.5), 11)]


def test_the_sums_are_known_after_the_arrival_and_end_with_the_file(depot):
    load(depot, HEADINGS + VAN + VAN)
    stored, series = history(depot), "site:ev_night_arriving_kwh"
    assert np.isnan(stored.as_of(at("2025-01-14T18:14")).value(series, EVENING))
    assert not len(stored.as_of(at("2025-01-14T17:59")).sessions("site:ev_sessions", EVENING))
    by_day = stored.latest().read(series, SPAN).reshape(3, 96).sum(axis=1)
    assert by_day == pytest.approx([81, 0, np.nan], nan_ok=True)


def test_a_later_file_revises_cars_of_the_same_arrival_unless_it_names_other_ones(depot):
    load(depot, HEADINGS + VAN + VAN)
    assert load(depot, HEADINGS + VAN + VAN).load.stored == 0
    assert "gave way" in load(depot, f"car,{HEADINGS}A,{VAN}").load.notes[0]
    load(depot, f"car,{HEADINGS}B,{VAN.replace('40.5', '9')}")
    assert plugged_in(depot) == [(12, 9, 11), (12, 40.5, 11)]


def test_bad_rows_are_named_and_the_others_are_stored(depot):
    rows = [
        VAN.replace("01-15", "01-13"),
        VAN.replace("40.5", ""),
        VAN.replace("2025-01-15T06:00+01:00", ""),
        VAN.replace("40.5,11", "6,"),
        VAN.replace("40.5", "200"),
    ]
    report = load(depot, HEADINGS + "".join(rows))
    for line, cause in enumerate(("leave after", "energy is", "a departure", "no max", "more"), 2):
        assert any(cause in note and f"line {line}" in note for note in report.notes), cause
    assert plugged_in(depot) == [(12, 6, 0.5), (12, 200, 11)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADINGS + VAN.replace("+01:00", ""), "line 2.*no time zone"),
        (HEADINGS + VAN + VAN.replace("40.5", "lots"), "line 3.*not a number"),
        (HEADINGS.replace("_kwh", "") + VAN, "'energy' without a unit"),
        (HEADINGS.replace("max_kw", "note") + VAN, "lacks the column 'max_kw'"),
        (f"fleet,{HEADINGS}buses,{VAN}", "'buses' is no fleet"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused(depot, text, cause):
    with pytest.raises(InputError, match=cause):
        load(depot, text)
    assert depot.warehouse.coverage().empty


def report_to_inbox(workspace, text):
    (workspace.inbox / "depot").mkdir(parents=True, exist_ok=True)
    (workspace.inbox / "depot" / "cars.csv").write_text(text)
    return inbox.read(workspace, workspace.site("depot"), at("2025-01-14T18:15"))


def test_chargers_that_report_each_arrival_are_idle_while_they_are_silent(depot):
    assert report_to_inbox(depot, HEADINGS + VAN) == []
    assert plugged_in(depot) == [(12, 40.5, 11)]
    known = history(depot).as_of(at("2025-01-16T00:00"))
    by_day = known.read("site:ev_night_arriving_kwh", SPAN).reshape(3, 96).sum(axis=1)
    assert by_day == pytest.approx([40.5, 0, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("row", "cause"),
    [(VAN.replace("18:00", "20:00"), "not come yet"), (VAN.replace("40.5", "40500"), "1,200 kWh")],
)
def test_the_inbox_rejects_a_session_that_cannot_be_true(depot, row, cause):
    (alarm,) = report_to_inbox(depot, HEADINGS + row)
    assert cause in alarm.message and "line 2" in alarm.message
    assert depot.warehouse.coverage().empty
