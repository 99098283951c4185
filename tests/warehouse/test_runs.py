from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from models.core.records import Bid, Cost, Decision, Delivery, Journal
from models.core.timeline import QUARTER_S, day_span
from models.forecast.interface import Forecast
from pipelines.replay.engine import Replay, history_span
from tests.support.samples import DAY, LATER, SPAN, journal_of, load, market, run
from warehouse.results import Acknowledgement, Event, Figure, Issued, MemberShare
from warehouse.store import Warehouse

NEXT = DAY + timedelta(1)
DESK = run("desk")
BID = Bid("afrr_capacity", "up", SPAN[:4], 2.0, None, "afrr_capacity", 1000, 2000)


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    store = Warehouse(tmp_path_factory.mktemp("traded"))
    load(store, *market(DAY - timedelta(10), 14))
    history = store.history("DK1", "plant", history_span(DESK.site, DAY, NEXT))
    replay = Replay(DESK.site, history)
    replay.run(DAY, NEXT)
    return store, history, replay.take()


def contents(journal):
    return (
        {bid.key: bid for bid in journal.bids},
        set(journal.decisions),
        journal.instructions,
        journal.deliveries,
        journal.statements,
    )


def test_a_journal_comes_back_exactly_however_often_it_is_saved(traded):
    store, _, journal = traded
    for _ in range(2):
        store.save_run(DESK, journal)
    back = store.journal("desk", "plant")
    assert contents(back) == contents(journal) and len(back.bids) == len(journal.bids) > 0
    [label] = back.assumptions - journal.assumptions
    assert label.startswith("Synthetic")
    [row] = store.runs("desk").itertuples()
    assert (row.strategy, row.first_day, row.last_day) == ("co-optimised", DAY, NEXT)


def test_a_run_resumed_from_storage_equals_the_backtest(traded):
    store, history, journal = traded
    steps = (
        lambda replay: replay.bid(DAY),
        lambda replay: replay.bid(NEXT),
        lambda replay: replay.advance(SPAN[70] * QUARTER_S),
        lambda replay: replay.settle(DAY),
        lambda replay: replay.settle(NEXT),
    )
    for step in steps:
        replay = Replay(DESK.site, history, past=store.journal("live", "plant"))
        step(replay)
        store.save_run(run("live"), replay.take())
    assert contents(store.journal("live", "plant")) == contents(journal)


def test_a_window_holds_its_days_and_the_last_delivery_before_them(traded, store):
    store.save_run(DESK, traded[2])
    later = store.journal("desk", "plant", since=NEXT)
    assert [d.quarter for d in later.deliveries] == [SPAN[-1], *day_span(NEXT)]
    assert [s.day for s in later.statements] == [NEXT]
    assert min(bid.span.start for bid in later.bids) >= SPAN.stop
    assert [d.quarter for d in store.journal("desk", "plant", until=DAY).deliveries] == list(SPAN)


def test_a_delivery_saved_again_replaces_its_details(store):
    state = {"tank": {"level_mwh": 0.1 + 0.2}, "load": {"backlog_mwh": 1.0}}
    first = Delivery(SPAN[0], 1.0, 1.0, 1.0, 0.0, state, costs=(Cost("wear", "tank", 1.0, 2.0),))
    second = replace(first, costs=(), missing=("heat_demand_mw",))
    for delivery in (first, second):
        store.save_run(DESK, Journal(deliveries=[delivery]))
        assert store.journal("desk", "plant").deliveries == [delivery]
    assert list(store.table("storage_levels").level_mwh) == [0.1 + 0.2]


def test_replacing_a_run_spares_the_same_name_at_another_site(store):
    for site in ("plant", "o'ther"):
        store.save_run(run("desk", site=site), journal_of(1, 2))
    store.save_run(DESK, journal_of(3), replace=True)
    days = store.table("daily_pnl")
    assert list(zip(days.site, days.net_eur, strict=True)) == [
        ("o'ther", 1),
        ("o'ther", 2),
        ("plant", 3),
    ]
    store.delete_run("desk", "plant")
    assert list(store.runs().site) == ["o'ther"]


def test_a_replacement_that_stops_midway_leaves_the_old_run_and_its_forecasts(store, monkeypatch):
    def save(net):
        forecast = Forecast("day_ahead_price", SPAN[:1], "m", np.array([net]), np.full((7, 1), net))
        store.save_run(DESK, journal_of(net), [Issued(0, forecast)], replace=True)

    def published():
        store.publish()
        values = "SELECT value FROM forecasts UNION ALL SELECT net_eur FROM daily_pnl"
        return list(store.query(values).value)

    def interrupt(*_):
        raise KeyboardInterrupt

    save(1.0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("warehouse.runs.stand_in_labels", interrupt)
        save(2.0)
    assert published() == [1] * 9
    save(3.0)
    assert published() == [3] * 9


def test_a_backtest_is_stored_after_a_daily_command_that_is_under_way(store, monkeypatch):
    monkeypatch.setattr("warehouse.store.DESK_PRIORITY_S", 600)
    with ThreadPoolExecutor(1) as pool:
        with store.run_lock("live", "plant"):
            saving = pool.submit(store.save_run, DESK, journal_of(1), replace=True)
            assert not wait([saving], timeout=1).done
            store.save_run(run("live"), journal_of(2))
            assert list(store.runs()["run"]) == ["live"]
        saving.result()
    assert list(store.runs()["run"]) == ["desk", "live"]


def test_a_daily_command_that_runs_on_does_not_keep_a_backtest_from_being_stored(
    store, monkeypatch
):
    monkeypatch.setattr("warehouse.store.DESK_PRIORITY_S", 0.01)
    with store.run_lock("live", "plant"):
        store.save_run(DESK, journal_of(1), replace=True)
    assert list(store.runs()["run"]) == ["desk"]


def test_a_run_records_degraded_decisions_and_an_edited_site_file(store):
    store.save_run(DESK, Journal(decisions=[Decision("day_ahead", SPAN[0], 0, "degraded")]))
    store.save_run(run("desk", seed=7), Journal(assumptions={"Assumption: calm."}))
    [row] = store.runs().itertuples()
    assert [note.split(":")[0] for note in row.assumptions] == ["Assumption", "Changed", "Degraded"]
    assert row.seed == 7


def test_the_latest_acknowledgement_sets_a_bids_status_and_survives_a_save(store):
    store.save_run(DESK, Journal([BID]))
    answers = [
        Acknowledgement(BID.key, "rejected", LATER, "too late"),
        Acknowledgement(BID.key, "acknowledged", LATER - timedelta(1)),
        Acknowledgement("nobody's", "rejected", LATER),
    ]
    assert [store.acknowledge("desk", "plant", [a]) for a in answers] == [[], [], ["nobody's"]]
    assert store.acknowledge("desk", "plant", []) == []
    store.save_run(DESK, Journal([BID]))
    assert store.journal("desk", "plant").bids == [
        replace(BID, status="rejected", status_reason="too late")
    ]


def test_a_bid_that_is_placed_again_does_not_inherit_the_answer_to_its_earlier_version(store):
    again = replace(BID, submitted_at=int(LATER.timestamp()))
    other = replace(BID, step=BID.step + 1)
    store.save_run(DESK, Journal([BID, other]))
    store.acknowledge("desk", "plant", [Acknowledgement(BID.key, "rejected", LATER)])
    store.save_run(DESK, Journal([again]))
    store.acknowledge("desk", "plant", [Acknowledgement(other.key, "acknowledged", LATER)])
    assert again in store.journal("desk", "plant").bids


def test_an_event_is_new_only_once(store):
    event = Event(LATER, "error", "missed_gate", "No bid on 10 June.")
    assert store.add_events([event, event]) == [event]
    assert store.add_events([replace(event, at=LATER + timedelta(1))]) == store.add_events([]) == []
    assert list(store.events().message) == [event.message]


def test_studies_and_member_shares_are_replaced_whole(store):
    store.save_study("paper", [Figure("t", "old", "c", 1.0)])
    store.save_study("paper", [Figure("t", "r", "c", None, 2.0, "%")], ["Stand-in: x."])
    store.save_member_shares("desk", "plant", [MemberShare("school", "shapley", 5.0)])
    [cell] = store.table("study_results").itertuples()
    assert (cell.row_name, cell.published, cell.unit) == ("r", 2, "%")
    assert list(store.table("studies").assumptions) == [["Stand-in: x."]]
    assert list(store.table("member_shares").benefit_eur) == [5]
