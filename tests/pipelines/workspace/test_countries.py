"""A file in the workspace adds or corrects a country, without any code."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.timeline import day_span, local_time
from models.markets.countries import SHIPPED, SHIPPED_FILES, use_countries, zones
from pipelines.api import Desk
from pipelines.experiments.executors import _run_alone
from pipelines.sources.feeds import feeds
from pipelines.sources.zones import find_zone
from pipelines.workspace import Workspace
from pipelines.workspace.countries import parse_country, read_countries
from pipelines.workspace.plugin_code import allowed

DOCS = Path(__file__).parents[3] / "docs"
DAY = date(2025, 1, 15)
ATLANTIS = """
name = "Atlantis"
calendar = { clock = "Atlantic/Azores", holidays = ["01-15"] }
zones.AX1 = { aliases = ["Poseidonis"] }

[[markets.day_ahead]]
source = "Plato"
gates = [{ name = "day_ahead", closes = 10:30:00 }]
min_mw = 0.5
step_mw = 0.5
"""
SITE = """
zone = "AX1"
desk = { scenarios = 1, horizon_h = 3, overnight_h = 0 }
forecast = { day_ahead = "profile" }
units.load = { type = "electric_demand", daily_mw = 2 }

[[grid.charges]]
name = "morning"
on = "import"
eur_per_mwh = 10
hours = [6, 8]

[[grid.charges]]
name = "workdays"
on = "import"
eur_per_mwh = 1
days = "workdays"
"""


@pytest.fixture
def workspace(tmp_path):
    created = Workspace(tmp_path).create()
    created.countries.mkdir()
    created.site_path("temple").write_text(SITE)
    yield created
    use_countries(SHIPPED.values())


@pytest.mark.parametrize("code", SHIPPED)
def test_the_shipped_files_pass_the_checks_of_a_users_file(code):
    assert parse_country(SHIPPED_FILES[code]).rules == SHIPPED[code].rules


def test_a_made_up_country_trades_by_the_markets_clock_and_pays_by_its_own(workspace, tmp_path):
    (workspace.countries / "ax.toml").write_text(ATLANTIS)
    hours = np.arange("2025-01-01T00", "2025-01-17T00", dtype="datetime64[h]")
    lines = [
        "start,zone,day_ahead_price,imbalance_price",
        *(f"{h}:00Z,Poseidonis,50,50" for h in hours),
    ]
    (tmp_path / "prices.csv").write_text("\n".join(lines))
    desk = Desk(workspace.home)
    desk.import_files(tmp_path / "prices.csv")
    desk.backtest("temple", DAY, DAY, run="one")
    journal = workspace.warehouse.journal("one", "temple")

    def market_hours(charge):
        lines = [e for e in journal.statements[0].entries if e.charge == charge]
        return sorted({local_time(900 * e.span.start).hour for e in lines})

    assert {f"{local_time(bid.gate_closure):%H:%M}" for bid in journal.bids} == {"10:30"}
    assert market_hours("morning") == [8, 9]  # the Azores are two hours behind
    assert market_hours("workdays") == [0, 1]  # the last hours of the day before its holiday
    assert sum(e.amount_eur for e in journal.statements[0].entries) == pytest.approx(-2400 - 40 - 4)


def test_a_units_hours_are_civil_too(workspace):
    (workspace.countries / "ax.toml").write_text(ATLANTIS)
    site = workspace.site("temple", {"units.load.daily_mw": [5] + [0] * 23})
    [demand] = site.profiles(day_span(DAY), None)["load"].values()
    assert np.flatnonzero(demand).tolist() == [8, 9, 10, 11]


def test_a_correction_replaces_one_market_and_stays_in_its_workspace(workspace, tmp_path):
    text = """[[markets.fcr]]
    source = "Our contract"
    gates = [{ name = "fcr", closes = 07:00:00 }]
    min_mw = 3"""
    (workspace.countries / "dk.toml").write_text(text)
    rules = workspace.site("temple", {"zone": "DK1"}).rule_book.on(DAY)
    assert (rules["fcr"].min_mw, rules["mfrr_capacity"].price_limit_eur) == (3, 9999)
    other = Workspace(tmp_path / "other").create()
    other.site_path("temple").write_text(SITE)
    assert other.site("temple", {"zone": "DK1"}).rule_book.on(DAY)["fcr"].min_mw == 1
    with pytest.raises(InputError, match=r"No market rules for 'zone' 'AX1'.*countries/"):
        other.site("temple")


def test_a_worker_is_given_the_countries(workspace):
    (workspace.countries / "ax.toml").write_text(ATLANTIS)
    [*_, atlantis] = read_countries(workspace.countries)
    assert "AX1" not in zones()
    assert _run_alone(find_zone, "poseidonis", [atlantis], allowed()) == "AX1"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Atlantic/Azores", "Atlantis", "'calendar.clock' is 'Atlantis': must be a time zone"),
        ("01-15", "15-01", "must be a month and a day"),
        ('holidays = ["01-15"]', 'holidays_of = "QQ"', "library does not know"),
        ("AX1", "DK1", "DK1 belongs to Denmark.*dk.toml"),
        ("markets.day_ahead", "markets.dayahead", "Did you mean 'day_ahead'"),
        ("markets.day_ahead", "markets.ffr", "AX1 has no day-ahead market"),
        ("min_mw", "minimum_mw", r"Unknown key 'markets.day_ahead\[1\].minimum_mw'"),
        ('source = "Plato"', "", r"'markets.day_ahead\[1\].source' is missing"),
        ('name = "day_ahead"', 'name = "noon"', "needs one gate"),
        ("min_mw = 0.5", 'zones = ["AX1", "AX2"]', r"AX2, which is not in \[zones\]"),
        ("step_mw = 0.5", '[feeds.entsoe.A99]\nseries = ["frequency"]', "No client reads"),
        ("min_mw = 0.5", "changes = [{ min_mw = 1 }]", "needs a later 'valid_from'"),
        ("min_mw = 0.5", '[[markets.day_ahead]]\nsource = "x"', "cover the same day"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(workspace, old, new, cause):
    (workspace.countries / "ax.toml").write_text(ATLANTIS.replace(old, new))
    with pytest.raises(InputError, match=f"(?s)ax.toml.*{cause}"):
        workspace.site("temple")


def test_the_manuals_country_works_and_is_fetched_with_its_neighbours(workspace):
    page = (DOCS / "reference" / "countries.md").read_text(encoding="utf-8")
    finland, bavaria = re.findall(r"```toml\n(.*?)```", page, re.S)
    (workspace.countries / "fi.toml").write_text(finland)
    (workspace.countries / "de.toml").write_text(bavaria)
    assert workspace.site("temple", {"zone": "FI"}).rule_book.markets == ["day_ahead"]
    assert any({"FI", "AT"} <= set(feed.zones) for feed in feeds() if feed.dataset == "A44")
    assert not workspace.site("temple", {"zone": "DE-LU"}).grid.calendar.is_workday(
        date(2025, 1, 6)
    )
