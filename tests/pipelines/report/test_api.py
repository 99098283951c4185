from datetime import date

import pytest

from pipelines.api import Desk, InputError


def test_the_documented_notebook_gives_frames_and_warns_of_what_is_missing(notebook):
    days, base = notebook["days"], notebook["base"]
    assert list(days.day) == [date(2025, 10, day) for day in (25, 26, 27)]
    assert list(days.status) == ["complete", "complete", "incomplete"]
    [saving] = notebook["savings"].saving_eur
    assert saving == pytest.approx((days.net_eur - base.net_eur).sum())
    assert notebook["costs"].cost_eur.sum() == pytest.approx(days.cost_eur.sum())
    assert any(note.startswith("Approximation") for note in days.attrs["assumptions"])
    assert notebook["page"].is_file()
    assert {"Rows rejected: 1", "Days not settled: 1"} <= {
        w.split(".")[0] for w in notebook["warnings"]
    }


def test_mistakes_in_a_notebook_are_explained(notebook, tmp_path):
    with pytest.raises(InputError, match="no workspace"):
        Desk(tmp_path)
    with pytest.raises(InputError, match="not a day"):
        notebook["desk"].backtest("boiler-dk1", "25/10/2025", "2025-10-26")
    with pytest.raises(InputError, match="daily_pnl"):
        notebook["desk"].table("daily_pln")
