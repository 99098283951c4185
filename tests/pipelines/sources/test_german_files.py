"""Downloads from SMARD, netztransparenz.de and regelleistung.net, as they come."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.support.files import Read, lines, refusal

CASES = Path(__file__).parent / "cases"
PRICES, REBAP = ((CASES / name).read_text("utf-8") for name in ("smard_prices.csv", "rebap.csv"))
GENERATION = lines(
    "Datum von;Datum bis;Photovoltaik und Wind [MWh] Originalauflösungen;"
    "Wind Onshore [MWh] Originalauflösungen;Sonstige [MWh] Originalauflösungen",
    "04.11.2025 00:00;04.11.2025 00:15;1.300,00;1.250,00;9,00",
)
ACTIVATED = lines(
    "Datum;Zeitzone;von;bis;Einheit;Deutschland (Positiv);Deutschland (Negativ)",
    "15.01.2024;CET;23:45;00:00;MW;141,000;N.E.",
)


def test_smards_prices_of_each_zone():
    read = Read(PRICES)
    assert (read.series, read.zones) == ({"day_ahead_price"}, {"DE-LU", "DK1", "AT"})
    assert read.starts(zone="AT") == ["03 23:00", "03 23:15", "03 23:30", "03 23:45"]
    assert read.values(zone="DE-LU") == [80.5, -1.25, 1012, 77]
    assert read.values(zone="DK1") == [60.5, 61.5, 62.5, 63.5]
    assert read.values(zone="AT") == [90.5, 91.5, 92.5, 93.5]


def test_smard_in_english():
    read = Read(
        lines(
            "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
            "Nov 4, 2025 12:00 AM;Nov 4, 2025 1:00 AM;1,012.50",
        )
    )
    assert (read.values(zone="DE-LU"), read.starts(), read.minutes()) == (
        [1012.5],
        ["03 23:00"],
        [60],
    )


def test_a_column_of_a_publishers_file_can_still_be_named():
    read = Read(PRICES, zone="DK2", timezone="Europe/Berlin", column=["Anrainer=day_ahead_price"])
    assert read.values(zone="DK2") == [70] * 4


def test_smards_forecasts_are_energies_and_only_those_of_the_day_before_count():
    read = Read(GENERATION, "download.csv")
    assert (read.zones, read.values("wind_onshore_forecast")) == ({"DE-LU"}, [5000])
    assert not Read(GENERATION, "Prognostizierte_Erzeugung_Intraday.csv").series
    assert not Read(GENERATION.replace("Sonstige", "Biomasse"), "download.csv").series
    assert "no bidding zone" in refusal("Region: Amprion\n" + GENERATION)


def test_smards_chart_data_is_known_by_its_name():
    pairs = [[1762210800000, 250], [1762211700000, None]]
    content = json.dumps({"meta_data": {}, "series": pairs})
    assert Read(content, "125_DE_quarterhour_1762124400000.json").values("solar_forecast") == [1000]
    assert "filter" in refusal(content, "chart.json")


@pytest.mark.parametrize(
    "options",
    [{}, {"zone": "DE-LU", "timezone": "Europe/Berlin", "column": "unterdeckt=imbalance_price"}],
)
def test_the_rebap_is_in_the_zone_of_its_rows(options):
    read = Read(REBAP, **options)
    assert read.values("imbalance_price", "DE-LU") == [110.5, -20.25, 95.5, 310.75]
    assert read.starts() == ["15 00:00", "15 00:15", "15 00:30", "15 00:45"]


def test_the_publishers_own_slips_in_an_end_cost_no_row():
    assert Read(REBAP.replace("00:15;00:30", "00:15;01:30")).minutes() == [15] * 4
    assert (
        Read(PRICES.replace(";04.11.2025 00:30", ";03.11.2025 00:30")).minutes(zone="AT")
        == [15] * 4
    )


def test_a_rebap_with_two_prices_is_left_out():
    read = Read(REBAP.replace("110,5;110,5", "9999;110,5"))
    assert (len(read.values()), "short and long" in read.notes) == (3, True)
    assert "'Einheit'" in refusal(REBAP.replace("EUR/MWh", "ct/kWh"))


def test_activated_reserves_are_known_by_their_name_or_the_flag():
    read = Read(ACTIVATED, "Aktivierte SRL [2024].csv")
    assert (read.series, read.values()) == ({"afrr_up_energy_volume"}, [35.25])
    assert (read.starts(), read.minutes()) == (["15 22:45"], [15])
    assert Read(ACTIVATED, reserve="fcr").values("fcr_up_activation_share") == [0.25]
    assert "--reserve" in refusal(ACTIVATED)
    assert not Read(ACTIVATED, "SRL Optimierung.csv").series
    other_year = Read(ACTIVATED.replace("2024", "2022"), reserve="fcr")
    assert set(other_year.frame["source"]) == {"netztransparenz-stand-in"}


def test_an_fcr_price_is_shared_among_the_hours_of_its_block():
    read = Read(
        lines(
            "DATE_FROM;DATE_TO;PRODUCT_TYPE;TENDER_NUMBER;PRODUCTNAME;GERMANY_DEMAND_[MW];"
            "GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW];DENMARK_SETTLEMENTCAPACITY_PRICE_[EUR/MW]",
            "2025-03-30;2025-03-30;FCR;1;NEGPOS_00_04;570;60;30",
            "2025-03-30;2025-03-30;FCR;1;NEGPOS_04_08;570;60;-",
            "2025-03-30;2025-03-30;FCR;2;NEGPOS_04_08;5;900;-",
        )
    )
    assert read.values("fcr_capacity_price", "DE-LU") == [20, 15]
    assert read.values("fcr_capacity_price", "DK1") == [10]
    assert read.values("fcr_capacity_volume") == [570, 570]


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "reference", "series", "count"),
    [
        ("smard_Gro_handelspreise_Stunde.csv", "day_ahead", "day_ahead_price", 73),
        ("netztransparenz_reBAP.csv", "imbalance", "imbalance_price", 292),
        ("netztransparenz_reBAP_utc.csv", "imbalance", "imbalance_price", 288),
        ("netztransparenz_ID_AEP.csv", "intraday", "intraday_price", 292),
        ("netztransparenz_aktivierte_aFRR.csv", "afrr_energy", "afrr_down_energy_volume", 292),
        ("netztransparenz_aktivierte_FCR.csv", "fcr_activation", "fcr_up_activation_share", 292),
        ("smard_Ausgleichsenergie_Stunde.xlsx", "imbalance", "imbalance_price", 8808),
        (
            "smard_Prognostizierte_Erzeugung_Day-Ahead_Stunde.csv",
            "load_wind_solar_forecast",
            "wind_offshore_forecast",
            73,
        ),
    ],
)
def test_a_download_agrees_with_another_copy(name, reference, series, count, data_dir):
    rows = Read((data_dir / "de/formats" / name).read_bytes(), name).rows(series, "DE-LU")
    values = rows.set_index("start_utc")["value"]
    [length] = set(rows["end_utc"] - rows["start_utc"])
    other = pd.read_csv(data_dir / f"de/{reference}.csv", index_col="start", parse_dates=True)
    apart = (values - other[series].resample(length).mean()).dropna().abs()
    assert (len(values), values.index.is_unique) == (count, True)
    assert len(apart) > 0.99 * count and apart.max() < 0.011
