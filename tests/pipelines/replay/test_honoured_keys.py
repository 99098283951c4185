"""No strategy ignores a key in silence: it honours it, refuses the site, or says so in the run."""

from fnmatch import filter as matching

import pytest
from pydantic import BaseModel

from models.core.errors import InputError
from models.core.labels import LabelKind
from models.site import Site
from models.site.tables.grid import Grid, GridCharge
from models.units import unit_types
from pipelines.replay.engine import Replay
from pipelines.replay.honoured_keys import HONOURED, left_out
from pipelines.replay.strategies import STRATEGIES
from pipelines.replay.summary import replay
from tests.support.freezers import DAY as FREEZER_DAY
from tests.support.freezers import Prices, make_site
from tests.support.sites import AFRR, BOILER, DAY, daily_history, heating

PEAK = {"name": "power fee", "on": "peak", "eur_per_mw_month": 2000}
NETWORK = {"name": "network", "on": "import", "eur_per_mwh": 5, "hours": [6, 22]}


def said(site, strategy):
    notes = Replay(site, daily_history(site.zone), strategy).notes
    return " ".join(note for note in notes if note.kind is LabelKind.LEFT_OUT)


def every_key():
    for name, field in Site.model_fields.items():
        is_table = isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
        yield from [f"{name}.{k}" for k in field.annotation.model_fields] if is_table else [name]
    for kind, unit in unit_types().items():
        yield from (f"units.{kind}.{key}" for key in unit.model_fields)
    for kind in ("import", "export", "imbalance", "peak"):
        yield from (f"grid.charges.{kind}.{key}" for key in GridCharge.model_fields)


def test_every_strategy_lists_its_keys_and_all_of_them_exist():
    assert set(HONOURED) == set(STRATEGIES)
    keys = list(every_key())
    patterns = {pattern for each in HONOURED.values() for pattern in (*each.honoured, *each.but)}
    assert [pattern for pattern in patterns if not matching(keys, pattern)] == []


@pytest.mark.parametrize(
    ("strategy", "changes", "named"),
    [
        ("mfrr-lookback", {"grid.import_tariff_eur_per_mwh": 9}, "grid.import_tariff_eur_per_mwh"),
        ("mfrr-history", {"uncertainty.cvar_weight": 0.5}, "uncertainty.cvar_weight"),
        ("mfrr-lookback", {"grid.import_limit_mw": 6}, "grid.import_limit_mw"),
        ("mfrr-lookback", {"grid.charges": [NETWORK]}, "the charge 'network'"),
        ("mfrr-lookback", {"aggregator.revenue_share": 0.2}, "aggregator.revenue_share"),
        ("load-shifting", {"grid.charges": [NETWORK, PEAK]}, "part: the charge 'power fee'."),
        ("load-shifting", {"units.freezers.available": "up_share"}, "units.freezers.available"),
        ("load-shifting", {}, "in mfrr_capacity, mfrr_energy,"),
        ("oracle", {"uncertainty.margin_share": 0.1}, "uncertainty.margin_share"),
        ("co-optimised", {"reservation.lookback_days": 9}, "reservation.lookback_days"),
    ],
)
def test_a_key_that_is_left_out_is_named(strategy, changes, named):
    assert named in said(make_site(changes), strategy)


def test_fixed_price_names_the_markets_and_tariffs_that_it_drops():
    site = heating(markets=[*AFRR, "mfrr_energy"], grid={"import_tariff_eur_per_mwh": 9})
    assert "in afrr_capacity, mfrr_energy," in said(site, "fixed-price")
    assert "part: grid.import_tariff_eur_per_mwh." in said(site, "fixed-price")


@pytest.mark.parametrize("strategy", ["co-optimised", "spot-only", "oracle"])
def test_nothing_is_said_where_nothing_is_left_out(strategy):
    site = heating(markets=AFRR, grid={"charges": [NETWORK, PEAK]}, fixed_price={"horizon_h": 6})
    assert said(site, strategy) == ""


def test_a_key_that_is_added_later_is_named_without_further_work():
    class NewGrid(Grid):
        reactive_limit_mvar: float | None = None

    site = make_site().model_copy(update={"grid": NewGrid(reactive_limit_mvar=1)})
    (label,) = left_out("load-shifting", site, site.markets)
    assert "grid.reactive_limit_mvar" in label


@pytest.mark.parametrize(
    "keys",
    [
        {"grid": {"import_limit_mw": 3}},
        {"units": {"boiler": BOILER | {"min_mw": 1}}},
        {
            "units": {
                "boiler": {
                    "type": "heat_pump",
                    "max_mw": 4,
                    "cop": {"series": "outdoor_c", "points": [[0, 2], [20, 4]]},
                }
            }
        },
    ],
)
def test_fixed_price_refuses_a_heater_that_its_model_cannot_describe(keys):
    with pytest.raises(InputError, match="free to run from zero"):
        said(heating(markets=AFRR, **keys), "fixed-price")


def test_load_shifting_neither_buys_nor_rebounds_through_the_import_limit():
    history = Prices().set(FREEZER_DAY, (12, 13), day_ahead_price=400).history()

    def most_mw(limit):
        site = make_site({"grid.import_limit_mw": limit})
        deliveries = replay(site, history, FREEZER_DAY, FREEZER_DAY, "load-shifting").deliveries
        return max(d.position_mw for d in deliveries), max(d.setpoint_mw for d in deliveries)

    bought, ordered = most_mw(50)
    assert ordered > bought + 1
    assert most_mw(bought + 0.5)[1] <= bought + 0.5 + 1e-6
    assert max(most_mw(bought - 0.5)) <= bought - 0.5 + 1e-6


def test_the_reservation_keeps_to_the_reserve_cap():
    site = make_site({"grid.max_reserve_mw": 2.5})
    journal = replay(site, Prices().history(), FREEZER_DAY, FREEZER_DAY, "mfrr-lookback")
    assert max(bid.quantity_mw for bid in journal.bids if bid.market != "day_ahead") == 2


def test_fixed_price_keeps_to_the_reserve_cap():
    site = heating(markets=AFRR, grid={"max_reserve_mw": 1.5}, fixed_price={"up_award_mw": 2})
    busy = {f"afrr_{way}_energy_volume": 9 for way in ("up", "down")}
    prices = {"afrr_up_energy_price": 300, "afrr_down_energy_price": -900}
    history = daily_history(
        day_ahead_price=50, imbalance_price=50, afrr_up_capacity_price=9, **busy, **prices
    )
    bids = replay(site, history, DAY, DAY, "fixed-price").bids
    offered = {(bid.market, bid.quantity_mw) for bid in bids if bid.market != "day_ahead"}
    assert offered == {("afrr_capacity", 1), ("afrr_energy", 1)}
