from datetime import UTC, date, datetime

import numpy as np
import pytest

from models.core.errors import MissingDataError
from models.core.history import History
from models.core.timeline import days_span
from models.optimisation import interior
from models.published.community_reserves.evaluation import evaluate
from models.published.community_reserves.reserve_day import ReserveDay
from models.trading import gate
from pipelines.examples import example_site, synthetic
from pipelines.replay.engine import Replay, history_span
from pipelines.replay.summary import replay, summarise
from pipelines.sources.files import read_path
from pipelines.studies.base import StudyContext
from pipelines.studies.community_reserves import FEASIBILITY, SHARES, run
from pipelines.studies.community_reserves.scenarios import BID_DAY, FIRST, LAST, Pools
from tests.support import audit
from warehouse.store import Warehouse

SITE = example_site("community-dk2")
MONTH = synthetic.history("DK2", date(2021, 6, 1), date(2021, 6, 28))


@pytest.fixture(scope="module")
def model():
    return ReserveDay(SITE, BID_DAY)


@pytest.fixture(scope="module")
def warehouse(data_dir, tmp_path_factory):
    batches = [b for path in sorted(data_dir.glob("dk2/*_2021.csv")) for b in read_path(path)]
    batches += read_path(data_dir / "sites" / "households_2021.csv", site=SITE.name)
    store = Warehouse(tmp_path_factory.mktemp("community"))
    store.load(batches, datetime(2022, 2, 1, tzinfo=UTC), quick=True)
    return store


def test_unseen_scenarios_share_no_day_with_the_seen_ones(model):
    pools = Pools.read(model, MONTH, set())
    seen, unseen = pools.in_sample(40, 0), pools.out_of_sample(40, 0)
    prices = [{day.scenario.spot_eur.tobytes() for day in days} for days in (seen, unseen)]
    assert (len(prices[0]), len(prices[1]), len(prices[0] | prices[1])) == (14, 14, 28)
    demands = [day.scenario.profiles["load_01"]["demand_mw"] for day in seen]
    assert len({demand.tobytes() for demand in demands}) == 40
    again = pools.in_sample(5, 0)[4].scenario.profiles["load_01"]["demand_mw"]
    assert np.array_equal(again, demands[4])


@pytest.mark.slow
def test_price_impact_keeps_a_gate_of_many_scenarios_easy_to_solve(monkeypatch):
    """Sound programs take about 40 iterations. One with a drifting column takes hundreds."""
    monkeypatch.setattr(interior, "_USABLE_GAP", 0)
    monkeypatch.setattr(interior, "_MOST_ITERATIONS", 80)
    desk = Replay(example_site("community-dk2", {"desk.scenarios": 30}), MONTH)
    desk.bid(date(2021, 6, 27), "frr_capacity")
    journal = desk.take()
    assert journal.bids and {d.status for d in journal.decisions} <= {"optimal", "feasible"}


def test_a_gates_scenarios_share_one_price_impact(monkeypatch):
    problems, build = [], gate.gate_problem
    monkeypatch.setattr(gate, "gate_problem", lambda *a: problems.append(build(*a)) or problems[-1])
    Replay(SITE, MONTH).bid(date(2021, 6, 27), "frr_capacity")
    problem = problems[0]
    owners = [auction.owner for auction in problem.shape.auctions if auction.moves_price]
    assert owners
    for owner in owners:
        assert np.array_equal(*(problem.columns(owner, "segment", each) for each in (0, 1)))


def test_the_study_names_the_data_that_it_lacks(model):
    with pytest.raises(MissingDataError, match=r"prices of 2021.*day_ahead_price"):
        Pools.read(model, History("DK2", {}), set())


@pytest.mark.slow
def test_the_quick_study_accounts_for_every_bid_and_scenario():
    findings = run(StudyContext(SITE, lambda site, span: MONTH, quick=True))

    def total(table, row, unit):
        return sum(
            f.ours for f in findings.figures if (f.table, f.row, f.unit) == (table, row, unit)
        )

    assert 0 < total(SHARES, "paper's rules", "%") <= 100 + 1e-9
    assert total(FEASIBILITY, "5 in sample", "") == 20
    assert any("14 real days" in note for note in findings.assumptions)


@pytest.mark.real_data
def test_bids_from_real_days_hold_on_their_own_days_and_mostly_on_others(model, warehouse):
    pools = Pools.read(model, warehouse.history("DK2", SITE.name, days_span(FIRST, LAST)), set())
    seen = pools.in_sample(30, 0)
    offer, _ = model.plan(seen)
    assert {outcome.verdict for outcome in evaluate(model, offer, seen)} == {"feasible"}
    outcomes = evaluate(model, offer, pools.out_of_sample(50, 0))
    assert sum(outcome.verdict != "physical" for outcome in outcomes) >= 45


@pytest.mark.real_data
@pytest.mark.slow
def test_the_example_beats_spot_only_on_a_real_day(warehouse):
    day, site = (
        date(2021, 9, 14),
        example_site("community-dk2", {"forecast.day_ahead": "regression"}),
    )
    history = warehouse.history("DK2", site.name, history_span(site, day, day))
    journal = replay(site, history, day, day)
    audit.assert_ledger(site, journal, history.latest())
    audit.assert_physics(site, journal)
    desk, spot = summarise(journal), summarise(replay(site, history, day, day, "spot-only"))
    assert desk.days == (day,) and desk.net_eur > spot.net_eur
    assert desk.deliverable_share > 0.97


@pytest.mark.real_data
@pytest.mark.slow
def test_a_real_gate_of_a_hundred_scenarios_is_solved(warehouse, monkeypatch):
    monkeypatch.setattr(interior, "_USABLE_GAP", 0)  # a stalled solve must not pass
    site = example_site("community-dk2", {"desk.scenarios": 100})
    desk = Replay(site, warehouse.history("DK2", site.name, history_span(site, BID_DAY, BID_DAY)))
    desk.bid(BID_DAY, "frr_capacity")
    journal = desk.take()
    assert journal.bids and {d.status for d in journal.decisions} <= {"optimal", "feasible"}
