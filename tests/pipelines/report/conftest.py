from contextlib import chdir
from datetime import date

import pandas as pd
import pytest

from models.core.timeline import QUARTER_S, day_span, days_span
from pipelines.examples import synthetic
from pipelines.workspace import Workspace
from tests.support.manual import DOCS, blocks
from warehouse.results import Figure, MemberShare, SweepPoint

FIRST, LAST = date(2025, 10, 15), date(2025, 10, 28)
MARKUP = "</script><img src=x onerror=alert(1)> & <b>"


def plain_file(values):
    start = pd.to_datetime([q * QUARTER_S for q in days_span(FIRST, LAST)], unit="s", utc=True)
    return pd.DataFrame(values, index=start.rename("start"))


@pytest.fixture(scope="session")
def notebook(tmp_path_factory):
    """The variables of the documented notebook, run as written, across a clock change.

    The last day lacks a heat reading for half of its hours, and one wind forecast is impossible.
    """
    folder, variables = tmp_path_factory.mktemp("notebook"), {}
    prices = plain_file(synthetic.market_values("DK1", FIRST, LAST))
    prices = prices.filter(regex="^(afrr|day_ahead|imbalance)").assign(zone="DK1")
    prices["wind_onshore_forecast"] = [-5] + [100] * (len(prices) - 1)
    prices.to_csv(folder / "prices.csv")
    heat = plain_file(synthetic.own_values(["heat_demand_mw"], FIRST, LAST))
    heat[: -len(day_span(LAST)) - 48].to_csv(folder / "heat.csv")
    [example] = blocks(DOCS / "reference/api.md")
    with chdir(folder), pytest.warns(UserWarning) as warned:
        exec(example.text, variables)
    return variables | {"warnings": [str(warning.message) for warning in warned]}


@pytest.fixture(scope="session")
def workspace(notebook):
    """The notebook's workspace, with a study, a sweep and members whose names look like HTML."""
    workspace = Workspace(notebook["desk"].home)
    store = workspace.warehouse
    figures = [
        Figure("Profit", MARKUP, "2023", 12.345, 14.0, "%", "A shorter period."),
        Figure("Profit", "Other", "2023", None, 2.0, "%"),
    ]
    store.save_study("paper", figures, [f"Stand-in: {MARKUP}"])
    points = [SweepPoint("base", {"k": MARKUP}), SweepPoint("desk", {"k": [1]})]
    store.save_sweep("sizes", "boiler-dk1", [*points, SweepPoint("x", {"k": 0}, "Too small.")])
    store.save_member_shares("desk", "boiler-dk1", [MemberShare(MARKUP, "shapley", 1234.0)])
    return workspace
