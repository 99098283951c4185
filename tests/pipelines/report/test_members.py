"""A portfolio's page, and the page that each member is sent."""

import pandas as pd
import pytest
from lxml import html

from models.core.labels import Label, LabelKind
from pipelines.replay.backtest import Job, simulate, store_simulation
from pipelines.report.page import members_folder, write_report
from pipelines.report.statement import in_cents
from pipelines.workspace import Workspace
from tests.support.sites import DAY, daily_history, pool_of

QUICK = {"forecast": {"day_ahead": "profile"}, "desk": {"scenarios": 1}}
FEE = {"name": "balancing", "on": "imbalance", "eur_per_mwh": 10}
# Alone, the first two cannot buy their load in the market's steps of 0.1 MW.
MEMBERS = {
    member: {
        "units": {unit: {"type": "electric_demand", "daily_mw": mw}},
        "grid": {"charges": [FEE]},
        **QUICK,
    }
    for member, unit, mw in (
        ("bakery", "oven", 0.27),
        ("quarry", "crusher", 0.13),
        ("kiosk", "fridge", 0.5),
    )
}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    pool = pool_of(MEMBERS, fee_share=0.25, **QUICK)
    history = daily_history(day_ahead_price=100, imbalance_price=100)
    simulation = simulate(Job(pool, history, DAY, DAY, "co-optimised", needs_baseline=True))
    simulation.journal.assumptions.add(Label(LabelKind.SYNTHETIC, "quarry/load_mw is made up."))
    workspace = Workspace(tmp_path_factory.mktemp("pool")).create()
    store_simulation(workspace, simulation, "with-the-quarry")
    return write_report(workspace)


def own_page(page, member):
    return members_folder(page) / "pool" / f"{member}.html"


def table_in(path, section, place=0):
    """Its figures by the first cell of each row."""
    table = html.parse(path).xpath(f"//section[h2='{section}']//tbody")[place]
    cells = [
        [cell.text.replace("\N{MINUS SIGN}", "-").replace(",", "") for cell in r] for r in table
    ]
    return {name: [float(figure) for figure in figures] for name, *figures in cells}


@pytest.mark.parametrize("member", MEMBERS)
def test_a_members_page_holds_nothing_of_the_others(page, member):
    source = own_page(page, member).read_text()
    others = [word for n, file in MEMBERS.items() if n != member for word in (n, *file["units"])]
    assert [word for word in others if word in source] == []
    assert "<script" not in source and "data is made up" in source


def test_each_statement_adds_up_and_agrees_with_the_portfolios_page(page):
    results, month = table_in(page, "Members"), table_in(page, "Members", 1)
    _, kept, *totals = month["Net result"]
    for member, shown in zip(sorted(MEMBERS), totals, strict=True):
        lines = table_in(own_page(page, member), "Statement")
        [total] = lines.pop("Net result")
        assert total == pytest.approx(sum(amount for (amount,) in lines.values()), abs=1e-6)
        assert total == results[member][0] == shown
    assert results["kiosk"][1] == -1200
    assert kept == pytest.approx(results["All members"][-1], abs=0.011)
    assert results["All members"][-1] > 0


def test_rounded_lines_add_up_to_the_rounded_total():
    assert list(in_cents(pd.Series([0.334, 0.333, 0.333, 0]))) == [0.34, 0.33, 0.33, 0]
    assert list(in_cents(pd.Series([-0.014, -0.013, 5]))) == [-0.02, -0.01, 5]
