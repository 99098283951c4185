"""Charges that follow the calendar, scaled from two days of January to a year."""

from datetime import date

import pytest

from models.assessment.yearly import calendar_charges_by_day, calendar_charges_per_year
from models.core.records import Delivery
from models.core.timeline import days_span
from tests.support.sites import site_of, truth

WEDNESDAY, THURSDAY = date(2025, 1, 15), date(2025, 1, 16)
ONE_MW = [Delivery(quarter, 1, 1, 1, 0, {}) for quarter in days_span(WEDNESDAY, THURSDAY)]
PEAK, ENERGY = {"on": "peak", "eur_per_mw_month": 100}, {"on": "import", "eur_per_mwh": 1}


def charged(charge):
    grid = {"import_tariff_eur_per_mwh": 9, "charges": [{"name": "fee"} | charge]}
    return site_of({"load": {"type": "electric_demand", "daily_mw": 1}}, grid=grid)


@pytest.mark.parametrize(
    ("charge", "booked_eur", "yearly_eur"),
    [
        (PEAK | {"months": [1, 7]}, [100, 0], 200),
        ({"on": "peak", "eur_per_mw_year": 900, "first_month": 7}, [900, 0], 900),
        (ENERGY | {"months": [6]}, [0, 0], 30 * 24),
        (ENERGY | {"last_day": date(2025, 1, 31)}, [24, 24], 31 * 24),
        (ENERGY, [0, 0], 0),
    ],
)
def test_a_charge_counts_for_as_long_as_it_applies(charge, booked_eur, yearly_eur):
    site, known = charged(charge), truth(day_ahead_price=50)
    assert [-eur for eur in calendar_charges_by_day(site, ONE_MW, known).values()] == booked_eur
    assert calendar_charges_per_year(site, ONE_MW, known) == pytest.approx(-yearly_eur)
