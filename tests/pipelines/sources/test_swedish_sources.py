import json

import pytest

from tests.support.files import Read, lines

FCR = (
    "\ufeffDatum;FCR-N Pris (EUR/MW);Total;SE3 FCRN;FCR-D upp Pris (EUR/MW);Total FCRD upp;"
    "SE3 FCRD upp;FCR-D ned Pris (EUR/MW);Total FCRD ned;SE3 FCRD ned;"
)
AFRR = (
    "Period;Elområde;aFRR Upp Pris (EUR/MW);aFRR Upp Volym (MW);aFRR Ned Pris (EUR/MW);"
    "aFRR Ned Volym (MW);Publiceringstidpunkt;"
)
SUMS = "Summa;1,5;2;3;4;"


def afrr(*rows):
    return lines(AFRR, *(f"{row};2026-01-01 08:30" for row in rows), SUMS)


@pytest.mark.parametrize("ending", ["", ";"])
def test_fcr_has_one_price_and_zeros_for_gaps(ending):
    read = Read(
        lines(FCR, f"2026-01-15 00:00:00;20,500;1\xa0230;120;4,25;560;300;0;0;0{ending}", SUMS)
    )
    assert read.zones == {"SE1", "SE2", "SE3", "SE4", "DK2"}
    assert read.starts("fcr_n_capacity_price", "DK2") == ["14 23:00"]
    assert read.values("fcr_n_capacity_price", "SE3") == [20.5]
    assert read.values("fcr_n_capacity_volume", "SE3") == [1230]
    assert not any("fcr_d_down" in series for series in read.series)


@pytest.mark.parametrize("second", ["02:01", "02:00"])
def test_both_ways_of_writing_the_repeated_hour(second):
    hours = enumerate(("01:00", "02:00", second, "03:00"), 1)
    read = Read(afrr(*(f"2025-10-26 {hour};SN3;{n};5;0;0" for n, hour in hours)))
    price = "afrr_up_capacity_price"
    assert read.starts(price) == ["25 23:00", "26 00:00", "26 01:00", "26 02:00"]
    assert (read.values(price), read.minutes(price), read.zones) == (
        [1, 2, 3, 4],
        [60] * 4,
        {"SE3"},
    )
    assert read.values("afrr_down_capacity_volume") == [0] * 4


def test_a_national_row_serves_every_zone():
    read = Read(afrr("2021-01-01 00:00;;19,983;140;16,838;130").encode("cp1252"))
    assert read.values("afrr_up_capacity_price") == [19.983] * 4


def test_a_day_of_zeros_in_every_zone_is_missing():
    days = (
        f"2026-01-0{day} 12:00;SN{n};{v};{v};0;0"
        for day, v in ((2, 1), (3, 0))
        for n in range(1, 5)
    )
    assert set(Read(afrr(*days)).starts()) == {"02 11:00"}


def test_mfrr_energy_by_the_hour_and_by_the_quarter():
    hourly = (
        "mFRR Upp Pris (EUR/MWh);mFRR Upp Volym (MW)h;mFRR Ned Pris (EUR/MWh);mFRR Ned Volym (MW)h"
    )
    old = Read(lines(f"Period;Elområde;{hourly}", "2024-01-01 00:00;SN3;0;0;30,5;-80"))
    assert (old.values("mfrr_down_energy_volume"), set(old.minutes())) == ([80], {60})
    assert (old.values("mfrr_up_energy_volume"), old.values("mfrr_up_energy_price")) == ([0], [])
    quarterly = "mFRR Ner Volym SA (MW);mFRR Ner Volym DA (MW);mFRR Ner Pris"
    new = Read(lines(f"Period;Elområde;{quarterly}", "2026-01-01 00:00;SN3;30;10;33"))
    assert (new.values("mfrr_down_energy_volume"), set(new.minutes())) == ([10], {15})
    assert new.values("mfrr_down_energy_price") == [33]


def test_the_data_service():
    shared = {"start_time_utc": "2026-01-15T10:00:00", "bidding_zone": "SE3", "volume": 9}
    records = [
        shared | {"reserve_product": "mFRRCapacityMarket", "reserve_direction": "up", "price": 4},
        shared
        | {
            "reserve_product": "FCRN",
            "reserve_direction": "symmetric",
            "price": 20,
            "auction_round": "fcrAuction2",
        },
    ]
    read = Read(json.dumps({"success": True, "result": {"total": 2, "records": records}}))
    assert read.values("mfrr_up_capacity_price") == [4]
    assert read.values("fcr_n_capacity_price_late") == [20]


def esett(time, zone, price, over_spot, up=None):
    prices = {"imblSalesPrice": price, "upRegPrice": up or price, "downRegPrice": price}
    return {
        "timestampUTC": f"{time}:00Z",
        "mba": zone,
        "imblSpotDifferencePrice": over_spot,
    } | prices


def test_esett_moved_to_quarters_and_marks_unsettled_intervals_in_two_ways():
    records = [
        esett("2023-05-21T21:00", "SE3", 10.0, 1.0),
        esett("2023-05-21T22:00", "SE3", 11.0, 1.0),
        esett("2026-01-15T10:00", "SE3", None, None),
        esett("2026-01-15T10:00", "DK1", 0.0, -80.0),
        esett("2026-01-15T10:15", "DK1", 0.0, -80.0, up=80.0),
    ]
    read = Read(json.dumps(records))
    assert read.values("imbalance_price") == [10, 11, 0]
    assert read.minutes("imbalance_price") == [60, 15, 15]
    assert read.starts("imbalance_price", "DK1") == ["15 10:15"]


def test_esetts_direction_is_kept_for_settled_intervals():
    records = [
        esett(f"2026-01-15T10:{minute}", "SE3", price, 1.0) | {"mainDirRegPowerPerMBA": direction}
        for minute, price, direction in (("00", 50.0, -1), ("15", 60.0, 0), ("30", None, 0))
    ]
    assert Read(json.dumps(records)).values("regulating_direction") == [-1, 0]


def test_the_zeros_of_the_dead_mfrr_energy_export_are_missing():
    heading = (
        "Period;Elområde;mFRR Upp Pris (EUR/MWh);mFRR Upp Volym (MW)h;"
        "mFRR Ned Pris (EUR/MWh);mFRR Ned Volym (MW)h"
    )
    read = Read(lines(heading, "2025-03-04 23:00;SN3;0;0;0;0", "2025-03-05 00:00;SN3;0;0;0;0"))
    assert set(read.starts()) == {"04 22:00"} and "eSett" in read.notes
