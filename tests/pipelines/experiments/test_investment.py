import pytest

from pipelines.experiments.sweep import plan_sweep
from pipelines.report.page import write_report
from tests.pipelines.report.test_page import text_of
from tests.support.workspaces import DAY, SITE

SCALE, TANK = "assumptions.reserve_price_scale", "units.tank.capacity_mwh"
BATTERY = """
zone = "DK1"
[units.bess]
type = "battery"
power_mw = 1
capacity_mwh = 2
investment_eur = 50_000
investment_eur_per_mwh = 200_000
[desk]
scenarios = 1
horizon_h = 4
[[grid.charges]]
name = "<i>Net</i> tariff"
on = "import"
eur_per_mwh = 1.5

[[grid.charges]]
name = "<i>Net</i> tariff"
on = "import"
eur_per_mwh = 0.5
"""


@pytest.mark.parametrize(
    ("variations", "scenario_keys", "references"),
    [
        ({TANK: [30, 60, 90]}, (), [0, 0, 0]),
        ({SCALE: [1, 0.5], TANK: [30, 60]}, (), [0, 0, 2, 2]),
        ({TANK: [30, 60], SCALE: [1, 0.5]}, (), [0, 1, 0, 1]),
        ({SCALE: [1, 0.5]}, (), [0, 0]),
        ({"units.town.scale": [1, 2], TANK: [30, 60]}, (), [0, 0, 0, 0]),
        ({"units.town.scale": [1, 2], TANK: [30, 60]}, ["units.town.scale"], [0, 0, 2, 2]),
    ],
)
def test_a_variant_is_compared_with_the_first_in_its_own_scenario(
    empty, variations, scenario_keys, references
):
    plan = plan_sweep(empty, [SITE], DAY, DAY, variations, scenario_keys=scenario_keys)
    runs = [variant.run for variant in plan.variants]
    assert [runs.index(variant.reference) for variant in plan.variants] == references


def test_the_only_unit_of_a_site_is_weighed_against_having_nothing(workspace, flexdesk):
    workspace.site_path("store").write_text(BATTERY)
    outcome = flexdesk(
        *("sweep", "store", "--from", DAY, "--to", DAY, "--workers", 1, "--name", "worth"),
        *("--vary", "units.bess.enabled=false,true", "--home", workspace.home),
    )
    assert outcome.status == 0, outcome.err
    without, built = workspace.warehouse.table("sweep_results").itertuples()
    [store] = workspace.warehouse.table("store_changes", site="store").itertuples()
    gain = built.net_eur + (store.end_mwh - store.start_mwh) * store.value_eur_per_mwh
    assert (without.net_eur, built.extra_investment_eur, built.rank) == (0, 450_000, 1)
    assert built.payback_years == pytest.approx(450_000 / (365 * gain))
    page = text_of(write_report(workspace, ["worth", "worth=True"]))
    for shown in (outcome.out, page):
        assert f"{365 * gain:,.0f}" in shown and f"{built.payback_years:,.1f}" in shown
        assert "extrapolation from 1 day" in shown
    assert "Grid charge: <i>Net</i> tariff" in page and "2.00 EUR/MWh" in page
