"""A real `flexdesk ui` in Chromium, while the desk trades, falls ill and stops."""

import os
import socket
import subprocess
from contextlib import contextmanager

import psutil
import pytest

from pipelines.scheduling.serving.service import LOOPBACK, claim_port
from pipelines.steps.dispatch import declare_outage
from tests.pipelines.ui.conftest import NOW, TODAY, TOMORROW
from tests.support.serving import PROGRAM, browser_page, wait_for
from tests.support.workspaces import DAY, SITE, at

pytestmark = pytest.mark.slow
RED = "rgb(179, 38, 30)"


@contextmanager
def served(workspace, port, now):
    def is_listening():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, port)) == 0

    command = [*PROGRAM, "ui", "--port", str(port), "--home", workspace.home]
    with subprocess.Popen(command, env=os.environ | {"FLEXDESK_NOW": now}) as process:
        try:
            wait_for(is_listening, pause=0.1)
            sockets = psutil.Process(process.pid).net_connections("tcp")
            assert {each.laddr.ip for each in sockets} == {LOOPBACK}
            yield f"http://{LOOPBACK}:{port}"
        finally:
            process.terminate()


def colour_of(page, selector):
    return page.locator(selector).evaluate("each => getComputedStyle(each).backgroundColor")


def test_on_a_laptop_and_a_phone_it_draws_fits_and_opens_a_past_day(running):
    with served(running, claim_port(), NOW) as url, browser_page() as page:
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        for width in (375, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(url)
            page.wait_for_selector("body[data-drawn]")
            assert page.locator("#verdict h1").inner_text() == "All is well"
            assert page.locator(".plot:has(.trace)").count() == page.locator(".plot").count() == 8
            page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") == width
            cells = page.locator(".hours td, .hours th")
            assert cells.evaluate_all("all => all.every(c => c.scrollWidth <= c.clientWidth)")
        strip = page.locator(f"[id='{TOMORROW}-aFRR-up-capacity']")
        strip.locator("td:not(:empty)").first.click()
        reason = strip.locator(".reasons:visible").inner_text()
        assert "The result is awaited" in reason and "The forecast price is" in reason
        page.locator("#money .point").last.click(force=True)
        page.wait_for_url(f"{url}/sites/{SITE}?day={DAY}")
        page.get_by_role("heading", name="Yesterday, Sunday 26 Oct 2025").wait_for()
        page.get_by_role("link", name="The day after").click()
        page.get_by_role("heading", name="Today, Monday").wait_for()
        assert faults == []


def test_it_refreshes_itself_and_turns_red_for_an_outage_a_lost_server_and_a_stop(desk):
    port, strip = claim_port(), f"[id='{TODAY}-Plan-and-meter']"
    with browser_page() as page:
        page.clock.install()
        with served(desk, port, NOW) as url:
            page.goto(url)
            page.wait_for_selector("body[data-drawn]")
            assert colour_of(page, "#verdict header") != RED
            page.locator(f"{strip} > summary").click()
            declare_outage(desk, desk.site(SITE), at(NOW), "boiler", reason="A leak.")
            page.clock.fast_forward(30_000)
            page.get_by_role("heading", name="An award is at risk").first.wait_for()
            assert colour_of(page, "#verdict header") == RED and "a person" in page.title()
            command = page.locator(".command:visible").first
            assert command.inner_text() == f"flexdesk outage {SITE} boiler --available 1"
            assert command.bounding_box()["y"] < 400
            assert page.locator(strip).get_attribute("open") is None
        page.clock.fast_forward(300_000)
        page.get_by_role("heading", name="This page has lost the desk").wait_for()
        assert colour_of(page, "#lost") == RED
        assert page.locator("#age").inner_text() == "Updated 5 min ago."
        with served(desk, port, "2025-10-27T23:00"):
            page.clock.fast_forward(30_000)
            page.locator("#verdict h1", has_text="The desk has stopped").wait_for()
            assert page.locator("#lost").is_hidden() and colour_of(page, "#verdict header") == RED
            assert page.locator(".command:visible").first.inner_text() == "flexdesk serve"
