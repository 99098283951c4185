"""mFRR activation orders, FCR-D's kind, and Svenska kraftnät's limit on a document's age."""

import pytest
from lxml import etree

from models.core.errors import InputError
from models.core.notices import Notices
from models.core.records import Bid, Decision
from pipelines.live import cim
from pipelines.live.incoming.activation_orders import orders_in
from pipelines.live.outgoing import outbox
from pipelines.replay.live_world import LiveWorld
from pipelines.steps.dispatch import read_inbox
from tests.support.live_desks import PLANT, drop, iso, operators_book, store_offer
from tests.support.sites import truth
from tests.support.workspaces import DAY, at, rows_of

RESULTS, START = at("2025-10-25T09:00"), at("2025-10-26T12:00")


def order(bid_id, mw, start=START, end=START + 900, name="first", revision=1, kind="A39"):
    return f"""<Activation_MarketDocument xmlns="urn:example:activation">
        <mRID>{name}-{revision}</mRID><type>{kind}</type>
        <order_MarketDocument.mRID>{name}</order_MarketDocument.mRID>
        <order_MarketDocument.revisionNumber>{revision}</order_MarketDocument.revisionNumber>
        <TimeSeries><mRID>{bid_id}</mRID><flowDirection.direction>A02</flowDirection.direction>
        <Period><timeInterval><start>{iso(start)}</start><end>{iso(end)}</end></timeInterval>
        <Point><position>1</position><quantity>{mw}</quantity></Point></Period></TimeSeries>
        </Activation_MarketDocument>"""


def with_standing_bids(workspace, zone):
    site = workspace.site(PLANT, {"zone": zone, "markets": ["mfrr_capacity"]})
    store_offer(workspace, site, DAY, START, hours=1, mw=4, market="mfrr_capacity")
    return site, etree.parse(read_inbox(workspace, site, RESULTS).files[1])


def test_orders_add_up_once_each_in_their_latest_revision(small):
    site, _ = with_standing_bids(small, "DK1")
    first, second = (b.bid_id for b in operators_book(small)[:2])
    direct = order(second, 4, START + 1350, START + 2700, "direct", kind="A40")
    for text in (order(first, 3, revision=2), order(first, 4), direct, direct):
        drop(small, text, suffix="xml")
    report = read_inbox(small, site, START - 400)
    assert {(alarm.kind, alarm.severity) for alarm in report.alarms} >= {("activation", "info")}
    notices = small.warehouse.notices(PLANT)
    quarters = range(START // 900, START // 900 + 4)
    assert [notices.ordered_mwh("down", q) for q in quarters] == [0.75, 0.5, 1, 0]

    def booked(site, reports):
        operator = LiveWorld(site, truth(**reports), START + 3600, notices)._reports
        found = (operator.report("mfrr_energy", "down", quarter) for quarter in quarters)
        return [each and each.energy_mwh for each in found]

    assert booked(site, {}) == [0.75, 0.5, 1, None]
    assert booked(site.amended("live", all_activation_orders=True), {}) == [0.75, 0.5, 1, 0]
    assert booked(site, {"site:mfrr_energy_down_activated_mwh": 0.1}) == [0.1] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (order("other", 1), "activates no bid that this site made"),
        (order("ours", "-1"), "quantity is '-1'"),
        (order("ours", "nan"), "quantity is 'nan'"),
        (order("ours", 1, kind="A41"), "has the type A41"),
        (order("ours", 1, end=START), "last an hour at most"),
        (order("ours", 1).replace("A02", "A03"), "direction must be"),
        (order("ours", 1).replace("+00:00", ""), "is no time like"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_order_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=f"order.xml.*{message}"):
        orders_in(etree.fromstring(text), "order.xml", {"ours"}, "UNSET")


def test_a_heartbeat_orders_nothing():
    assert orders_in(etree.fromstring(order("ACTIVATION_HEARTBEAT", 0)), "a.xml", (), "R") == []


@pytest.mark.real_data
def test_svenska_kraftnats_own_order_is_understood(data_dir):
    path = next((data_dir / "formats/cim/examples").glob("*Activation*"))
    orders = orders_in(cim.read_document(path)[1], path.name, (), "ZZZ")
    assert Notices(orders=orders).ordered_mwh("up", at("2021-11-22T22:45Z") // 900) == 72 / 4


@pytest.mark.real_data
def test_a_document_of_standing_bids_validates_against_the_published_schema(small, data_dir):
    path = data_dir / "formats/cim/schemas/iec62325-451-7-reservebiddocument_v7_4.xsd"
    etree.XMLSchema(etree.parse(path)).assertValid(with_standing_bids(small, "SE3")[1])


def test_a_swedish_document_without_an_answer_is_written_again_with_a_new_time(small):
    site, first = with_standing_bids(small, "SE3")
    assert not read_inbox(small, site, RESULTS + 200).files
    report = read_inbox(small, site, RESULTS + 400)
    again = etree.parse(report.files[1])
    assert "unacknowledged" in {alarm.kind for alarm in report.alarms}
    assert again.findtext("{*}createdDateTime") == "2025-10-25T07:06:40Z"
    ids, new_ids = ([each.text for each in tree.iter("{*}mRID")] for tree in (first, again))
    assert ids[0] != new_ids[0] and ids[1:] == new_ids[1:]
    drop(
        small,
        f"<Acknowledgement_MarketDocument><received_MarketDocument.mRID>{ids[0]}",
        "</received_MarketDocument.mRID><Reason><code>A01</code></Reason>",
        "</Acknowledgement_MarketDocument>",
        suffix="xml",
    )
    assert not read_inbox(small, site, RESULTS + 800).files


@pytest.mark.parametrize("kind", ["static", "dynamic"])
def test_fcr_d_bids_say_whether_they_are_static_or_dynamic(small, kind):
    site = small.site(PLANT, {"zone": "DK2", "markets": ["fcr_d_up"], "live.fcr_d": kind})
    span = range(START // 900, START // 900 + 4)
    bids = [
        Bid(market, direction, span, 1.0, 9.0, "fcr_early", 0, 1)
        for market, direction in (("fcr_d_up", "up"), ("fcr_n", "symmetric"))
    ]
    [path] = outbox.write(small, site, Decision("fcr_early", span.start, 0), bids, [], True)
    assert [row["fcr_d"] for row in rows_of(path)] == [kind, ""]
