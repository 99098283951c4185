"""`[[grid.charges]]` in a site file, and the blocks that the manual gives to copy."""

import pickle
import tomllib
from datetime import date
from pathlib import Path

import pytest

from benchmarks import peak_charge
from models.core.errors import InputError
from models.core.timeline import day_span
from models.site import parse_site
from pipelines.examples import example_site
from tests.support.sites import BATTERY, site_of

TARIFFS = Path(__file__).parents[3] / "docs" / "reference" / "tariffs"
FEE = {"name": "fee", "on": "import", "eur_per_mwh": 5}


def block(country):
    """One of the manual's tariffs, as the `[grid]` table."""
    return tomllib.loads((TARIFFS / f"{country.lower()}.toml").read_text(encoding="utf-8"))["grid"]


def import_rate(grid, day, hour):
    return grid.tariffs(day_span(day))[0][4 * hour]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"on": "peak"}, "is on peak, so it takes no 'eur_per_mwh'. It takes eur_per_mw_month"),
        ({"peak_minutes": 15}, "takes no 'peak_minutes'"),
        ({"on": "imbalance", "activated_eur_per_mwh": 1}, "takes no 'activated_eur_per_mwh'"),
        ({"eur_per_mwh": None}, "has no rate. Add 'eur_per_mwh'"),
        ({"eur_per_mwh": float("nan")}, "finite"),
        ({"hours": [6, 6]}, "are empty"),
        ({"hours": [6, 25]}, "hours"),
        ({"months": [0]}, "months"),
        ({"months": []}, "months"),
        ({"days": "weekdays"}, "'all', 'workdays' or 'weekends'"),
        ({"name": " "}, "name"),
        ({"first_day": date(2026, 1, 2), "last_day": date(2026, 1, 1)}, "before its 'first_day'"),
        ({"month": [1]}, "Did you mean 'months'"),
        ({"eur_per_kwh": 0.1}, "Multiply the value by 1,000"),
    ],
)
def test_a_faulty_charge_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=r"grid\.charges") as refusal:
        site_of({"battery": BATTERY}, grid={"charges": [FEE, FEE | keys]})
    assert message in str(refusal.value)


def test_a_site_keeps_its_charges_and_holidays_when_it_is_stored_changed_or_sent():
    dated = FEE | {"days": "workdays", "first_day": date(2025, 1, 1)}
    site = site_of({"battery": BATTERY}, "SE3", grid={"charges": [dated]})
    epiphany = date(2025, 1, 6)
    for copy in (parse_site("test", site.document()), pickle.loads(pickle.dumps(site))):
        assert copy == site
        assert import_rate(copy.grid, epiphany, 12) == 0
    assert import_rate(site.changed(zone="DK1").grid, epiphany, 12) == 5


@pytest.mark.parametrize(
    ("day", "hour", "dkk"),
    [
        (date(2025, 12, 1), 5, 135 + 4 + 7.4),
        (date(2025, 12, 1), 6, 135 + 4 + 29.5),
        (date(2025, 12, 1), 21, 135 + 4 + 14.8),
        (date(2025, 12, 25), 12, 135 + 4 + 14.8),
        (date(2026, 1, 2), 20, 115 + 4 + 29.5),
        (date(2026, 6, 1), 12, 115 + 4 + 14.8),
        (date(2026, 6, 6), 12, 115 + 4 + 7.4),
    ],
)
def test_the_danish_block_gives_the_published_rates(day, hour, dkk):
    grid = site_of({"battery": BATTERY}, "DK1", grid=block("Denmark")).grid
    assert import_rate(grid, day, hour) == pytest.approx(dkk / 7.46, abs=0.015)


def test_the_heating_plant_example_has_the_danish_block():
    danish = site_of({"battery": BATTERY}, "DK1", grid=block("Denmark")).grid
    assert example_site("heating-plant-dk1").grid.charges == danish.charges


def test_the_swedish_block_gives_the_published_rates_and_is_the_benchmarks():
    grid = site_of({"battery": BATTERY}, "SE3", grid=block("Sweden")).grid
    assert import_rate(grid, date(2024, 6, 3), 12) == pytest.approx((39 + 6) / 11 + 2, abs=0.01)
    assert [peak.eur_per_mw for peak in grid.peaks] == pytest.approx([21e3 / 11, 66e3 / 11], abs=1)
    assert block("Sweden")["charges"] == peak_charge.ENERGY_CHARGES + peak_charge.PEAK_CHARGES


def test_the_austrian_block_gives_the_published_rates():
    grid = site_of({"battery": BATTERY}, "AT", grid=block("Austria")).grid
    noon = day_span(date(2026, 2, 2))[48:49]
    assert [grid.tariffs(noon, activated=called)[0][0] for called in (False, True)] == [14.9, 0.85]
    assert 12 * sum(peak.eur_per_mw for peak in grid.peaks) == pytest.approx(57_720)
    assert {peak.quarters for peak in grid.peaks} == {1}
