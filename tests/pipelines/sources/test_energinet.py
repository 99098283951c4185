import json

import pytest

from tests.support.files import Read, lines, refusal


def reply(dataset, time_column="TimeUTC", zone="DK1", **columns):
    """Each column is a list. Without times, the rows are the quarters of one hour."""
    count = len(next(iter(columns.values())))
    times = columns.pop("times", [f"2026-01-15T10:{15 * n:02}:00" for n in range(count)])
    records = [
        {time_column: times[n]}
        | ({"PriceArea": zone} if zone else {})
        | {c: v[n] for c, v in columns.items()}
        for n in range(count)
    ]
    return json.dumps({"total": 0, "dataset": dataset, "records": records})


def test_the_danish_column_is_no_key_in_october():
    read = Read(
        lines(
            "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
            "2024-10-27 01:00;2024-10-27 02:00;DK1;15,000000;2,000000",
            "2024-10-27 00:00;2024-10-27 02:00;DK1;7,500000;1,000000",
            "2024-10-27 00:00;2024-10-27 02:00;SYSTEM;7,500000;9,000000",
            "2024-10-27 00:00;2024-10-27 02:00;DE;22,500000;3,000000",
        )
    )
    assert (read.starts(zone="DK1"), read.values(zone="DK1")) == (["27 00:00", "27 01:00"], [1, 2])
    assert read.zones == {"DK1", "DE-LU"}


def test_an_export_with_danish_times_alone():
    rows = (f"2024-10-27 0{hour}:00;DK1;{n}" for n, hour in enumerate((3, 2, 2, 1)))
    read = Read(lines("HourDK;PriceArea;SpotPriceEUR", *rows))
    assert (read.starts()[0], read.values()) == ("26 23:00", [3, 2, 1, 0])


def test_only_records_is_relied_on_and_null_is_missing():
    records = json.loads(reply("", DayAheadPriceEUR=[134.229996, None]))["records"]
    read = Read(json.dumps({"records": records}))
    assert (read.values(), read.minutes()) == ([134.229996], [15])


def test_a_long_reply_may_change_its_types_between_blocks(monkeypatch):
    prices = [None] * 5 + [7] * 10 + [7.5] * 10 + [None, 8]
    times = [f"2026-01-{day:02}T10:00:00" for day in range(1, 28)]
    monkeypatch.setattr("pipelines.sources.tables.records._JSON_BLOCK", 200)
    read = Read(reply("DayAheadPrices", times=times, DayAheadPriceEUR=prices))
    assert read.values() == [price for price in prices if price]


def test_imbalance_price():
    read = Read(
        reply(
            "ImbalancePrice",
            ImbalancePriceEUR=[9385.25, None, 0.0],
            SpotPriceEUR=[50, 50, 50],
            aFRRUpMW=[0.0, 0.0, 3.5],
            aFRRVWAUpEUR=[0.0, 71.5, 0.0],
            aFRRDownMW=[-22.5, 0.0, None],
            aFRRVWADownEUR=[-12.0, 0.0, 0.0],
            mFRRMarginalPriceUpEUR=[60, 61, 62],
        )
    )
    assert "day_ahead_price" not in read.series
    assert read.values("imbalance_price") == [9385.25, 0]
    assert read.values("afrr_up_energy_volume") == [0, 0, 3.5]
    assert read.values("afrr_up_energy_price") == [71.5, 0]
    assert read.values("afrr_down_energy_volume") == [22.5, 0]
    assert read.values("afrr_down_energy_price") == [-12]
    assert set(read.rows("mfrr_up_energy_price")["source"]) == {"energinet-fallback"}


def test_mfrr_energy_is_scheduled_activation_with_volumes_in_mwh():
    columns = {"mFRRSAUpEUR": [65, 66], "mFRRDAUpEUR": [900, None], "TotalmFRRUpMW": [0, 100]}
    read = Read(reply("MfrrEnergyActivationMarket", **columns, TotalmFRRDownMW=[40, 0]))
    assert read.values("mfrr_up_energy_price") == [65, 66]
    assert read.values("mfrr_up_energy_volume") == [0, 25]
    assert read.values("mfrr_down_energy_volume") == [10, 0]


def test_volumes_that_energinet_declared_wrong_are_left_out():
    times = [f"2026-04-{t}:00" for t in ("25T22:00", "25T22:15", "26T06:00", "26T06:15")]
    read = Read(reply("MfrrEnergyActivationMarket", times=times, TotalmFRRUpMW=[4, 8, 12, 16]))
    assert read.values() == [1, 4]


def test_regulating_volumes_are_positive_whatever_their_year():
    times = ["2021-01-01T00:00:00", "2023-01-01T00:00:00"]
    read = Read(
        reply("RegulatingBalancePowerdata", "HourUTC", times=times, mFRRDownActBal=[-12, 12])
    )
    assert (read.values("mfrr_down_energy_volume"), read.minutes()) == ([12, 12], [60, 60])


def test_prices_by_the_second_take_their_direction_from_the_power():
    times = [
        f"2026-07-16T13:06:{s}" for s in ("03.983", "05.001", "05.990", "06.985", "07.98", "20.5")
    ]
    power, price = [5, -1, -2, 0, None, 1], [90, 11, 12, 0, 50, 91]
    read = Read(
        reply(
            "AfrrEnergyActivation",
            "TimeMsUTC",
            times=times,
            aFRR_Activated=power,
            aFRR_ActivatedEUR=price,
        )
    )
    assert read.starts("afrr_up_marginal_price", shape="%S") == ["03", "05", "06", "20"]
    assert [round(60 * m) for m in read.minutes("afrr_up_marginal_price")] == [2, 1, 1, 1]
    assert read.values("afrr_up_marginal_price") == [90, None, None, 91]
    assert read.values("afrr_down_marginal_price") == [None, 12, None, None]


def capacity(up, down):
    header = "TimeUTC,PriceArea,UpProcuredMW,UpPriceEUR,DownProcuredMW,DownPriceEUR"
    return lines(header, f"2025-01-01 00:00,DK1,{up},2.5,{down},0.0")


def test_nothing_bought_is_a_price_and_a_volume_of_zero():
    read = Read(capacity(400, 0), "MfrrCapacityMarket.csv")
    assert (
        read.values("mfrr_down_capacity_price") == read.values("mfrr_down_capacity_volume") == [0]
    )


@pytest.mark.parametrize(
    ("content", "name", "options", "product"),
    [
        (capacity(400, 0), "AfrrReservesNordic (1).csv", {}, "afrr"),
        (capacity(400, 0), "export.csv", {}, "mfrr"),
        (capacity(100, 100), "export.csv", {}, "afrr"),
        (capacity(100, 100), "export.csv", {"reserve": "mfrr"}, "mfrr"),
        (reply("mFRRCapacityMarket", UpPriceEUR=[2.5]), "afrr.json", {}, "mfrr"),
    ],
    ids=["name", "large", "both ways", "option", "reply"],
)
def test_two_datasets_share_their_columns(content, name, options, product):
    assert Read(content, name, **options).values(f"{product}_up_capacity_price") == [2.5]


def test_an_unclear_capacity_file_names_the_option():
    assert "--reserve" in refusal(capacity(100, 0))


def test_the_extra_auction_is_not_taken_for_the_main_one():
    read = Read(reply("MfrrCapacityMarketExtra", UpPriceEUR=[2.5, None]))
    assert (read.series, read.values()) == ({"mfrr_up_extra_capacity_price"}, [2.5])


def test_older_capacity_columns_and_a_zone_in_the_name():
    content = lines("HourUTC;mFRR_UpPurchased;mFRR_UpPriceEUR", "2021-01-01 00:00;269,0;26,34")
    assert Read(content, "MfrrReservesDK1.csv").values("mfrr_up_capacity_price", "DK1") == [26.34]
    assert "--zone" in refusal(content)


def test_nordic_fcr_keeps_its_auctions_apart():
    read = Read(
        reply(
            "FcrNdDK2",
            "HourUTC",
            "SE3",
            times=["2026-01-15T10:00:00"] * 4,
            ProductName=["FCR-D upp", "FCR-D upp", "FCR-D upp", "FCR-D ned"],
            AuctionType=["D-1 early", "D-1 late", "Total", "D-2"],
            PurchasedVolumeLocal=[1, 1, 2, 1],
            PurchasedVolumeTotal=[400, 100, 500, 7],
            PriceTotalEUR=[5, 10, 6, 7],
        )
    )
    ends = ("_early", "_late", "")
    assert [read.values(f"fcr_d_up_capacity_price{end}") for end in ends] == [[5], [10], [6]]
    assert [read.values(f"fcr_d_up_capacity_volume{end}") for end in ends] == [[400], [100], [500]]
    assert "fcr_d_down_capacity_price" not in read.series


def test_nordic_fcr_misstamps_the_repeated_hour():
    times = [
        f"2025-10-{t}:00" for t in ("25T01:00", "25T23:00", "26T01:00", "26T01:01", "26T02:00")
    ]
    labels = {"ProductName": ["FCR-N"] * 5, "AuctionType": ["Total"] * 5}
    read = Read(
        reply("FcrNdDK2", "HourUTC", "DK2", times=times, **labels, PriceTotalEUR=[0, 1, 2, 3, 4])
    )
    assert read.starts() == ["25 01:00", "25 23:00", "26 00:00", "26 01:00", "26 02:00"]
    assert (read.values(), read.minutes()) == ([0, 1, 2, 3, 4], [60] * 5)


def test_datasets_that_imply_their_zone():
    fcr = Read(reply("FcrDK1", "HourUTC", None, FCRcross_EUR=[9], FCRdk_EUR=[12]))
    ffr = Read(reply("FfrDK2", "HourUTC", None, FFR_PriceEUR=[0.0]))
    assert fcr.values("fcr_capacity_price", "DK1") == [12]
    assert ffr.values("ffr_capacity_price", "DK2") == [0]


def test_only_the_day_ahead_forecast_is_read():
    read = Read(
        reply(
            "Forecasts_Hour",
            "HourUTC",
            ForecastType=["Solar"],
            ForecastDayAhead=[7],
            ForecastCurrent=[9],
        )
    )
    assert (read.series, read.values()) == ({"solar_forecast"}, [7])
