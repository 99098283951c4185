"""Oslo's charging sessions behind a connection that is well below their uncontrolled peak."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from models.core.history import History
from models.core.timeline import days_span
from pipelines.examples import synthetic
from pipelines.replay.summary import replay, summarise
from pipelines.sources.files import read_path
from tests.support.fleets import short_kwh
from tests.support.sites import site_of
from warehouse.store import Warehouse

pytestmark = [pytest.mark.real_data, pytest.mark.slow]

FIRST, LAST = date(2021, 2, 8), date(2021, 2, 14)


def test_every_real_car_leaves_full(data_dir, tmp_path):
    warehouse, since = Warehouse(tmp_path), date(2020, 12, 1)
    batches = read_path(data_dir / "sites" / "ev_sessions.csv", site="test", fleets=["ev"])
    warehouse.load(batches, datetime(2026, 2, 1, tzinfo=UTC), quick=True)
    own = warehouse.history("DK1", "test", days_span(since, date(2021, 3, 1))).tracks
    market = synthetic.history("DK1", since, date(2021, 3, 1), own=())
    fleet = {"type": "ev_fleet", "max_mw": 0.035}
    site = site_of({"cars": fleet}, forecast={"day_ahead": "profile"})
    journal = replay(site, History("DK1", market.tracks | own), FIRST, LAST)
    drawn_mw = np.array([delivery.metered_mw for delivery in journal.deliveries])
    assert drawn_mw.max() <= 0.035 + 1e-9 and drawn_mw.sum() / 4 > 1
    assert summarise(journal).unserved_mwh == 0
    sessions = own["site:ev_sessions"].sessions
    assert short_kwh(sessions, days_span(FIRST, LAST).start, drawn_mw) < 1e-3
