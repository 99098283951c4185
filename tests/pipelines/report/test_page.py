import json
import shutil
from datetime import timedelta

import pytest
from lxml import html

from models.core.errors import InputError
from models.core.labels import Label, LabelKind
from models.core.records import Journal
from pipelines.cli.main import main
from pipelines.report.page import write_report
from pipelines.report.wording import energy, euros, money_source, number, without_folders
from pipelines.workspace import Workspace
from tests.pipelines.report.conftest import MARKUP
from tests.support.samples import DAY, journal_of, run

EVERYTHING = ["desk", "paper", "sizes"]


@pytest.fixture(scope="module")
def page(workspace):
    return write_report(workspace, EVERYTHING)


@pytest.fixture
def empty(tmp_path):
    return Workspace(tmp_path).create()


def text_of(path):
    [content] = html.parse(path).xpath("//main")
    return " ".join(" ".join(content.xpath(".//text()[not(parent::script)]")).split())


def shown(amount):
    return " ".join(euros(amount).split())


def test_the_answer_comes_first_and_names_the_day_that_it_leaves_out(page, notebook):
    answer = text_of(page).split("Result by strategy")[0]
    assert shown(notebook["days"].net_eur.sum()) in answer
    assert f"Saving against spot-only {shown(notebook['savings'].saving_eur[0])}" in answer
    assert "1 of 3 days could not be settled (27 Oct 2025), for lack of heat_demand_mw" in answer
    assert "Approximation: aFRR activation" in answer


def test_studies_sweeps_and_members_are_shown_and_their_names_stay_text(page):
    text = text_of(page)
    assert f"{MARKUP} 12.35 (14) [1]" in text and "[1] A shorter period." in text
    assert "0 failed: Too small." in text
    assert f"{MARKUP} \N{EN DASH} 1,234" in text
    assert not html.parse(page).xpath("//img | //b")


def test_the_oracle_is_not_the_headline_and_a_loss_is_called_a_loss(empty):
    for name, strategy, net in (
        ("b", "spot-only", -10),
        ("d", "co-optimised", -14),
        ("o", "oracle", 9),
    ):
        empty.warehouse.save_run(run(name, strategy), journal_of(net))
    text = text_of(write_report(empty))
    assert "a net cost of 14.00 EUR. That is an estimated 4.00 EUR worse" in text
    assert "Range unknown" in text and "Repeat the backtest" in text and "would have" not in text
    assert "This run knew the future" in text_of(write_report(empty, ["o"]))


def test_a_run_without_a_baseline_or_a_settled_day_still_has_a_page(empty):
    empty.warehouse.save_run(
        run("d"), Journal(statements=journal_of(5).statements, assumptions={"Synthetic: x."})
    )
    empty.warehouse.save_run(run("d", site="other"), journal_of(None))
    text = text_of(write_report(empty))
    assert "No day has been settled in full" in text and "The result Synthetic: x." in text
    assert "flexdesk backtest plant --from 2025-06-10 --to 2025-06-10 --strategy spot-only" in text


def figures_of(page):
    return [
        json.loads(each.text) for each in html.parse(page).xpath("//*[@id='chapter-1']//script")
    ]


def test_a_days_account_adds_up_to_its_result_and_an_unsettled_day_has_none(page, notebook):
    [timeline] = [figure for figure in figures_of(page) if "panels" in figure]
    *settled, unsettled = timeline["days"].values()
    totals = [account["rows"][-1] for account in settled]
    assert [total[1] for total in totals] == list(map(number, notebook["days"].net_eur.dropna()))
    saved = sum(float(total[3].replace(",", "").replace("\N{MINUS SIGN}", "-")) for total in totals)
    assert saved == pytest.approx(notebook["savings"].saving_eur[0], abs=1)
    assert unsettled == {"text": "27 Oct 2025 is not settled. It lacks heat_demand_mw."}


def test_capacity_bids_and_prices_are_drawn_and_a_thing_keeps_its_colour(page, workspace):
    charts = figures_of(page)
    [timeline] = [figure for figure in charts if "panels" in figure]
    panels = {each["title"].split(",")[0]: each["data"] for each in timeline["panels"]}
    bids = workspace.warehouse.table("bids", run="desk", market="afrr_capacity", direction="up")
    lines = {line["name"]: line["y"] for line in panels["Capacity bid and sold"]}
    assert sum(filter(None, lines["aFRR up bid"])) / 4 == bids["quantity_mw"].sum() > 0
    assert sum(filter(None, lines["aFRR up sold"])) / 4 == pytest.approx(
        bids["accepted_mw"].sum(), abs=0.1
    )
    assert {"aFRR up", "aFRR up bid"} <= {line["name"] for line in panels["Capacity prices"]}
    up = [line for data in panels.values() for line in data if line["name"].startswith("aFRR up")]
    assert len(up) >= 6 and len({line["line"]["color"] for line in up}) == 1
    origin, months = charts[0], next(c for c in charts if c.get("layout", {}).get("barmode"))
    names = [name.replace("<br>", " ") for name in origin["layout"]["yaxis"]["ticktext"]]
    colours = dict(zip(names, origin["data"][0]["marker"]["color"], strict=True))
    assert all(colours[bar["name"]] == bar["marker"]["color"] for bar in months["data"])


def test_the_range_is_kept_apart_from_the_standard_error(page):
    lead, *_ = html.parse(page).xpath("//p[@class='lead']/text()")
    assert "standard error" in lead and "bids move" not in lead
    assert "It is not the uncertainty of the saving" in text_of(page)


def test_files_are_named_without_their_folders(page, workspace):
    assert "prices.csv" in text_of(page) and str(workspace.home.parent) not in text_of(page)
    said = r"Read '/home/a b/x.csv' and C:\Users\A B\y.csv at 3 EUR/MW/h, up/down."
    assert without_folders(said) == "Read 'x.csv' and y.csv at 3 EUR/MW/h, up/down."


def test_a_replayed_paper_day_does_not_push_a_backtest_aside(empty):
    empty.warehouse.save_run(run("year"), journal_of(1, 2, 3))
    replayed = journal_of(50, first=DAY + timedelta(9))
    replayed.assumptions.add(Label(LabelKind.REPLAY, "after the fact."))
    empty.warehouse.save_run(run("live"), replayed)
    assert "3 days gives a net income of 6.00 EUR" in text_of(write_report(empty))
    assert "1 day gives a net income of 50.00 EUR" in text_of(write_report(empty, ["live"]))


def test_the_command_explains_an_unknown_run_and_an_empty_workspace(workspace, empty, capsys):
    with pytest.raises(InputError, match="nothing to report"):
        write_report(empty)
    with pytest.raises(SystemExit, match="2"):
        main(["report", "dsek", "--home", str(workspace.home)])
    assert "Did you mean 'desk'?" in capsys.readouterr().err


def test_figures_and_names_read_well():
    assert [number(-0.2), number(-1234.5, 1, "MW")] == ["0", "\N{MINUS SIGN}1,234.5 MW"]
    assert [energy(0.0123), energy(12.34)] == ["12 kWh", "12.3 MWh"]
    assert money_source("capacity", "fcr_d_up") == "FCR-D up capacity"
    assert money_source("activation", "afrr_energy") == "aFRR activation"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375], ids=["laptop", "phone"])
def test_in_a_browser_it_draws_offline_fits_and_zooms(browser, page, width):
    tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    tab.set_default_timeout(180_000)
    faults = []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("request", lambda sent: sent.url != page.as_uri() and faults.append(sent.url))
    tab.goto(page.as_uri())
    tab.wait_for_selector("body[data-drawn]")
    assert tab.locator(".plot:has(.trace)").count() == tab.locator(".plot").count() >= 12
    assert tab.evaluate("document.documentElement.scrollWidth") == width
    labels = tab.locator("#chapter-2 .ytick text").first.text_content()
    assert labels.replace(" ", "") == MARKUP.replace(" ", "")

    def in_view():
        ranges = tab.locator(".timeline .plot").evaluate_all(
            "all => all.map(p => p.layout.xaxis.range)"
        )
        [shared] = {tuple(each) for each in ranges}
        return shared

    tab.get_by_role("button", name="Day", exact=True).click()
    tab.get_by_role("button", name="Later").click()
    assert in_view() == ("2025-10-26T00:00", "2025-10-27T00:00")
    times = tab.locator(".timeline .plot").first.evaluate("plot => plot.data[1].x")
    assert len(times) > 100 and times == sorted(set(times))
    if width > 600:
        plot = tab.locator(".timeline .plot").first
        plot.scroll_into_view_if_needed()
        box = plot.bounding_box()
        tab.mouse.move(box["x"] + 300, box["y"] + 90)
        tab.mouse.down()
        tab.mouse.move(box["x"] + 500, box["y"] + 90, steps=3)
        tab.mouse.up()
        tab.wait_for_selector("[data-days='1'][aria-pressed='false']")
        assert "2025-10-26T04" < in_view()[0] < in_view()[1] < "2025-10-26T16"
    tab.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
    fits = "[...document.querySelectorAll('.scroll')].every(t => t.scrollWidth <= t.clientWidth)"
    tab.wait_for_function(f"() => {fits}", timeout=20_000)
    assert faults == []


@pytest.mark.slow
def test_a_click_or_a_typed_date_opens_a_day_and_a_lone_price_is_drawn(browser, page):
    tab = browser.new_page(viewport={"width": 1280, "height": 800}, locale="en-US")
    tab.set_default_timeout(180_000)
    tab.goto(page.as_uri())
    tab.wait_for_selector("body[data-drawn]")
    picker, account = tab.get_by_label("First day shown"), tab.locator(".account")
    tab.locator(".clickable").first.locator(".point").nth(1).click(force=True)
    account.get_by_text("Sunday 26 Oct 2025: a net result of").wait_for()
    assert picker.input_value() == "2025-10-26"
    picker.focus()
    tab.keyboard.type("10272025")
    account.get_by_text("27 Oct 2025 is not settled").wait_for()
    tab.get_by_role("button", name="Week").click()
    assert picker.input_value() == "2025-10-27"
    picker.fill("2024-01-01")
    tab.get_by_text("The timeline runs from 2025-10-25 to 2025-10-27.").wait_for()
    lone = "traceOf({y: [null, 7, null], line: {shape: 'hv'}}, [0, 9e5, 18e5, 27e5], 0, 3)"
    trace = tab.evaluate(lone)
    drawn = [x[11:] for x, y in zip(trace["x"], trace["y"], strict=True) if y == 7]
    assert drawn == ["00:15:00", "00:29:58"]
