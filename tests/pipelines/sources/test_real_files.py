"""Every real file is read, and one value of each is checked against its raw text."""

# ruff: noqa: E501

import pandas as pd
import pytest

from tests.support.files import Read

pytestmark = pytest.mark.real_data

# The file, then a zone and series, its count of rows, and one row's start (UTC), minutes and value.
SPOTS = """
dk1/AfrrEnergyActivated_seconds.parquet DK1 afrr_down_marginal_price 524287 2025-03-27T02:40:25 0 3.35
dk1/AfrrReservesNordic_2024.csv DK1 afrr_down_capacity_price 2186 2024-12-31T23:00 60 1.61
dk1/ImbalancePrice_2025.csv DK1 afrr_down_energy_volume 29036 2025-03-04T12:15 15 31.08
dk1/MfrrCapacityMarket_2025.csv DK1 mfrr_up_capacity_volume 8759 2025-12-31T22:00 60 453
dk1/MfrrEnergyActivationMarket_2025.csv DK1 mfrr_down_energy_volume 29088 2025-12-31T22:45 15 33.25
dk1/day_ahead.csv DK1 day_ahead_price 50450 2025-12-31T22:45 15 61.4
dk2/Elspotprices_2021.csv DK2 day_ahead_price 8760 2020-12-31T23:00 60 50.869999
dk2/FcrReservesDK2_2021.csv DK2 fcr_d_up_capacity_price 8736 2021-01-01T00:00 60 15.8
dk2/MfrrReservesDK2_2023.csv DK2 mfrr_up_capacity_price 4103 2023-06-20T21:00 60 21.07
dk2/RegulatingBalancePowerdata_2021.csv DK2 mfrr_down_energy_volume 8759 2020-12-31T23:00 60 11.9
dk2/RegulatingBalancePowerdata_2022-2024.xlsx DK1 mfrr_up_energy_price 16584 2022-12-07T23:00 60 296.220001
at/afrr_capacity.csv AT afrr_down_capacity_price_mean 6552 2022-01-01T03:00 240 28.8
formats/energinet/AfrrReservesNordic_normal_day.json DK2 afrr_up_capacity_price 24 2026-10-13T22:00 60 18.12
formats/energinet/AfrrReservesNordic_old_columns.csv DK2 afrr_down_capacity_price 841 2024-11-06T22:00 60 21.17
formats/energinet/FFRDK2_normal_day.json DK2 ffr_capacity_volume 24 2026-10-13T23:00 60 8.2
formats/energinet/Forecasts_Hour.csv DK2 wind_onshore_forecast 480 2024-03-01T01:00 60 252.625
formats/entsoe/a15_DE_procured.zip DE-LU afrr_up_capacity_price 16 2023-06-15T01:45 15 9.76
formats/entsoe/a44_AT.xml AT day_ahead_price 24 2024-07-27T23:00 60 87.21
formats/entsoe/a44_DE_two_sequences.xml DE-LU day_ahead_price 2976 2025-12-31T23:00 15 63.64
formats/entsoe/a44_LT_autumn_clock_change.xml LT day_ahead_price 196 2025-10-26T23:15 15 20.64
formats/entsoe/a44_LT_hourly.xml LT day_ahead_price 48 2025-09-29T23:00 60 25.32
formats/entsoe/a65_NL_load_forecast.xml NL load_forecast 96 2024-09-01T22:15 15 11057.6
formats/entsoe/a69_NL_wind_solar.xml NL solar_forecast 96 2024-09-02T05:15 15 27
formats/entsoe/a81_NL_afrr.xml NL afrr_up_capacity_price_mean 96 2025-06-15T22:00 15 41.64
formats/entsoe/a84_DE_afrr.xml DE-LU afrr_down_energy_price 40 2026-01-05T05:45 15 112.53
formats/entsoe/a84_NL_omitted_points.xml NL fcr_up_energy_price 34 2025-05-29T08:15 15 27.5
formats/entsoe/a85_AT_imbalance.zip AT imbalance_price 384 2024-01-01T00:15 15 47.13
formats/entsoe/web_load_DK1.csv DK1 load_forecast 6382 2025-01-01T01:00 60 2587
formats/entsoe/web_prices_AT_resaved_by_excel.csv AT day_ahead_price 4943 2022-03-27T01:00 60 214.02
formats/entsoe/web_prices_FI_new_layout.csv FI day_ahead_price 8784 2024-10-27T01:00 60 -0.11
formats/entsoe/web_prices_SE3_old_layout.csv SE3 day_ahead_price 8760 2023-10-29T00:00 60 25.34
formats/esett/web_imbalance.csv SE2 mfrr_up_energy_price 96 2026-06-24T21:45 15 38.01
formats/fingrid/frequency_3min.csv SE3 frequency 1400 2020-12-31T23:00 15 49.9146
formats/mimer/afrr_2021_both_clock_changes.csv SE3 afrr_up_capacity_price 8784 2022-01-01T22:00 60 57.99
formats/mimer/afrr_capacity.csv SE4 afrr_up_capacity_volume 24 2026-06-24T21:00 60 0
formats/mimer/fcr.csv DK2 fcr_d_up_capacity_volume 24 2026-06-23T22:00 60 574.2
formats/mimer/fcr_2021.xlsx SE3 fcr_n_capacity_price 8784 2021-10-31T01:00 60 44.281559
formats/mimer/mfrr_capacity.csv SE4 mfrr_up_capacity_price 24 2026-06-23T22:00 60 13.38
formats/mimer/mfrr_energy.csv SE4 mfrr_down_energy_volume 96 2026-06-24T21:45 15 19.925
"""
EMPTY = ("ImbalancePrice_empty.json", "acknowledgement_no_data.xml")


def read(path):
    return Read(path.read_bytes(), path.name)


@pytest.mark.parametrize("spot", SPOTS.split("\n")[1:-1], ids=lambda spot: spot.split()[0])
def test_a_value_and_its_time(spot, data_dir):
    name, zone, series, count, start, minutes, value = spot.split()
    rows = read(data_dir / name).rows(series, zone).set_index("start_utc")
    assert len(rows) == int(count)
    assert rows.index.is_unique
    row = rows.loc[pd.Timestamp(start, tz="UTC")]
    assert (row["end_utc"] - row.name).total_seconds() // 60 == int(minutes)
    assert row["value"] == pytest.approx(float(value), abs=1e-6)


def test_every_other_file_is_read(data_dir):
    folders = ("dk1", "dk2", "se3", "at", "formats")
    files = [file for folder in folders for file in (data_dir / folder).rglob("*.*")]
    others = [f for f in files if "cim" not in f.parts and f"{f.parent.name}/{f.name}" not in SPOTS]
    assert others
    for file in others:
        assert bool(read(file).series) != (file.name in EMPTY), file


def test_local_and_utc_files_agree_through_a_year(data_dir):
    names = ("formats/entsoe/web_prices_SE3_old_layout.csv", "se3/day_ahead.csv")
    local, utc = (read(data_dir / name).rows().set_index("start_utc")["value"] for name in names)
    agree = (local - utc.reindex(local.index)).abs() < 0.02
    assert list(local.index[~agree]) == [pd.Timestamp("2023-05-28T12:00Z")]  # -10 against 0


def test_renamed_capacity_exports_are_told_apart(data_dir):
    for pattern, product in (("AfrrReservesNordic*", "afrr"), ("MfrrCapacityMarket*", "mfrr")):
        for file in data_dir.glob(f"dk?/{pattern}"):
            assert f"{product}_up_capacity_price" in Read(file.read_bytes(), "export.csv").series
