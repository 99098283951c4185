"""`check` on a workspace that has aFRR both by the second and by the quarter."""

import numpy as np
import pandas as pd
import pytest

from pipelines.sources.files import read_path
from pipelines.steps.check import check
from tests.support.workspaces import LATER, SITE, load

START = pd.Timestamp("2025-11-12 10:00")
QUARTERS = 4


def findings(workspace, folder, volume_mwh=10.0, price_by_second=150.0, has_mw=True):
    """The zone calls for 40 MW up throughout, and the quarters say 150 EUR/MWh."""
    quarters = pd.date_range(START, periods=QUARTERS, freq="15min").strftime("%Y-%m-%dT%H:%M:%S")
    seconds = pd.date_range(START, periods=900 * QUARTERS, freq="s").strftime("%Y-%m-%dT%H:%M:%S")
    tables = {
        "DayAheadPrices": {"TimeUTC": quarters, "DayAheadPriceEUR": 50 + np.arange(QUARTERS)},
        "ImbalancePrice": {
            "TimeUTC": quarters,
            "ImbalancePriceEUR": 150,
            "aFRRUpMW": volume_mwh,
            "aFRRVWAUpEUR": 150,
            "aFRRDownMW": 0,
            "aFRRVWADownEUR": 0,
        },
        "Seconds": {
            "TimeMsUTC": seconds,
            "aFRR_Activated": 40,
            "aFRR_ActivatedEUR": price_by_second,
        }
        if has_mw
        else {
            "ActivationTime": seconds,
            "aFRR_UpActivatedPriceEUR": price_by_second,
            "aFRR_DownActivatedPriceEUR": np.nan,
        },
    }
    for name, columns in tables.items():
        pd.DataFrame(columns | {"PriceArea": "DK1"}).to_csv(folder / f"{name}.csv", index=False)
    load(workspace, [batch for name in tables for batch in read_path(folder / f"{name}.csv")])
    return " ".join(check(workspace, LATER, SITE).sites[0].warnings)


@pytest.mark.parametrize(
    ("terms", "phrases"),
    [
        ({}, ["volumes are MWh: they are 1.00 times", "(4 quarters, 2025-11-12 to 2025-11-12)"]),
        ({"volume_mwh": 40.0}, ["are not MWh: they are 4.00 times", "look like mean MW"]),
        ({"has_mw": False, "price_by_second": 100.0}, ["cannot be told", "may overstate"]),
    ],
)
def test_check_measures_the_approximation_and_the_unit_of_the_volumes(
    empty, tmp_path, terms, phrases
):
    said = findings(empty, tmp_path, **terms)
    for phrase in phrases:
        assert phrase in said


def test_check_says_nothing_without_seconds(empty):
    assert "aFRR" not in " ".join(check(empty, LATER, SITE).sites[0].warnings)
