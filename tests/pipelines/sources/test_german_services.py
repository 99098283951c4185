"""Germany's services, from the request to the warehouse."""

import logging
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from models.core.timeline import QUARTER_S, days_span
from pipelines.sources.connect import connect
from pipelines.sources.feeds import Request, feeds
from pipelines.sources.http import ServiceError
from pipelines.sources.replies import Reply
from pipelines.steps.ingest import ingest
from tests.support.entsoe_mock import EntsoeMock
from tests.support.files import Clock, market_data
from tests.support.german_mocks import ZONE, NetztransparenzMock, SmardMock
from tests.support.loopback import Answer
from warehouse.batch import Batch

FIRST, LAST = date(2024, 10, 27), date(2024, 10, 28)  # the long Sunday, and the next week's Monday
GERMAN = [feed for feed in feeds() if ZONE in feed.zones and "IDA" not in feed.dataset]
SPAN = days_span(FIRST, LAST)
VALUES = (np.arange(len(SPAN)) % 89 + 1) / 100


def published(names):
    start = pd.to_datetime(np.array(SPAN) * QUARTER_S, unit="s", utc=True)
    rows = {"zone": ZONE, "start_utc": start, "end_utc": start + pd.Timedelta(QUARTER_S, "s")}
    frames = [pd.DataFrame(rows | {"series": name, "value": VALUES}) for name in set(names)]
    return [Batch(pd.concat(frames), "file", "made up")]


def request(dataset):
    return Request(next(f for f in GERMAN if f.dataset == dataset), (ZONE,), FIRST, LAST)


@pytest.mark.parametrize("feed", GERMAN, ids=lambda feed: feed.name)
def test_each_feed_gives_what_was_published_through_a_fault(feed, serve):
    kind = {"smard": SmardMock, "entsoe": EntsoeMock}.get(feed.source, NetztransparenzMock)
    mock, asked = serve(kind(published(feed.series))), Request(feed, (ZONE,), FIRST, LAST)
    mock.faults += [lambda true: true] * (feed.source != "entsoe") + [Answer("", 503)]
    mock.faults += [lambda true: replace(true, body=true.body[:-30])]
    pages = connect(feed.source, Clock(LAST).retry_policy()).fetch(asked)
    rows = pd.concat(batch.frame for batch in Reply(asked, pages).batches())
    assert (set(rows["zone"]), set(rows["series"])) == ({ZONE}, set(feed.series))
    assert list(rows.sort_values("start_utc")["value"]) == pytest.approx(list(VALUES))


def test_one_token_serves_several_requests_at_the_allowed_pace(serve):
    mock, clock = serve(NetztransparenzMock()), Clock(LAST)
    client = connect("netztransparenz", clock.retry_policy())
    for _ in range(2):
        assert not list(Reply(request("reBAP"), client.fetch(request("reBAP"))).batches())
    assert [bool(asked.form) for asked in mock.requests] == [True, False, False]
    assert mock.requests[1].path.endswith("/2024-10-26T22:00:00/2024-10-28T23:00:00")
    assert len(clock.waits) <= 1 and all(0 < wait <= 0.6 for wait in clock.waits)


@pytest.mark.parametrize("place", [0, 1], ids=["the token", "the data"])
@pytest.mark.parametrize("status", [400, 401, 302])
def test_a_refusal_shows_no_secret(place, status, serve, caplog):
    mock = serve(NetztransparenzMock())
    quoted = f"Bad request: {(mock.secret, mock.token)[place]}"
    mock.faults += [lambda true: true] * place + [Answer(quoted, status, {"Location": mock.url})]
    with caplog.at_level(logging.DEBUG), pytest.raises(ServiceError) as caught:
        connect("netztransparenz", Clock(LAST).retry_policy()).fetch(request("reBAP"))
    assert "0123" not in f"{caught.value}{caplog.text}"
    assert len(mock.requests) == place + 1


def test_a_wrong_secret_names_its_setting(serve, monkeypatch):
    serve(NetztransparenzMock())
    monkeypatch.setenv("NETZTRANSPARENZ_CLIENT_SECRET", "another-secret")
    with pytest.raises(ServiceError, match="NETZTRANSPARENZ_CLIENT_SECRET"):
        connect("netztransparenz", Clock(LAST).retry_policy()).fetch(request("reBAP"))


@pytest.mark.slow
def test_the_estimate_stands_in_until_the_rebap_comes(workspace, serve):
    clock = Clock(LAST + timedelta(3))
    batches = published(
        ["day_ahead_price", "imbalance_price", "afrr_up_energy_volume", "mfrr_up_energy_volume"]
    )

    def run(**options):
        patience = clock.retry_policy()
        options |= {"now": clock.now, "zones": [ZONE], "quick": True, "patience": patience}
        return ingest(workspace, FIRST, LAST, **options)

    def sources():
        return set(market_data(workspace, series="imbalance_price")["source"])

    serve(SmardMock(batches, clock))
    assert "Set NETZTRANSPARENZ_CLIENT_ID and" in run().failures[0]
    assert len(market_data(workspace, series="day_ahead_price")) == len(SPAN)
    mock = serve(NetztransparenzMock(batches, clock))
    assert run(sources=["netztransparenz"]).ok
    assert sources() == {"netztransparenz-stand-in"}
    clock.now += 45 * 86_400
    mock.publish([replace(batches[0], frame=batches[0].frame.assign(value=7.0))])
    assert run(sources=["netztransparenz"]).ok
    assert sources() == {"netztransparenz"}
