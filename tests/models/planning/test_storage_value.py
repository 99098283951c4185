import numpy as np
import pytest

from models.planning.aggregated_storage import cycle_budget, stores_behind
from models.planning.storage_value.dynamic_program import Option, StorageProblem, solve_values
from models.planning.storage_value.safe_levels import SafeLevels
from tests.support.sites import BATTERY, TANK, heating


def test_a_chance_of_cheap_energy_lowers_the_worth_of_what_is_stored():
    """Energy ends worth 100 up to 5 MWh and 0 above. One time in two, 2 MWh can be had at 40."""
    levels = np.arange(0.5, 10)
    down_bid = Option(np.array([[40.0], [40.0]]), np.array([[2.0], [0.0]]))
    end_value = np.where(levels < 5, 100.0, 0.0)
    problem = StorageProblem(levels, 1.0, np.zeros(1), (), (), (down_bid,), (), end_value)
    assert solve_values(problem).at_start[0].tolist() == [100, 100, 100, 70, 70, 0, 0, 0, 0, 0]


def test_safe_levels_leave_room_for_the_inflow_that_an_award_forces():
    """The last two steps each force 3 MWh into a 10 MWh tank."""
    forced = np.array([0.0, 3.0, 3.0])
    safe = SafeLevels.back_from(np.zeros(3), np.full(3, 10.0), forced, forced + 1, 1.0)
    assert safe.ceiling_mwh.tolist() == [4, 7, 10]
    assert safe.floor_mwh.tolist() == [0, 0, 0]


@pytest.mark.parametrize(("cycles", "budgets"), [(1.5, [3]), (20, []), (None, [])])
def test_tanks_are_valued_as_one_and_a_cycle_limit_only_if_it_can_bind(cycles, budgets):
    battery = BATTERY | ({"max_cycles_per_day": cycles} if cycles else {})
    heat, power = stores_behind(heating(units={"second": TANK, "battery": battery}))
    assert (heat.max_mwh, power.max_mwh) == (32, 2)
    assert [limit.daily_mwh for limit in [cycle_budget(power)] if limit] == budgets
