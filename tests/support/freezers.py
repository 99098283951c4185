"""The example's fleet on flat prices that a test then changes."""

from datetime import date, timedelta

import numpy as np

from models.core.history import History, Track
from models.core.timeline import QUARTER_S, day_span, days_span
from models.markets.series import SERIES, first_known
from pipelines.examples import example_site

NAME, UNIT = "freezer-dk2", "freezers"
DAY = date(2023, 3, 15)
FLAT = {
    "day_ahead_price": 100.0,
    "imbalance_price": 100.0,
    "mfrr_up_energy_price": 100.0,
    "mfrr_up_energy_volume": 0.0,
    "mfrr_up_capacity_price": 10.0,
    "mfrr_up_capacity_volume": 300.0,
}


def make_site(changes=None, **unit_keys):
    keys = {f"units.{UNIT}.{key}": value for key, value in unit_keys.items()}
    return example_site(NAME, keys | (changes or {}))


class Prices:
    def __init__(self, first=DAY - timedelta(8), last=DAY + timedelta(3)):
        self.span = days_span(first, last)
        self.values = {name: np.full(len(self.span), value) for name, value in FLAT.items()}

    def set(self, day, hours, **values):
        start = day_span(day).start - self.span.start
        for name, value in values.items():
            self.values[name][start + 4 * hours[0] : start + 4 * hours[1]] = value
        return self

    def regulate(self, day, hours, price):
        return self.set(
            day, hours, mfrr_up_energy_price=price, imbalance_price=price, mfrr_up_energy_volume=50
        )

    def history(self):
        quarters = np.array(self.span)
        start = quarters * QUARTER_S
        return History(
            "DK2",
            {
                name: Track(quarters, values, first_known(SERIES[name], "DK2", start, start + 900))
                for name, values in self.values.items()
            },
        )


def broken_limits(fleet, deliveries):
    """The quarters in which the food, the air or the power was out of bounds."""
    from models.published.freezer_mfrr.thermostat import clock_of

    broken = []
    for each in deliveries:
        state, is_free = each.state[UNIT], fleet.cycle.is_free[clock_of(each.quarter)]
        food = fleet.min_food_c - 1e-6 <= state["food_c"] <= fleet.max_food_c + 1e-6
        air = fleet.min_air_c - 1e-6 <= state["air_c"] <= fleet.max_air_c + 1e-6
        power = -1e-9 <= each.metered_mw <= fleet.swing_mw() + 1e-9
        if not (food and power and (air or not is_free)):
            broken.append(each.quarter)
    return broken
