"""A zone that calls for 40 MW, and whose premium falls in proportion to the site's share."""

import numpy as np
import pytest

from models.markets.price_impact import SupplyCurve
from models.planning.market_depth import MarketDepth

CURVE = SupplyCurve(1, 0.0, 1.0, np.zeros(1), np.full(1, 40.0))


@pytest.mark.parametrize(
    ("offered_mw", "scale", "price", "share"),
    [(10, 1, 125, 1), (40, 1, 100, 0.5), (40, 0, 150, 1), (80, 0, 150, 0.5)],
)
def test_a_large_site_holds_back_where_more_volume_would_earn_less(offered_mw, scale, price, share):
    captured = MarketDepth(CURVE, scale).captured(
        np.array([[150.0]]), np.ones((1, 1)), np.array([50.0]), offered_mw
    )
    assert [each.item() for each in captured] == pytest.approx([price, share])


def test_a_further_step_asks_for_what_it_takes_from_the_steps_before_it():
    """The second 10 MW cost 30 over spot. At a published premium of 120 they clear at 60, and
    lower the first 10 MW's premium from 90 to 60: exactly their own margin."""
    steps = [(80.0, 10.0), (80.0, 10.0)]
    assert MarketDepth(CURVE, 1).bid_prices(steps, 50) == pytest.approx([80, 110], abs=0.5)
    assert MarketDepth(CURVE, 0).bid_prices(steps, 50) == [80, 80]
