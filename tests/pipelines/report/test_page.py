import shutil

import pytest
from lxml import html

from models.core.errors import InputError
from models.core.records import Journal
from pipelines.cli.main import main
from pipelines.report.page import write_report
from pipelines.report.wording import energy, euros, money_source, number
from pipelines.workspace import Workspace
from tests.pipelines.report.conftest import MARKUP
from tests.support.samples import journal_of, run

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
    assert faults == []
