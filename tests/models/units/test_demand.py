from pipelines.replay.summary import replay, summarise
from tests.support.sites import DAY, daily_history, site_of


def test_a_load_that_nets_its_own_feed_in_sells_it():
    """It draws 1 MW for 20 hours, and feeds in 2 MW for 4."""
    load = {"type": "electric_demand", "series": "load_mw"}
    site = site_of({"load": load}, forecast={"day_ahead": "profile", "site": "profile"})
    series = {"site:load_mw": [1] * 10 + [-2] * 4 + [1] * 10}
    history = daily_history(day_ahead_price=100, imbalance_price=100, **series)
    assert summarise(replay(site, history, DAY, DAY)).by_item_eur == {"day_ahead": -1200}
