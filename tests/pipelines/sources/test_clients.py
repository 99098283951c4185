"""Each client against a loopback server that keeps the service's rules, or breaks them."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from models.core.timeline import days_span, local_moment
from pipelines.examples.synthetic import market_batch
from pipelines.sources.connect import connect
from pipelines.sources.feeds import Request, feeds
from pipelines.sources.http import ServiceError
from pipelines.sources.replies import Reply
from tests.support.entsoe_mock import EntsoeMock, acknowledgement
from tests.support.files import Clock, by_the_second
from tests.support.loopback import Answer
from tests.support.mocks import EnerginetMock, EsettMock, MimerMock

EXTRA = "MfrrCapacityMarketExtra"
LONG_DAY = date(2025, 10, 26)
MOCKS = {"energinet": EnerginetMock, "mimer": MimerMock, "esett": EsettMock, "entsoe": EntsoeMock}


def around(zone, day=LONG_DAY):
    return [market_batch(zone, day - timedelta(1), day + timedelta(1))]


def fetch(dataset, zone="DK1", day=LONG_DAY, clock=None, **retry_policy):
    feed = next(feed for feed in feeds() if feed.dataset == dataset)
    request, clock = Request(feed, (zone,), day, day), clock or Clock(day)
    reply = Reply(request, connect(feed.source, clock.retry_policy(**retry_policy)).fetch(request))
    frames = [batch.frame for batch in reply.batches()]
    return pd.concat(frames) if frames else pd.DataFrame()


@pytest.mark.parametrize(
    "feed",
    [
        f
        for f in feeds()
        if not f.by_second and f.dataset not in ("A81", EXTRA) and f.zones != ("DE-LU",)
    ],
    ids=lambda f: f.dataset,
)
def test_every_feed_gives_its_series_for_just_the_day_asked_for(feed, serve):
    zone, series = feed.zones[-1 if feed.source == "entsoe" else 0], feed.series[0]
    zone = "SE3" if feed.source == "mimer" else zone
    day = LONG_DAY if feed.until > LONG_DAY else date(2022, 10, 30)
    stem = series.partition("_price")[0].removesuffix("_volume")
    only = {series, f"{stem}_price", f"{stem}_volume"}
    batch = market_batch(zone, day - timedelta(1), day + timedelta(1), only=only)
    serve(MOCKS[feed.source]([batch]))
    rows = fetch(feed.dataset, zone, day).query("series == @series").sort_values("start_utc")
    span = days_span(day, day)
    assert (rows["end_utc"] - rows["start_utc"]).sum() == timedelta(hours=25)
    assert rows["start_utc"].min().timestamp() == span.start * 900
    assert set(rows["zone"]) == {zone}
    if not series.endswith(("_min", "_energy_volume")):  # those two are derived
        served = batch.frame.query("series == @series").set_index("start_utc")["value"]
        assert np.allclose(rows["value"], served.sort_index().asof(pd.Index(rows["start_utc"])))


def test_the_extra_auction_has_series_of_its_own(serve):
    batch = market_batch("DK1", LONG_DAY, LONG_DAY, only={"mfrr_up_capacity_price"})
    serve(
        EnerginetMock(
            [replace(batch, frame=batch.frame.assign(series="mfrr_up_extra_capacity_price"))]
        )
    )
    rows = fetch(EXTRA)
    assert (set(rows["series"]), len(rows)) == ({"mfrr_up_extra_capacity_price"}, 25)


def test_energinet_is_asked_in_utc_for_everything_at_once(serve):
    mock = serve(EnerginetMock(around("DK1")))
    fetch("DayAheadPrices")
    query = mock.requests[0].query
    assert json.loads(query.pop("filter")) == {"PriceArea": ["DK1"]}
    assert query == {
        "start": "2025-10-25T22:00",
        "end": "2025-10-26T23:00",
        "timezone": "UTC",
        "limit": "0",
    }


@pytest.mark.parametrize(
    ("refusal", "wait"),
    [
        (Answer('{"message": "Try again in 58 seconds."}', 429, {"Retry-After": 197}), 197),
        (Answer('{"message": "Try again in 58 seconds."}', 429), 58),
        (Answer("Slow down", 429), 60),
        (Answer("", 503, {"Retry-After": 7}), 7),
        (Answer("", 503, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}), 1),
    ],
)
def test_it_waits_as_long_as_it_is_told(refusal, wait, serve):
    serve(EnerginetMock(around("DK1"))).faults.append(refusal)
    clock = Clock(LONG_DAY)
    assert len(fetch("DayAheadPrices", clock=clock)) == 100
    assert clock.waits == [wait]


@pytest.mark.parametrize(
    ("answer", "attempts", "words"),
    [
        (Answer("", 503), 5, "status 503"),
        (Answer('{"statusCode": 404, "message": "Resource not found"}', 404), 5, "Resource not"),
        (Answer("dataset not found DayAheadPrices", 404), 1, "dataset not found"),
        (Answer("Invalid json in filter", 400), 1, "Invalid json in filter"),
        (Answer("", 429, {"Retry-After": 86_400}), 1, "status 429"),
        (Answer("<html>Maintenance</html>"), 5, "web page"),
        (Answer('{"records": [{"TimeUTC"'), 5, "broken reply"),
        (Answer('{"records": []}', cut=True), 5, "cut the connection"),
        (Answer(silent=True), 5, "did not answer in time"),
    ],
)
def test_retries_are_bounded(answer, attempts, words, serve):
    serve(EnerginetMock()).outage = answer
    clock = Clock(LONG_DAY)
    with pytest.raises(ServiceError, match=words):
        fetch("DayAheadPrices", clock=clock, timeout_s=0.05 if answer.silent else 60)
    assert clock.waits == [1, 2, 4, 8][: attempts - 1]


def test_a_setting_that_is_no_address(monkeypatch):
    monkeypatch.setenv("FLEXDESK_ENERGINET_URL", "no address")
    with pytest.raises(ServiceError, match="FLEXDESK_ENERGINET_URL is no web address"):
        fetch("DayAheadPrices")


@pytest.mark.parametrize("includes_last", [True, False])
def test_mimer_is_asked_month_first_whichever_way_its_period_ends(includes_last, serve):
    mock = serve(MimerMock(around("SE3")))
    mock.includes_last = includes_last
    assert len(fetch("PrimaryRegulation", "SE3")) == 25 * 6
    assert mock.requests[0].query["periodFrom"] == "10/26/2025 00:00:00"


def test_a_mimer_export_without_its_sums_is_cut_short(serve):
    mock = serve(MimerMock(around("SE3")))
    mock.faults.append(lambda true: Answer("\n".join(true.body.split("\n")[:9]) + "\n"))
    assert len(fetch("PrimaryRegulation", "SE3")) == 25 * 6


def test_esett_may_answer_with_no_body(serve):
    mock = serve(EsettMock())
    assert fetch("EXP14", "SE3").empty
    assert mock.requests[0].query["mba"] == "10Y1001A1001A46L"


@pytest.mark.parametrize("status", [200, 400])
def test_entsoe_says_no_data_under_either_status(status, serve):
    serve(EntsoeMock()).outage = Answer(acknowledgement(), status)
    assert fetch("A81", "AT").empty


def test_a_404_from_entsoe_is_an_outage(serve):
    serve(EntsoeMock()).outage = Answer("Not Found", 404)
    with pytest.raises(ServiceError, match="Try again later"):
        fetch("A44", "AT")


def test_bids_are_paged_and_a_server_that_ignores_offset_is_caught(serve):
    [batch] = around("AT")
    mock = serve(EntsoeMock([batch]))
    volumes = fetch("A15", "AT").query("series == 'afrr_down_capacity_volume'")["value"]
    served = batch.frame.query("series == 'afrr_down_capacity_volume'")["value"]
    assert volumes.round(6).isin(served).all()
    assert [asked.query["offset"] for asked in mock.requests] == ["0", "100", "200"]
    mock.ignores_offset = True
    with pytest.raises(ServiceError, match="ignores 'offset'"):
        fetch("A15", "AT")
    assert len(mock.requests) == 5


def test_the_long_day_at_four_seconds_takes_two_requests(serve):
    last_minutes = local_moment(LONG_DAY + timedelta(1)) - 120
    mock = serve(EntsoeMock([by_the_second("AT", last_minutes, 120)]))
    rows = fetch("A84-4s", "AT").query("series == 'afrr_up_marginal_price'")
    assert (len(mock.requests), len(rows), rows["value"].count()) == (2, 30, 15)


def test_entsoe_is_never_asked_400_times_in_a_minute(serve, monkeypatch):
    serve(EntsoeMock()).outage = Answer(acknowledgement())
    clock, feed = Clock(LONG_DAY), next(feed for feed in feeds() if feed.dataset == "A65")
    monkeypatch.setattr("pipelines.sources.http.monotonic", clock)
    client = connect("entsoe", clock.retry_policy())
    for _ in range(400):
        client.fetch(Request(feed, ("AT",), LONG_DAY, LONG_DAY))
    assert sum(clock.waits) == 60
