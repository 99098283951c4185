import re

import pytest

from models.core.errors import InputError
from models.site import parse_site
from pipelines.examples import example_site, examples
from tests.support.sites import BOILER, DAY, TANK, TOWN, heating, site_of


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"market": []}, "Unknown key 'market'. Did you mean 'markets'?"),
        ({"zone": "dk1"}, "Write 'DK1'"),
        ({"markets": ["afrr_capacty"]}, "Did you mean 'afrr_capacity'?"),
        ({"markets": ["fcr_n"]}, "DK1 does not have"),
        ({"desk": {"scenario": 2}}, "Unknown key 'desk.scenario'"),
        ({"rules": {"afrr_energy": {"min_mw": -1}}}, "'rules.afrr_energy.min_mw' is -1"),
        ({"grid": {"import_tariff_eur_per_mwh": [1, 2]}}, "24 for the hours of the day, not 2"),
        ({"units": {"boiler": BOILER | {"max_kw": 1}}}, "Did you mean 'max_mw'?"),
        ({"units": {"boiler": BOILER | {"max_mw": True}}}, "not true or false"),
        ({"units": {"boiler": BOILER | {"efficiency": 97}}}, "'units.boiler.efficiency' is 97"),
        ({"units": {"boiler": {"type": "electric_boiler"}}}, "'units.boiler.max_mw' is missing"),
        ({"units": {"boiler": {"type": "heatpump"}}}, "Did you mean 'heat_pump'?"),
        ({"units": {"tank": TANK | {"min_share": 0.9, "max_share": 0.1}}}, "must be below"),
    ],
)
def test_a_mistake_is_named_with_its_key(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        heating(**keys)


def test_heat_demand_needs_a_source_of_heat():
    with pytest.raises(InputError, match="Nothing makes heat"):
        site_of({"town": TOWN})


@pytest.mark.parametrize("name", examples())
def test_a_site_survives_being_written_out(name):
    site = example_site(name)
    assert parse_site(name, site.document()).model_dump() == site.model_dump()


def test_a_site_can_override_a_rule():
    site = heating(rules={"afrr_capacity": {"penalty_factor": 5}})
    assert site.rule_book.on(DAY)["afrr_capacity"].penalty_factor == 5
    assert site.rule_book.on(DAY)["mfrr_capacity"].penalty_factor == 2
