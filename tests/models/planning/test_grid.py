"""The grid connection in the plan: the cap on reserves, and the charges."""

import pytest

from models.markets.rules import DOWN, SYMMETRIC, UP
from pipelines.replay.summary import replay
from tests.support.sites import BATTERY, DAY, START, daily_history, site_of


def test_the_reserve_cap_counts_the_mw_sold_and_not_their_headroom():
    site = site_of(
        {"battery": BATTERY | {"power_mw": 4, "capacity_mwh": 8}},
        "SE3",
        markets=["fcr_n", "fcr_d_up", "fcr_d_down"],
        grid={"max_reserve_mw": 1.5},
        desk={"horizon_h": 6, "overnight_h": 3, "scenarios": 1},
    )
    prices = {
        f"{market}_capacity_price{auction}": price
        for market, price in (("fcr_n", 30), ("fcr_d_up", 10), ("fcr_d_down", 10))
        for auction in ("_early", "_late")
    }
    history = daily_history("SE3", day_ahead_price=50, imbalance_price=50, **prices)
    journal = replay(site, history, DAY, DAY, "co-optimised")
    for direction in (UP, DOWN):
        sold = [
            bid.accepted_mw
            for bid in journal.bids
            if START + 40 in bid.span and bid.direction in (direction, SYMMETRIC)
        ]
        assert sum(sold) == pytest.approx(1.5)
