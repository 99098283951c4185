"""The steps of an energy bid, priced on cost curves that can be worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from models.trading.control.marginal_costs import NEARLY_STRAIGHT_EUR_PER_MWH, step_costs


def priced(marginal_eur, sizes_mwh=None):
    """The steps' costs where each further MWh has its own, and the MWh that were solved for."""
    asked = []

    def curve(mwh):
        asked.append(mwh)
        return 1000 + sum(marginal_eur[: int(mwh)]), marginal_eur[int(mwh) - 1]

    return step_costs(curve, sizes_mwh or [1] * len(marginal_eur)), [mwh for mwh in asked if mwh]


@pytest.mark.parametrize(
    ("marginal_eur", "solved"),
    [
        ([40], [1]),
        ([40, 40, 40, 40], [4]),
        ([40, 42, 44, 46], [4]),
        ([60, 70], [2]),
        ([40, 40, 40, 5000], [4, 3]),
        ([-20, 60, 90, 300], [4, 3, 2, 1]),
    ],
)
def test_only_a_bend_in_the_curve_needs_a_further_solve(marginal_eur, solved):
    assert priced(marginal_eur) == (pytest.approx(marginal_eur), solved)


def test_steps_of_unequal_size_add_up_to_the_whole_cost():
    """Two MWh at 40 and 44, and one at 48."""
    assert priced([40, 44, 48], [2, 1])[0] == pytest.approx([42, 48])


@seed(0)
@given(st.lists(st.integers(-100, 100), min_size=1, max_size=4).map(sorted))
def test_costs_rise_add_up_and_stay_near_the_true_ones(marginal_eur):
    costs, _ = priced(marginal_eur)
    assert (np.diff(costs) > -1e-9).all()
    assert sum(costs) == pytest.approx(sum(marginal_eur), abs=1e-6)
    assert costs == pytest.approx(marginal_eur, abs=2 * NEARLY_STRAIGHT_EUR_PER_MWH + 1e-6)
