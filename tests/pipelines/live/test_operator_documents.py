"""mFRR activation orders, FCR-D's kind, and Svenska kraftnät's limit on a document's age."""

import pytest
from lxml import etree

from models.core.errors import InputError
from models.core.notices import Notices
from models.core.records import Bid, Decision
from pipelines.live import cim
from pipelines.live.incoming import inbox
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


def with_standing_bids(workspace, zone, **live):
    site = workspace.site(PLANT, {"zone": zone, "markets": ["mfrr_capacity"], "live": live})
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
        (order("ours", 1, kind="A37"), "has the type A37"),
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
    first = {"cbe9e8ab-9414-4090-9a8d-8b70f98a5ac3"}  # of two bids on one resource
    orders = orders_in(cim.read_document(path)[1], path.name, first, "ZZZ")
    assert Notices(orders=orders).ordered_mwh("up", at("2021-11-22T22:45Z") // 900) == 15 / 4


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


def told(workspace, site, *documents, now=START + 1000):
    """The alarms that some documents raise, as one text."""
    for text in documents:
        drop(workspace, text, suffix="xml")
    return " ".join(f"{a.severity}: {a.message}" for a in inbox.read(workspace, site, now))


def ordered_mwh(workspace):
    return workspace.warehouse.notices(PLANT).ordered_mwh("down", START // 900)


def with_element(document, element, before="<flowDirection.direction>"):
    return document.replace(before, element + before)


def test_an_order_is_booked_by_its_bid_alone_and_only_as_it_was_bid(small):
    site, _ = with_standing_bids(small, "SE3", resource_id="ZZZ")
    ours = operators_book(small)[0].bid_id
    resource = "<registeredResource.mRID>ZZZ</registeredResource.mRID>"
    assert "though it names its resource" in told(
        small, site, with_element(order("x", 9), resource)
    )
    assert "orders 4000 MW down from 2025-10-26 12:00, but bid" in told(
        small, site, order(ours, 4000)
    )
    assert "is for 4 MW of mfrr_energy down" in told(
        small, site, order(ours, 4).replace("A02", "A01")
    )
    assert ordered_mwh(small) == 0
    other = order("x", 57).partition("<TimeSeries>")[2].partition("</Activation")[0]
    both = with_element(order(ours, 3), f"<TimeSeries>{other}", "</Activation_MarketDocument>")
    assert "also activates x" in told(small, site, with_element(both, resource))
    assert ordered_mwh(small) == 0.75


@pytest.mark.parametrize(
    ("zone", "status", "after_s", "mwh"),
    [("DK1", "A07", 60, 1), ("DK1", "A11", 60, 0), ("DK1", "A11", 121, 1), ("SE3", "A11", 60, 1)],
)
def test_only_a_timely_danish_refusal_lifts_an_order(small, zone, status, after_s, mwh):
    site, _ = with_standing_bids(small, zone)
    bid_id, sent = operators_book(small)[0].bid_id, START - 500

    def dated(document, moment):
        return with_element(document, f"<createdDateTime>{iso(moment)}</createdDateTime>", "<type>")

    answer = with_element(
        dated(order(bid_id, 4, kind="A41"), sent + after_s),
        f"<marketObjectStatus.status>{status}</marketObjectStatus.status>"
        "<Reason><code>B59</code><text>Tripped.</text></Reason>",
    )
    assert "error" not in told(small, site, dated(order(bid_id, 4), sent), answer)
    told(small, site, dated(order(bid_id, 4), sent))  # the order comes again
    assert ordered_mwh(small) == mwh


def result(created, *bids, receiver="11XDESK"):
    period = f"<start>{iso(START)}</start><end>{iso(START + 900)}</end>"
    series = "".join(
        f"""<TimeSeries><mRID>own-{mw}</mRID><flowDirection.direction>A02</flowDirection.direction>
        <bid_Original_MarketDocument.bid_BidTimeSeries.mRID>{bid_id}
        </bid_Original_MarketDocument.bid_BidTimeSeries.mRID>
        <Period><timeInterval>{period}</timeInterval><Point><quantity>{mw}</quantity>
        <energy_Price.amount>-12.5</energy_Price.amount></Point></Period></TimeSeries>"""
        for bid_id, mw in bids
    )
    return f"""<ReserveAllocationResult_MarketDocument xmlns="urn:example:result"><type>A38</type>
        <receiver_MarketParticipant.mRID>{receiver}</receiver_MarketParticipant.mRID>
        <createdDateTime>{iso(created)}</createdDateTime>
        <reserveBid_Period.timeInterval>{period}</reserveBid_Period.timeInterval>{series}
        </ReserveAllocationResult_MarketDocument>"""


def test_a_result_is_the_activation_report_and_the_one_created_last_counts(small):
    site, _ = with_standing_bids(small, "DK1", sender_id="11XDESK")
    ours, quarter = operators_book(small)[0].bid_id, START // 900

    def reported():
        known = small.warehouse.history("DK1", PLANT, range(quarter, quarter + 1)).latest()
        names = ("up_activated_mwh", "down_activated_mwh", "down_activated_eur_per_mwh")
        return [known.value(f"site:mfrr_energy_{name}", quarter) for name in names]

    assert not told(small, site, result(START + 910, (ours, 3), ("another site's", 57)))
    assert reported() == [0, 0.75, -12.5]
    told(small, site, result(START + 905))
    assert "is for 11XOTHER" in told(small, site, result(START + 990, receiver="11XOTHER"))
    assert "750 MWh" in told(small, site, result(START + 990, (ours, 3000)))
    assert reported()[1] == 0.75
    told(small, site, result(START + 920))
    assert reported()[:2] == [0, 0] and not small.warehouse.notices(PLANT).disputes


def test_bids_that_the_operator_set_aside_raise_a_warning_with_the_reason(small):
    site, _ = with_standing_bids(small, "SE3")
    document = f"""<BidAvailability_MarketDocument><type>B45</type><BidTimeSeries>
        <mRID>{operators_book(small)[0].bid_id}</mRID><Reason><code>ZA0</code></Reason>
        </BidTimeSeries></BidAvailability_MarketDocument>"""
    assert told(small, site, document) == (
        "warning: The operator set aside the mfrr_energy bids for 2025-10-26 12:00. "
        "ZA0 A heartbeat went unanswered."
    )


@pytest.mark.parametrize("is_upgrade", [False, True])
def test_a_new_resource_cancels_the_bids_under_their_old_codes(small, is_upgrade):
    """Earlier releases left the resource out of the id, and the choice out of their log."""
    with_standing_bids(small, "DK1", resource_id="AAA", resource_in_bid_id=not is_upgrade)
    if is_upgrade:
        log = small.waiting / "sent" / PLANT / "party.json"
        log.write_text(log.read_text().replace(', "resource_in_bid_id": false', ""))
    old, resource = [b.bid_id for b in operators_book(small)], "AAA" if is_upgrade else "BBB"
    site = small.site(PLANT, {"markets": ["mfrr_capacity"], "live.resource_id": resource})
    files = read_inbox(small, site, RESULTS + 60).files
    assert [
        (tree.findtext(".//{*}registeredResource.mRID"), tree.findtext(".//{*}quantity.quantity"))
        for tree in map(etree.parse, files[1:4:2])
    ] == [("AAA", "0"), (resource, "4")]
    new = {b.bid_id for b in operators_book(small)}
    assert len(new) == 4 and new.isdisjoint(old)
    told(small, site, order(old[0], 4))
    assert ordered_mwh(small) == 1


def test_danish_bids_take_energinets_namespace_and_any_list_of_substations(small):
    site, document = with_standing_bids(small, "DK1")
    assert document.findtext(".//{*}registeredResource.mRID") == ""
    assert "set live.bid_namespace" in " ".join(small.warehouse.events().message)
    substations = ",".join(f"S{n:02}" for n in range(30))
    site = site.amended("live", bid_namespace="urn:example:dk", resource_id=substations)
    report = read_inbox(small, site, RESULTS + 86_400)
    assert "namespace" not in {alarm.kind for alarm in report.alarms}
    placed = etree.parse(report.files[3])
    assert placed.findtext(".//{urn:example:dk}registeredResource.mRID") == substations
    with pytest.raises(InputError, match="119 characters"):
        site.changed(zone="SE3")
