"""A Swedish factory with a battery under the peak tariff, on real SE3 prices."""

from datetime import date

import pytest

from benchmarks import peak_charge
from benchmarks.stored_history import stored_history
from pipelines.replay.summary import summarise
from tests.support import audit

pytestmark = [pytest.mark.real_data, pytest.mark.slow]

DAY = date(2024, 12, 2)


def test_knowing_the_peak_charge_costs_less_than_being_billed_for_it(data_dir):
    site = peak_charge.site_of("factory", peak_charge.ENERGY_CHARGES + peak_charge.PEAK_CHARGES)
    unaware = peak_charge.site_of("factory", peak_charge.ENERGY_CHARGES)
    history = peak_charge.with_synthetic_demand(stored_history(data_dir, "SE3"), site, DAY, DAY)
    known, billed = (peak_charge.run(site, each, history, DAY, DAY) for each in (site, unaware))
    assert summarise(known).net_eur > summarise(billed).net_eur + 2000
    audit.assert_ledger(site, known, history.latest())
