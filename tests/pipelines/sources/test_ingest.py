import gzip
import hashlib
import logging
import shutil
import traceback
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest

from models.core.errors import FlexdeskError
from models.core.timeline import local_moment, to_datetime
from pipelines.examples.synthetic import market_batch
from pipelines.sources.archive import Archive
from pipelines.sources.connect import connect
from pipelines.sources.feeds import Request, feeds
from pipelines.sources.options import Options
from pipelines.steps.importing import import_paths
from pipelines.steps.ingest import ingest
from pipelines.steps.init import init
from pipelines.steps.rebuild import rebuild
from pipelines.workspace import Workspace
from tests.support.entsoe_mock import EntsoeMock, acknowledgement
from tests.support.files import Clock, by_the_second, command, lines, market_data
from tests.support.loopback import Answer
from tests.support.mocks import EnerginetMock, EsettMock, MimerMock

pytestmark = pytest.mark.slow

TODAY = date(2025, 11, 20)
SERVED = {"day_ahead_price", "imbalance_price", "afrr_up_energy_volume"}
SERVED |= {"wind_onshore_forecast", "afrr_up_capacity_price", "mfrr_up_capacity_price"}
SPOT = {"zone": "DK1", "series": "day_ahead_price"}


def day(offset):
    return TODAY + timedelta(offset)


class Desk:
    """A workspace whose sites buy day-ahead energy, and trade nothing else unless told."""

    def __init__(self, workspace, serve, zones=("DK1",), markets=(), first=-12):
        init(workspace, ["boiler-dk1"])
        site = workspace.site("boiler-dk1")
        self.sites = [site.changed(zone=zone, markets=list(markets)) for zone in zones]
        self.workspace, self.clock = workspace, Clock(TODAY)
        self.batches = [market_batch(zone, day(first), day(2), only=SERVED) for zone in zones]
        self.mock = serve(EnerginetMock(self.batches, self.clock, rate_limit=True))

    def ingest(self, first=None, last=None, **options):
        options = {
            "sites": self.sites,
            "quick": True,
            "patience": self.clock.retry_policy(),
        } | options
        self.mock.requests.clear()
        return ingest(self.workspace, first, last, now=self.clock.now, **options)

    def asked(self, dataset):
        queries = [asked.query for asked in self.mock.requests if asked.path.endswith(dataset)]
        return list(dict.fromkeys((query["start"][:10], query["end"][:10]) for query in queries))

    def missing(self, first, last):
        return self.workspace.warehouse.missing_days(*SPOT.values(), first, last)


@pytest.fixture
def desk(workspace, serve):
    return Desk(workspace, serve)


def test_a_years_backfill_for_two_zones_meets_every_fault(workspace, serve):
    desk = Desk(workspace, serve, ("DK1", "DK2"), ["afrr_capacity", "afrr_energy"], first=-366)
    desk.mock.faults += [
        Answer("", 429, {"Retry-After": 30}),
        Answer("", 503),
        Answer("Not Found", 404),
        lambda true: true,
        lambda true: replace(true, cut=True),
        Answer("<html><h1>Service unavailable</h1></html>"),
    ]
    report = desk.ingest(day(-366), day(-1), quick=False)
    assert (report.failures, report.alarms, desk.mock.refused) == ([], [], 2)
    requests = Counter(fetch.request.feed.dataset for fetch in report.fetches)
    assert requests.pop("AfrrEnergyActivation") == 3
    assert set(requests.values()) == {1}
    assert {"Elspotprices", "DayAheadPrices", "RegulatingBalancePowerdata"} < set(requests)
    coverage = workspace.warehouse.coverage().set_index("series")
    whole = coverage.loc[["day_ahead_price", "imbalance_price", "afrr_up_capacity_price"]]
    assert list(whole["quarters"]) == [366 * 96] * 6


def test_a_backfill_in_sweden_and_austria_keeps_to_their_windows(workspace, serve):
    desk = Desk(workspace, serve, ("SE3", "AT"), first=-35)
    desk.sites[0] = desk.sites[0].changed(markets=["mfrr_capacity"])
    for mock in (MimerMock, EsettMock, EntsoeMock):
        serve(mock(desk.batches, desk.clock)).faults += [
            Answer("", 503),
            lambda true: replace(true, cut=True),
        ]
    report = desk.ingest(day(-35), day(-1))
    assert (report.failures, report.alarms) == ([], [])
    coverage = workspace.warehouse.coverage().set_index("series")
    whole = coverage.loc[["day_ahead_price", "imbalance_price", "mfrr_up_capacity_price"]]
    assert list(whole["quarters"]) == [35 * 96 + 4] * 5  # with the long day


def test_it_fills_gaps_and_asks_for_nothing_that_it_has(desk):
    desk.mock.withhold(local_moment(day(-10)), local_moment(day(-9)))
    report = desk.ingest(day(-12), day(-8))
    assert (
        report.alarms[0]
        == f"energinet DayAheadPrices has no day_ahead_price for DK1 on {day(-10)}."
    )
    assert (report.ok, desk.missing(day(-12), day(-8))) == (False, [day(-10)])
    assert "missing_data" in set(desk.workspace.warehouse.events()["kind"])
    desk.mock.publish(desk.batches)
    assert desk.ingest(day(-12), day(-8)).ok
    assert desk.asked("DayAheadPrices") == [(f"{day(-11)}", f"{day(-10)}")]
    assert desk.ingest(day(-12), day(-8)).fetches == desk.mock.requests == []
    assert desk.ingest(day(-12), day(-8), refresh=True).metadata()["fetched"] > 0


def test_a_known_hole_earns_only_a_note(desk, monkeypatch):
    with_hole = [replace(feed, holes=(day(-10),)) for feed in feeds()]
    monkeypatch.setattr("pipelines.steps.ingest.feeds", lambda: with_hole)
    desk.mock.withhold(local_moment(day(-10)), local_moment(day(-9)))
    report = desk.ingest(day(-11), day(-9))
    assert report.ok
    assert f"energinet DayAheadPrices has no day_ahead_price for DK1 on {day(-10)}." in report.notes


def test_austrias_activated_afrr_is_fetched(workspace, serve, monkeypatch):
    monkeypatch.setattr(
        "pipelines.steps.ingest.feeds", lambda: [f for f in feeds() if f.dataset == "A24"]
    )
    desk = Desk(workspace, serve, ("AT",), ["afrr_energy"], first=-4)
    mock = serve(EntsoeMock(desk.batches, desk.clock))
    assert desk.ingest(day(-4), day(-4)).stored == 96
    asked = {"documentType": "A24", "processType": "A51", "area_Domain": "10YAT-APG------L"}
    assert asked.items() <= mock.requests[0].query.items()


def test_a_routine_run_waits_for_tomorrow_and_picks_up_revisions(desk):
    desk.clock.now = local_moment(TODAY) + 9 * 3600
    report = desk.ingest()
    assert report.ok
    assert f"energinet DayAheadPrices for DK1: {day(1)} is not published yet." in report.notes
    frame = desk.batches[0].frame.query("series == 'day_ahead_price'")
    yesterday = frame[frame["start_utc"] == to_datetime(local_moment(day(-1)))]
    desk.mock.publish([replace(desk.batches[0], frame=yesterday.assign(value=777.0))])
    desk.clock.now += 5 * 3600
    revised_at = to_datetime(desk.clock.now)
    assert desk.ingest().ok
    assert desk.missing(day(-12), day(1)) == []
    known_at = market_data(desk.workspace, **SPOT, value=777.0)["known_at"].item()
    assert timedelta() <= known_at - revised_at < timedelta(minutes=5)


def test_it_resumes_after_an_interruption(desk):
    def stop_at_the_second(request):
        if request.feed.dataset == "ImbalancePrice":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        desk.ingest(day(-12), day(-8), on_request=stop_at_the_second)
    assert desk.ingest(day(-12), day(-8)).ok
    assert (desk.asked("DayAheadPrices"), len(desk.asked("ImbalancePrice"))) == ([], 1)


@pytest.mark.parametrize("fault", ["local time", "other JSON", "renamed column"])
def test_a_reply_that_cannot_be_trusted_stores_nothing(desk, fault):
    desk.mock.honours_timezone = fault != "local time"
    desk.mock.faults += {
        "other JSON": [Answer('{"message": "Come back later"}')],
        "renamed column": [lambda true: Answer(true.body.replace("DayAheadPriceEUR", "Price"))],
    }.get(fault, [])
    assert not desk.ingest(day(-10), day(-10)).ok
    assert market_data(desk.workspace, **SPOT).empty
    assert next(Archive(desk.workspace.raw).entries()).dataset == "DayAheadPrices"


def test_real_values_take_the_place_of_synthetic_ones(desk):
    desk.workspace.warehouse.load(desk.batches, to_datetime(desk.clock.now), quick=True)
    desk.ingest(day(-12), day(2))
    assert set(market_data(desk.workspace, **SPOT)["source"][:96]) == {"energinet"}


def test_prices_by_the_second_are_archived_oldest_first_and_only_once(
    workspace, serve, monkeypatch
):
    monkeypatch.setattr("pipelines.steps.ingest.feeds", lambda: [f for f in feeds() if f.by_second])
    desk = Desk(workspace, serve, markets=["afrr_energy"])
    desk.mock.publish([by_the_second("DK1", local_moment(day(-80)), 1800)])
    windows = []
    for _ in range(4):
        desk.ingest()
        windows += desk.asked("AfrrEnergyActivation")
    assert [end for _, end in windows] == [f"{day(n)}" for n in (-61, -30, 0)]
    quarter = local_moment(day(-80)) // 900
    known = workspace.warehouse.history("DK1", None, range(quarter, quarter + 2)).latest()
    assert list(known.second_prices("up", quarter).prices) == [90] * 900
    assert list(known.second_prices("up", quarter + 1).prices) == []


def test_one_source_failing_stops_no_other_and_sets_the_status(workspace, serve, capsys):
    batches = [market_batch("SE3", day(-10), day(-10), only=SERVED | {"fcr_n_capacity_price"})]
    serve(EnerginetMock()).outage = Answer("Invalid request", 400)
    serve(MimerMock(batches))
    serve(EsettMock(batches))
    days = ("--from", day(-10), "--to", day(-10))
    status, text = command(capsys, workspace, "ingest", "--zone", "SE3", "--zone", "AT", *days)
    assert status == 1
    assert "Energinet answered with status 400 (Invalid request)" in text
    assert "day_ahead_price for AT comes from ENTSO-E, which needs a key" in text
    stored = workspace.warehouse.table("market_data")
    assert set(stored["source"][stored["series"] == "fcr_n_capacity_price"]) == {"mimer"}
    assert "esett" in set(stored["source"])


def test_an_unreachable_service_is_given_up_at_once(desk, monkeypatch):
    with EnerginetMock() as stopped:
        monkeypatch.setenv(stopped.variable, stopped.url)
    [failure] = desk.ingest().failures
    assert "could not be reached at 127.0.0.1" in failure


def test_the_warehouse_is_rebuilt_from_the_archive(desk, tmp_path):
    desk.ingest(day(-4), day(-3))
    file = tmp_path / "own.csv"
    file.write_text(lines("start,day_ahead_price", *(f"{day(-4)}T0{n}:00Z,5" for n in range(2))))
    desk.clock.now += 3600
    import_paths(desk.workspace, [file], desk.clock.now, Options(zone="DK1"))
    file.unlink()
    copy = Workspace(tmp_path / "copy")
    shutil.copytree(desk.workspace.raw, copy.raw)
    archived = sorted(copy.raw.rglob("*.gz"))
    assert [hashlib.sha256(gzip.decompress(f.read_bytes())).hexdigest() for f in archived] == [
        f.stem for f in archived
    ]
    whole = archived[-1].read_bytes()
    archived[-1].write_bytes(gzip.compress(b"changed"))
    with pytest.raises(FlexdeskError, match="fails its checksum"):
        rebuild(copy)
    archived[-1].write_bytes(whole)
    rebuild(copy)
    pd.testing.assert_frame_equal(market_data(copy), market_data(desk.workspace))
    with pytest.raises(FlexdeskError, match="holds data"):
        rebuild(copy)


CANARY = "canary-5f1d-7c20-e9b4"


def test_the_key_reaches_no_log_error_archive_or_table(
    workspace, serve, caplog, capsys, monkeypatch
):
    caplog.set_level(1)
    for name in ("entsoe", "urllib3", "requests"):
        caplog.set_level(logging.DEBUG, name)
    mock = serve(EntsoeMock([market_batch("AT", day(-10), day(-10), only=SERVED)], key=CANARY))
    quoting = [
        Answer(acknowledgement(f"Bad request with {CANARY}"), 400),
        Answer(acknowledgement(f"No matching data found for {CANARY}")),
        Answer(acknowledgement(f"Refused {CANARY}")),
        Answer("", 302, {"Location": f"{mock.url}/moved?key={CANARY}"}),
    ]
    mock.faults += quoting
    arguments = ("ingest", "--zone", "AT", "--from", day(-10), "--to", day(-10))
    texts = [command(capsys, workspace, *arguments)[1] for _ in range(2)]
    assert "Bad request with ***" in texts[0]
    request = Request(next(f for f in feeds() if f.dataset == "A44"), ("AT",), TODAY, TODAY)
    for outage, key in (
        (Answer(CANARY, 401), CANARY),
        (Answer("<a>", cut=True), CANARY),
        (None, f"{CANARY}\nx"),
    ):
        mock.outage = outage
        monkeypatch.setenv("ENTSOE_API_KEY", key)
        with pytest.raises(FlexdeskError) as caught:
            connect("entsoe", Clock(TODAY).retry_policy()).fetch(request)
        assert caught.value.__context__ is None
        texts += traceback.format_exception(caught.value)
    files = [file for file in workspace.home.rglob("*") if file.is_file()]
    contents = [
        gzip.decompress(f.read_bytes()) if f.suffix == ".gz" else f.read_bytes() for f in files
    ]
    texts += [caplog.text, workspace.warehouse.events().to_csv(), *(r.url for r in mock.requests)]
    assert "Performing request" in caplog.text
    assert len(market_data(workspace, zone="AT", series="day_ahead_price")) == 96
    assert not [text for text in texts if CANARY in text]
    assert not [content for content in contents if CANARY.encode() in content]
