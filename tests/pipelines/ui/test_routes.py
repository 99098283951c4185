import json
import socket

import pytest
from lxml import html
from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient

from models.core.notices import Notices, Outage
from models.core.records import (
    Bid,
    Delivery,
    Entry,
    Journal,
    MemberAmount,
    MemberReading,
    Statement,
)
from models.core.timeline import QUARTER_S, day_span
from pipelines.live.monitoring.hourly import by_product, hour_name
from pipelines.report.wording import number
from pipelines.steps.intervene import pause, withdraw_gate
from pipelines.ui.server import application
from tests.pipelines.ui.conftest import NOW, TODAY, TOMORROW
from tests.support.workspaces import DAY, SITE, at
from warehouse.results import Run

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def client(desk, monkeypatch):
    monkeypatch.setenv("FLEXDESK_NOW", NOW)
    return TestClient(application(desk), base_url="http://localhost")


def page_of(client, path="/", status=200):
    reply = client.get(path)
    assert reply.status_code == status
    return html.fromstring(reply.text)


def text_of(page, part):
    return " ".join(" ".join(page.xpath(f"//*[@id='{part}']//text()[not(parent::script)]")).split())


def row_of(page, strip, heading):
    return [cell.text or "" for cell in page.xpath(f"//*[@id='{strip}']//tr[th='{heading}']/td")]


def test_hours_hold_mean_power_and_weighted_prices_and_only_published_results():
    span, hour = day_span(DAY), day_span(DAY)[12:16]  # the second hour from 02:00

    def offer(market, direction, period, mw, price, won, paid, **more):
        result = {"accepted_mw": won, "paid_eur": paid, "result_at": 5} | more
        return Bid(market, direction, period, mw, price, "gate", 0, 1, **result)

    bids = [
        offer("afrr_capacity", "up", hour, 3, 10, 3, 20),
        offer("afrr_capacity", "up", hour, 1, 30, 0, None),
        offer("afrr_capacity", "up", hour, 9, 1, 9, 20, status="rejected"),
        offer("afrr_capacity", "up", span[-4:], 2, 1, 2, 20, result_at=11),
        offer("day_ahead", "buy", hour[:1], 8, None, 8, 50),
        offer("day_ahead", "buy", hour[1:2], 4, None, 4, 80),
    ]
    energy, capacity = by_product(bids, DAY, now=10)
    figures = [
        (v.bid_mw, v.bid_eur, v.won_mw, v.paid_eur)
        for v in (energy.hours[3], *capacity.hours[3::21])
    ]
    assert figures == [(3, None, 3, 60), (4, 15, 3, 20), (2, 1, None, None)]
    assert (capacity.total.won_mwh, capacity.total.pending_mwh) == (3, 2)
    assert [hour_name(each.span) for each in energy.hours[2:5]] == ["02:00", "02:00 CET", "03:00"]


def test_the_page_has_today_by_hour_and_hides_what_the_market_has_not_published(client, desk):
    page, bids = page_of(client), desk.warehouse.journal("live", SITE, TODAY).bids
    assert text_of(page, "verdict").startswith("All is well As of Mon 27 Oct 2025, 07:25 CET")
    assert "Synthetic:" in text_of(page, "site") and "Paper trading:" in text_of(page, "site")
    bought = [b for b in bids if b.market == "day_ahead" and b.direction == "buy"]
    hours = [
        sum(b.accepted_mw for b in bought if b.span.start in day_span(TODAY)[4 * h : 4 * h + 4]) / 4
        for h in range(24)
    ]
    shown = [float(cell or 0) for cell in row_of(page, f"{TODAY}-Day-ahead-buy", "Won MW")]
    assert shown == pytest.approx(hours, abs=0.051) and any(hours)
    assert [bool(mw) for mw in row_of(page, f"{TODAY}-Plan-and-meter", "Meter")] == [True] * 8 + [
        False
    ] * 16
    assert "The result is awaited" in text_of(page, f"day-{TOMORROW}")
    assert "won" not in text_of(page, f"day-{TOMORROW}")
    panels = json.loads(page.xpath("//*[@id='charts']//script")[0].text)["panels"]
    [price] = next(each["data"] for each in panels if each["title"].startswith("Day-ahead"))
    assert None not in price["y"][:96] and set(price["y"][96:]) == {None}


def test_a_past_day_opens_with_its_25_hours_and_its_money(client, reference):
    page = page_of(client, f"/sites/{SITE}?day={DAY}")
    assert len(row_of(page, f"{DAY}-Plan-and-meter", "Meter")) == 25
    net = number(sum(entry.amount_eur for entry in reference.statements[0].entries))
    assert text_of(page, "money").endswith(f"Net {net} {net}")
    assert "No bids" in text_of(page_of(client, "/?day=2020-02-29"), "day-2020-02-29")


def test_the_json_and_the_metrics_agree_with_the_command(client, desk, flexdesk):
    document = client.get("/status.json").json()
    assert document == json.loads(flexdesk("status", "--format", "json", "--home", desk.home).out)
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = {each.name: [sample.value for sample in each.samples] for each in families}
    [site] = document["sites"]
    assert found["flexdesk_needs_attention"] == [0]
    assert found["flexdesk_last_dispatch_timestamp_seconds"] == [at("2025-10-27T07:15")]
    assert found["flexdesk_month_net_eur"] == pytest.approx([site["month"]["settled_net_eur"]])
    assert found["flexdesk_storage_level_mwh"] == pytest.approx([site["storage"][0]["level_mwh"]])


def test_news_shows_at_once_with_its_remedy_and_users_text_stays_text(client, desk):
    page_of(client)
    desk.warehouse.add_notices(SITE, Notices([Outage("boiler", at(NOW), None, 0, 0, 0, MARKUP)]))
    desk.site_path("mill").write_text("zone = ")
    page = page_of(client)
    verdict = text_of(page, "verdict")
    assert "need a person" in verdict and f"outage {SITE} boiler --available 1" in verdict
    assert MARKUP in verdict and not page.xpath("//img")
    assert "sites/mill.toml" in verdict and str(desk.home) not in verdict
    assert "flexdesk_needs_attention 1.0" in client.get("/metrics").text


def test_a_pause_is_amber_and_a_withdrawal_shows_on_its_day(client, desk):
    site, count = desk.site(SITE), len(desk.warehouse.bids("live", SITE, day_span(TOMORROW)))
    withdraw_gate(desk, site, TOMORROW, at(NOW), reason="A service.")
    pause(desk, site, at(NOW), "afrr_capacity", reason="A test.")
    page = page_of(client)
    assert page.get_element_by_id("verdict").get("class") == "verdict notice"
    assert f"A test. To offer there again: flexdesk resume {SITE}" in text_of(page, "verdict")
    tomorrow = text_of(page, f"day-{TOMORROW}")
    assert f"Left out: {count} withdrawn bids. By hand." in tomorrow and "awaited" not in tomorrow
    assert "By hand, 07:25: withdraw frr_capacity. A service." in tomorrow


def test_a_portfolio_lists_its_members_beside_the_other_sites(client, desk):
    for name in ("mill", "idle"):
        desk.site_path(name).write_text(desk.site_path(SITE).read_text())
    desk.site_path("a pool").write_text('zone = "DK1"\n[portfolio]\nmembers = ["mill", "idle"]\n')
    reading, state = MemberReading("mill", 2, 2.5, reserve_up_mw=1), {"mill/tank": {"level_mwh": 7}}
    delivery = Delivery(at(NOW) // QUARTER_S, 2, 2, 2.5, 0, state, members=(reading,))
    entry = Entry(day_span(DAY), "fuel", None, None, 1, 40, -40)
    statement = Statement(DAY, (entry,), shares=(MemberAmount("mill", "fuel", -40),))
    run = Run("live", desk.site("a pool"), "co-optimised", "paper")
    desk.warehouse.save_run(run, Journal(deliveries=[delivery], statements=[statement]))
    assert page_of(client).xpath("//nav/a/@href") == ["/", "/sites/a%20pool", f"/sites/{SITE}"]
    members = text_of(page_of(client, "/sites/mill"), "members").replace("\N{EN DASH}", "?")
    assert "mill 2.00 2.50 1.00 0.00 7.00 \N{MINUS SIGN}40 idle ? ? ? ? ? ?" in members


def test_it_only_reads_refuses_other_hosts_and_explains_a_wrong_address(client, desk):
    def files():
        return {path: path.stat().st_mtime_ns for path in desk.home.rglob("*")}

    with desk.warehouse.run_lock("live", SITE), desk.warehouse.one_transaction():
        before = files()
        assert {client.get(path).status_code for path in ("/", "/metrics")} == {200}
        assert files() == before
    assert client.post("/").status_code == 405
    assert client.get("/status.json", headers={"Host": "desk.example"}).status_code == 400
    assert f"Did you mean '{SITE}'" in text_of(page_of(client, "/sites/boiler", 404), "verdict")
    for day in ("soon", "0001-01-01"):
        assert "is not a day" in text_of(page_of(client, f"/?day={day}", 404), "verdict")


def test_a_damaged_database_turns_it_red_and_an_empty_workspace_says_so(client, desk):
    desk.warehouse.working.write_bytes(b"damaged" * 2000)
    assert "Restore it from a backup" in text_of(page_of(client, status=503), "verdict")
    assert client.get("/metrics").status_code == 503
    for path in (desk.warehouse.working, desk.database):
        path.unlink(missing_ok=True)
    assert text_of(page_of(client), "verdict").startswith("No site is trading")


def test_a_taken_port_is_explained(desk, flexdesk):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = flexdesk("ui", "--port", taken.getsockname()[1], "--home", desk.home)
    assert done.status == 2 and "is in use" in done.err
