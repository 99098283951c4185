"""The inbox's tables, the CIM documents and the webhook."""

import json
import logging
import uuid
from dataclasses import replace

import pytest
from lxml import etree

from models.core.errors import InputError
from models.core.records import Bid, Decision, Instruction
from pipelines.live import cim
from pipelines.live.alarms import alarm, raise_alarms
from pipelines.live.incoming import inbox
from pipelines.live.incoming.reports import report_of
from pipelines.live.incoming.table import InboxTable
from pipelines.live.outgoing import outbox
from tests.support.loopback import Answer
from tests.support.services import Webhook
from tests.support.workspaces import SITE, at, rows_of

NOW = at("2025-10-26T12:00Z")
QUARTER = NOW // 900
READINGS = "start,metered_mw\n2025-10-26T11:30Z,1.5\n2025-10-26T11:45Z,2.25\n"
AWARDS = "market,direction,start,end,accepted_mw\n"
HOUR = "2025-10-26T12:00Z,2025-10-26T13:00Z"


def read(workspace, content):
    path = workspace.home / "report.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return report_of(InboxTable(path), workspace.site(SITE), NOW).rows()


@pytest.mark.parametrize(
    "content",
    [
        READINGS,
        READINGS.replace("\n", ",remark\n"),
        READINGS.replace("\n", "\r\n").encode("utf-16"),
        "\ufeffLog\n\n Start ;Metered MW\n2025-10-26 12:30+01:00;1,5\n2025-10-26T11:45Z;2,25\n",
    ],
)
def test_readings_are_the_same_however_they_were_saved(empty, content):
    expected = [("metered_mw", QUARTER - 2, 1.5), ("metered_mw", QUARTER - 1, 2.25)]
    assert read(empty, content) == expected


def test_the_last_level_of_a_quarter_is_the_level_at_its_end(empty):
    rows = (
        f"2025-10-26T{t}Z,tank,{mwh}" for t, mwh in (("12:00:40", 31), ("11:50", 29), ("11:45", 28))
    )
    assert sorted(read(empty, "\n".join(["time,unit,level_mwh", *rows, ""]))) == [
        ("tank_level_mwh", QUARTER - 2, 28),
        ("tank_level_mwh", QUARTER - 1, 31),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (READINGS.replace("metered_mw", "meterd_mw"), "Did you mean 'metered_mw'"),
        (READINGS.replace("metered_mw", "power"), "unknown column 'power'"),
        (f"{AWARDS[:-1]},price\nafrr_capacity,up,{HOUR},2,9\n", "Did you mean 'price_eur'"),
        (READINGS.replace("Z", ""), "line 2.*has no time zone"),
        (READINGS.replace("11:45", "12:00"), "line 3: .*has not come yet"),
        (READINGS.replace("11:45", "11:40"), "line 3: .*whole quarter-hours"),
        (READINGS.replace("11:45", "11:30"), "line 3: .*another value"),
        ("time,unit,level_mwh\n2025-10-26T12:00Z,tnak,30\n", "Did you mean 'tank'"),
        (f"{AWARDS}afrr_capacity,up,{HOUR},-2\n", "must be 0 or more"),
        (f"{AWARDS}afrr_capacity,up,{HOUR},\n", "has no value"),
        (f"{AWARDS}afrr_capacity,buy,{HOUR},2\n", "unknown direction 'buy'"),
        (f"{AWARDS}intraday_auctions,buy,{HOUR},2\n", "unknown gate .*intraday_1"),
        ("", "no CSV file"),
        (b"\x00\x01\xff\xfe" * 9, "report.csv"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place_and_cause(empty, content, message):
    with pytest.raises(InputError, match=message):
        read(empty, content)


def test_a_bad_file_is_set_aside_and_the_others_are_stored(empty):
    folder, site = empty.inbox / SITE, empty.site(SITE)
    folder.mkdir(exist_ok=True)
    files = {"good.csv": READINGS, "bad.xml": "<Ack", "next.csv.part": "start,mete", ".hidden": ""}
    for name, text in files.items():
        (folder / name).write_text(text)
    [event] = inbox.read(empty, site, NOW)
    assert "bad.xml is not well-formed" in event.message
    assert {path.name for path in folder.iterdir()} == {
        "done",
        "rejected",
        "next.csv.part",
        ".hidden",
    }
    history = empty.warehouse.history("DK1", SITE, range(QUARTER - 4, QUARTER))
    assert history.as_of(NOW).value("site:metered_mw", QUARTER - 1) == 2.25
    assert inbox.read(empty, site, NOW) == []


def energy_bids(market):
    span = range(QUARTER, QUARTER + 1)
    return [
        Bid(market, direction, span, mw, price, "rolling", NOW - 3600, NOW - 2700)
        for direction, mw, price in (("up", 3.0, 101.256), ("down", 12.0, -15000.0))
    ]


def test_a_document_states_each_bid_under_the_id_of_its_csv_line(empty):
    site, decision = empty.site(SITE), Decision("mfrr_energy", QUARTER, NOW - 3600)
    table, document = outbox.write(empty, site, decision, energy_bids("mfrr_energy"), [], True)
    paths = ("mRID", "flowDirection.direction", "quantity.quantity", "energy_Price.amount", "start")
    stated = [
        [series.findtext(f".//{{*}}{path}") for path in paths]
        for series in etree.parse(document).iterfind("{*}Bid_TimeSeries")
    ]
    down, up = (row["bid_id"] for row in rows_of(table))
    assert stated == [
        [down, "A02", "12", "-15000.00", "2025-10-26T12:00Z"],
        [up, "A01", "3", "101.26", "2025-10-26T12:00Z"],
    ]
    assert uuid.UUID(up).version == 5


def test_a_units_name_is_no_formula_in_the_outbox(empty):
    order, decision = Instruction(QUARTER, 1.0, {"=1+1": 1.0}), Decision("dispatch", QUARTER, NOW)
    [path] = outbox.write(empty, empty.site(SITE), decision, [], [order], True)
    assert rows_of(path)[1]["unit"] == "'=1+1"


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("zone", "market"),
    [("DK1", "afrr_energy"), ("DK2", "mfrr_energy"), ("SE3", "mfrr_energy"), ("AT", "afrr_energy")],
)
def test_documents_validate_against_the_published_schema(empty, data_dir, zone, market):
    path = data_dir / "formats/cim/schemas/iec62325-451-7-reservebiddocument_v7_4.xsd"
    schema = etree.XMLSchema(etree.parse(path))
    site = empty.site(SITE, {"zone": zone, "markets": [market], "live.resource_id": "<a & b>"})
    placed = energy_bids(market)
    for bids in (placed, [replace(bid, quantity_mw=0.0) for bid in placed]):
        document = etree.fromstring(cim.bid_document(site, bids))
        schema.assertValid(document)
    document.remove(document[0])
    assert not schema.validate(document)


@pytest.mark.real_data
def test_an_operators_own_acknowledgements_are_understood(data_dir):
    folder = data_dir / "formats/cim/examples"
    assert cim.read_acknowledgement(next(folder.glob("*Positive*"))).accepted
    refusal = cim.read_acknowledgement(next(folder.glob("*Negative*")))
    assert not refusal.accepted and len(refusal.bid_reasons) == 3
    assert uuid.UUID(refusal.document_id)
    with pytest.raises(InputError, match="Only acknowledgements"):
        cim.read_acknowledgement(next(folder.glob("*Activation*")))


@pytest.fixture
def webhook(monkeypatch):
    with Webhook() as server:
        monkeypatch.setenv(server.variable, f"{server.url}/s3cret")
        yield server


def test_an_alarm_is_posted_once_and_survives_an_outage_of_the_webhook(empty, webhook, caplog):
    caplog.set_level(logging.DEBUG)
    first, second = (alarm(empty.site(SITE), NOW, "failure", text) for text in ("One.", "Two."))
    webhook.faults.append(Answer(status=503))
    assert raise_alarms(empty, [first]) == [first]
    assert "status 503" in caplog.text and "s3cret" not in caplog.text
    assert raise_alarms(empty, [first, second]) == [second]
    raise_alarms(empty, [second])
    posts = [json.loads(asked.body) for asked in webhook.requests]
    assert [post["text"] for post in posts] == [f"{SITE}: One.", f"{SITE}: One.\n{SITE}: Two."]
    assert posts[1]["alarms"][1]["kind"] == "failure"
