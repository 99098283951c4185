import numpy as np
import pytest

from models.core.errors import InputError
from models.site.series_warnings import series_warnings
from tests.support.sites import BATTERY, BOILER, TANK, TOWN, heating, site_of

CHP = {"type": "chp", "max_mw": 2, "fuel_eur_per_mwh": 20}


def message(**keys):
    with pytest.raises(InputError) as raised:
        heating(**keys)
    return str(raised.value)


def test_all_mistakes_are_listed_once():
    units = {
        "boiler": {"type": "electric_boiler", "max_kw": 4, "efficiency": 97},
        "tank": TANK | {"min_share": 0.9, "max_share": 0.1, "colour": "red"},
        "pump": {"type": "heatpump"},
    }
    charge = {"name": "fee", "on": "import", "eur_per_mwh": 1}
    grid = {"import_tariff_eur_per_mwh": -1, "charges": [charge, charge | {"on": "both"}]}
    head, *lines = message(
        zone="dk1",
        markets=["afrr_capacty", "fcr_n"],
        units=units,
        grid=grid,
        desk={"scenario": 2, "horizon_h": 99},
        rules={"afrr_energy": {"min_mw": -1}},
        sead=3,
    ).splitlines()
    expected = [
        *("'sead'", "'units.boiler.max_kw'", "'units.boiler.efficiency'", "'units.tank.colour'"),
        *("must be below", "'heatpump'", "'desk.scenario'", "'grid.import_tariff_eur_per_mwh'"),
        *("'grid.charges[2].on'", "'desk.horizon_h'", "'afrr_capacty'", "Write 'DK1'", "'fcr_n'"),
        "'rules.afrr_energy.min_mw'",
    ]
    assert head == f"{len(expected)} mistakes:"
    assert [sum(words in line for line in lines) for words in expected] == [1] * len(expected)


@pytest.mark.parametrize(
    ("unit", "key", "hint"),
    [
        (BOILER, "efficency", "Did you mean 'efficiency'?"),
        (BOILER, "Max_MW", "Did you mean 'max_mw'?"),
        (BOILER, "ramp", "Did you mean 'ramp_mw_per_h'?"),
        (BOILER, "ramp_mw_per_min", "in another unit. Convert"),
        (CHP, "fuel_eur_per_kwh", "Multiply the value by 1,000."),
        (CHP, "fuel_dkk_per_mwh", "in another unit. Convert"),
        (BATTERY, "min_mw", "Only these types have it: chp, electric_boiler"),
        (BATTERY, "import_limit_mw", "It belongs in [grid]."),
    ],
)
def test_the_hint_for_an_unknown_key(unit, key, hint):
    assert hint in message(units={"u": unit | {key: 1}})


@pytest.mark.parametrize(
    ("unit", "key"),
    [
        (BOILER, "max_heat_mw"),
        (BOILER, "max_on_h"),
        (BOILER, "max_mwh"),
        (BOILER, "stop_cost_eur"),
        (BOILER, "ramp_down_mw_per_h"),
        (BOILER, "min_reserve_mw"),
        (TANK, "capacity_mw"),
        (TANK, "min_mwh"),
        (TANK, "final_share"),
        (BATTERY, "efficiency"),
        (BATTERY, "min_cycles_per_day"),
        (CHP, "max_up_reserve_mw"),
        (CHP, "fuel_eur_per_m3"),
    ],
)
def test_no_key_is_suggested_that_means_something_else(unit, key):
    said = message(units={"u": unit | {key: 1}})
    assert "Did you mean" not in said
    assert "Convert" not in said


def test_a_zone_is_not_swapped_for_its_neighbour():
    assert "Did you mean" not in message(zone="DK3")


def test_series_in_the_wrong_unit_are_doubted():
    cop = {"series": "outdoor_c", "points": [[-5, 2], [15, 4]]}
    pump = {"type": "heat_pump", "max_mw": 1, "cop": cop, "available": "pump_share"}
    town = {"type": TOWN["type"], "series": "town_kw"}

    def data_warnings(scale, **values):
        site = site_of({"pump": pump, "town": town | {"scale": scale}})
        return list(series_warnings(site, lambda name: np.array([np.nan, values[name]])))

    assert data_warnings(0.0012, outdoor_c=-25, pump_share=1) == []
    percent, kelvin, kilo = data_warnings(1.2, outdoor_c=280, pump_share=100)
    assert ("share from 0 to 1" in percent, "same unit" in kelvin) == (True, True)
    assert "write 0.0012" in kilo
