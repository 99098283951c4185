"""What the engine shows a strategy, and what it says about the order of its calls."""

from datetime import timedelta

import pytest

from models.core.errors import InputError
from models.core.timeline import FOREVER, QUARTER_S, day_span
from pipelines.replay import memory
from pipelines.replay.engine import OUT_OF_ORDER_NOTICE, Replay
from tests.support.sites import AFRR, DAY, daily_history, heating

MORROW = DAY + timedelta(1)
DESK = {"scenarios": 1, "hourly_steps": True}
SPOT = {"day_ahead_price": [30] * 6 + [80] * 18, "imbalance_price": 50}


class Spy:
    """Looks for results in the book, and in the bids that it has made, at every quarter-hour."""

    def __init__(self, strategy):
        self.strategy, self.product_set = strategy, strategy.product_set
        self.made, self.first_seen = [], {}

    def bid(self, situation, day, gate):
        choice = self.strategy.bid(situation, day, gate)
        self.made += choice.bids
        return choice

    def control(self, situation, due):
        book, start = situation.book, situation.start
        rolling = [b for q in range(start - 4, start + 4) for b in book.rolling_bids(q, FOREVER)]
        for bid in [*book.daily_bids(DAY), *book.daily_bids(MORROW), *rolling]:
            for field in ("accepted_mw", "paid_eur"):
                if getattr(bid, field) is not None:
                    self.first_seen.setdefault((bid.key, field), situation.moment)
        return self.strategy.control(situation, due)


def test_a_strategy_sees_no_result_before_it_is_known():
    afrr = {"capacity_price": 30, "capacity_volume": 100, "energy_volume": 20}
    series = {f"afrr_{way}_{name}": v for way in ("up", "down") for name, v in afrr.items()}
    prices = {"afrr_up_energy_price": 300, "afrr_down_energy_price": -100}
    run = Replay(heating(markets=AFRR, desk=DESK), daily_history(**SPOT, **series, **prices))
    run.strategy = spy = Spy(run.strategy)
    run.bid(DAY)
    run.bid(MORROW)
    run.advance((day_span(DAY).start + 14 * 4) * QUARTER_S)
    bids = {bid.key: bid for bid in run.take().bids}
    assert {bids[key].market for key, field in spy.first_seen if field == "paid_eur"} == {
        "day_ahead",
        *AFRR,
    }
    for (key, field), moment in spy.first_seen.items():
        is_published_later = field == "paid_eur" and bids[key].market == "afrr_energy"
        assert moment >= bids[key].result_at + 30 * 60 * is_published_later
    assert all(bid.accepted_mw is None for bid in spy.made)


def test_a_gate_taken_after_later_quarters_is_labelled():
    site, history = heating(desk=DESK), daily_history(**SPOT)
    in_order = Replay(site, history)
    in_order.bid(DAY)
    in_order.advance(site.bid_moment(in_order.gates(MORROW)[0], MORROW))
    past = in_order.take()
    in_order.bid(MORROW)
    assert OUT_OF_ORDER_NOTICE not in in_order.notes

    first = Replay(site, history, past=past)
    first.advance((day_span(DAY).start + 12 * 4) * QUARTER_S)
    past.decisions += first.take().decisions
    resumed = Replay(site, history, past=past)
    resumed.bid(MORROW)
    assert OUT_OF_ORDER_NOTICE in resumed.notes


def test_scenarios_that_cannot_fit_are_refused_before_any_gate(monkeypatch):
    monkeypatch.setattr(memory, "usable_bytes", lambda: 10**9)
    run = Replay(heating(desk={"scenarios": 5000}), daily_history(**SPOT))
    with pytest.raises(InputError, match=r"'desk.scenarios' is 5,000 .* 1.0 GB .* or fewer"):
        run.run(DAY, DAY)
    assert not run.take().decisions
