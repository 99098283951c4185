import numpy as np
import pandas as pd
import pytest

from models.markets.frequency import activation_shares
from tests.support.files import Read, lines, refusal


def prices(starts, header="start,zone,day_ahead_price"):
    return lines(header, *(f"{start.isoformat()},DK1,1" for start in starts))


def test_an_empty_cell_is_missing_and_a_zero_is_kept():
    rows = (f"2025-01-01T0{n}:00Z,DK1,{cell}" for n, cell in enumerate(["0", "", "n/a", "-", "2"]))
    assert Read(lines("start,zone,mfrr_up_energy_volume", *rows)).values() == [0, 2]


def test_a_gap_is_not_filled_by_the_row_before():
    starts = pd.date_range("2025-01-01", periods=8, freq="15min", tz="UTC")
    assert Read(prices(starts.delete([3, 5, 6]))).minutes() == [15] * 5


def test_the_step_may_change_from_hours_to_quarters():
    hours = pd.date_range("2025-09-29T22:00Z", periods=24, freq="h")
    quarters = pd.date_range("2025-09-30T22:00Z", periods=96, freq="15min")
    assert Read(prices(hours.append(quarters))).minutes() == [60] * 24 + [15] * 96


def test_blocks_follow_the_wall_clock():
    blocks = pd.date_range("2025-10-25 20:00", periods=4, freq="4h").tz_localize("Europe/Vienna")
    assert Read(prices(blocks)).minutes() == [240, 300, 240, 240]


def test_one_row_needs_an_end():
    assert "'end' column" in refusal(prices([pd.Timestamp("2025-01-01T00:00Z")]))


OWN = lines(
    "start,Heat demand (MW),pv_share,status",
    "2025-01-01T00:00Z,3,50%,ok",
    "2025-01-01T01:00Z,4,0,ok",
)


def test_a_sites_own_series():
    read = Read(OWN, site="town")
    assert (read.zones, read.values("heat_demand_mw"), read.values("pv_share")) == (
        {"town"},
        [3, 4],
        [0.5, 0],
    )
    assert "'status'" in read.notes


def test_a_file_without_a_zone_needs_an_option():
    assert "--site" in refusal(OWN)
    assert Read(OWN.replace("Heat demand (MW)", "imbalance_price"), zone="no_2").zones == {"NO2"}


def test_a_misspelt_series_gets_a_suggestion():
    starts = pd.date_range("2025-01-01", periods=2, freq="h", tz="UTC")
    assert "'day_ahead_price'" in refusal(prices(starts, "start,zone,day_ahed_price"))
    assert "names a series" in refusal(prices(starts, "start,zone,day_ahead_price (DKK/MWh)"))


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("de_stand_in.csv", "file-stand-in"),
        ("Synthetic.csv", "file-synthetic"),
        ("stand_in/a.csv", "file"),
        ("standing.csv", "file"),
    ],
)
def test_a_files_name_can_label_its_source(name, source):
    starts = pd.date_range("2025-01-01", periods=2, freq="h", tz="UTC")
    assert set(Read(prices(starts), name).frame["source"]) == {source}


def test_by_the_second_an_empty_cell_means_no_price():
    rows = (
        "2025-01-01T00:00:00Z,DK1,80",
        "2025-01-01T00:00:04Z,DK1,",
        "2025-01-01T00:00:08Z,DK1,0",
    )
    read = Read(lines("start,zone,afrr_up_marginal_price", *rows))
    assert (read.values(), read.minutes()) == ([80, None, 0], [4 / 60] * 3)


def test_shares_of_each_frequency():
    hertz = np.array([50, 49.95, 49.8, 49.4, 50.3])
    nordic, continental = activation_shares(hertz, True), activation_shares(hertz, False)
    assert nordic["fcr_n_up_activation_share"] == pytest.approx([0, 0.5, 1, 1, 0])
    assert nordic["fcr_n_down_activation_share"] == pytest.approx([0, 0, 0, 0, 1])
    assert nordic["fcr_d_up_activation_share"] == pytest.approx([0, 0, 0.25, 1, 0])
    assert nordic["fcr_d_down_activation_share"] == pytest.approx([0, 0, 0, 0, 0.5])
    assert nordic["ffr_activation_share"] == pytest.approx([0, 0, 0, 1, 0])
    assert continental["fcr_up_activation_share"] == pytest.approx([0, 0.25, 1, 1, 0])


def measurements(zone, *hertz, step="3min"):
    starts = pd.date_range("2025-01-01", periods=len(hertz), freq=step, tz="UTC")
    return pd.DataFrame({"start": starts, "zone": zone, "frequency": hertz}).to_csv(index=False)


def test_shares_are_averaged_and_not_the_frequency():
    read = Read(measurements("DK2", 49.95, 50.05, 49.95, 50.05, 0, 49.9))
    assert read.values("frequency") == [50]
    assert read.values("fcr_n_up_activation_share") == [0.25]
    assert "1 frequencies outside" in read.notes
    assert "1 quarter(s) with too few" in read.notes


def test_hourly_means_give_no_shares():
    assert Read(measurements("DK2", 49.95, 50.05, step="h")).series == {"frequency"}


def test_the_nordic_frequency_never_drives_the_continent():
    rows = (f"2025-01-01 00:{minute:02}:00,49.95" for minute in range(1, 15, 3))
    fingrid = lines("Start time UTC,Frequency - real time data", *rows)
    assert Read(fingrid).zones == {"DK2", "SE1", "SE2", "SE3", "SE4", "FI"}
    assert "Nordic frequency" in refusal(fingrid, zone="DK1")
    assert "fcr_n_up_activation_share" not in Read(measurements("DK1", *[49.95] * 5)).series
