"""The boiler on Energinet's data, over both clock changes."""

from datetime import UTC, date, datetime

import pytest

from models.core.timeline import day_of, days_span
from pipelines.examples import example_site
from pipelines.replay.summary import replay, summarise
from pipelines.sources.files import read_path
from pipelines.studies import find_study
from pipelines.studies.base import StudyContext
from tests.support import audit
from warehouse.store import Warehouse

pytestmark = [pytest.mark.real_data, pytest.mark.slow]

SITE = example_site("boiler-dk1", {"forecast.day_ahead": "regression"})
BY_THE_SECOND = date(2025, 3, 28), date(2025, 4, 1)
AUTUMN = date(2025, 10, 24), date(2025, 10, 28)
FILES = (
    "day_ahead.csv",
    "ImbalancePrice_2025.csv",
    "AfrrReservesNordic_2025.csv",
    "AfrrEnergyActivated_seconds.parquet",
)


@pytest.fixture(scope="module")
def history(data_dir, tmp_path_factory):
    batches = [batch for name in FILES for batch in read_path(data_dir / "dk1" / name)]
    batches += read_path(data_dir / "sites" / "district_heat.csv", site=SITE.name)
    warehouse = Warehouse(tmp_path_factory.mktemp("boiler"))
    warehouse.load(batches, datetime(2026, 2, 1, tzinfo=UTC), quick=True)
    return warehouse.history("DK1", SITE.name, days_span(date(2025, 1, 1), date(2025, 11, 1)))


@pytest.mark.parametrize(
    ("period", "odd_day", "quarters", "method"),
    [
        (BY_THE_SECOND, date(2025, 3, 30), 92, "seconds"),
        (AUTUMN, date(2025, 10, 26), 100, "quarter"),
    ],
)
def test_the_desk_beats_the_baseline_and_adds_up(history, period, odd_day, quarters, method):
    journal = replay(SITE, history, *period)
    audit.assert_ledger(SITE, journal, history.latest())
    audit.assert_physics(SITE, journal)
    audit.assert_valid_bids(SITE, journal)
    assert sum(day_of(delivery.quarter) == odd_day for delivery in journal.deliveries) == quarters
    assert {a.method for delivery in journal.deliveries for a in delivery.activations} == {method}
    baseline = replay(SITE, history, *period, "spot-only")
    assert summarise(journal).net_eur > summarise(baseline).net_eur


def test_the_study_sets_our_figures_beside_hers(history):
    findings = find_study("boiler-afrr").run(StudyContext(SITE, lambda *_: history, quick=True))
    cells = {(f.table[:7], f.row, f.column): f for f in findings.figures}
    foreseen, honest = (
        cells["Table 8", row, "deviations at spot"]
        for row in ("actual prices (oracle)", "moving average, gate-true")
    )
    assert foreseen.ours < honest.ours
    assert (foreseen.published, honest.published) == (21962.60, None)
    assert any(note.startswith("Oracle") for note in findings.assumptions)
