"""Energy bids as `ReserveBid_MarketDocument` 7.4, and the acknowledgements that answer them.

A draft to validate with the operator: the mFRR fields follow Svenska kraftnät's sample, and the
aFRR fields Fingrid's, because no specification was found for the zones served here.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from models.core.errors import InputError
from models.core.records import Bid
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.markets.countries import country_of, operator_of
from models.markets.rules import UP
from models.site import Site

NAMESPACE = "urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:4"
PROCESSES = {"afrr_energy": "A51", "mfrr_energy": "A47"}
_EIC, _BIDDER = "A01", "A46"
_ACCEPTED, _REJECTED = "A01", "A02"
LARGEST_BYTES = 20_000_000  # of any file in the inbox


def _stable_id(site: Site, name: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, f"flexdesk:{site.live.sender_id}/{site.name}/{name}"))


def bid_id(site: Site, bid: Bid) -> str:
    """The same on every run, and when the bid is withdrawn. Another resource is another bid."""
    names = site.live
    if bid.market in PROCESSES and names.resource_id and names.resource_in_bid_id:
        return _stable_id(site, f"{bid.key}@{names.resource_id}")
    return _stable_id(site, bid.key)


def lacks_namespace(site: Site) -> bool:
    """Whether the site's mFRR bids are in the standard schema, where Energinet has its own."""
    sells_mfrr = not {"mfrr_capacity", "mfrr_energy"}.isdisjoint(site.markets)
    return sells_mfrr and operator_of(site.zone).has_own_schema and not site.live.bid_namespace


def document_id(site: Site, bid: Bid, withdrawal: bool) -> str:
    """Of the document that places, or withdraws, the round of bids that this one belongs to."""
    return _stable_id(site, f"{'withdrawal' if withdrawal else 'bids'}/{bid.market}/{bid.span[0]}")


def version_id(site: Site, name: str, bids: Sequence[Bid]) -> str:
    """Of a live document. Bids can be placed again, and no two documents may share an id."""
    content = sorted((bid_id(site, bid), f"{bid.quantity_mw:g}", bid.submitted_at) for bid in bids)
    return _stable_id(site, f"{name}/{content}")


def _add(parent: etree._Element, name: str, text: str = "", scheme: str = "") -> etree._Element:
    child = etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name))
    child.text = text or None
    if scheme:
        child.set("codingScheme", scheme)
    return child


def _add_interval(parent: etree._Element, name: str, span: range) -> None:
    interval = _add(parent, name)
    for edge, quarter in (("start", span.start), ("end", span.stop)):
        _add(interval, edge, f"{to_datetime(quarter * QUARTER_S):%Y-%m-%dT%H:%MZ}")


def bid_document(site: Site, bids: Sequence[Bid], identifier: str | None = None) -> bytes:
    """One market's bids within one day. Bids with a quantity of zero are withdrawals."""
    first, names, created = bids[0], site.live, max(bid.submitted_at for bid in bids)
    period = range(min(bid.span.start for bid in bids), max(bid.span.stop for bid in bids))
    operator = operator_of(site.zone)
    namespace = (_is_manual(first) and names.bid_namespace) or NAMESPACE
    root = etree.Element(f"{{{namespace}}}ReserveBid_MarketDocument", nsmap={None: namespace})
    _add(root, "mRID", identifier or document_id(site, first, withdrawal=first.quantity_mw == 0))
    _add(root, "revisionNumber", "1")
    _add(root, "type", "A37")
    _add(root, "process.processType", PROCESSES[first.market])
    _add(root, "sender_MarketParticipant.mRID", names.sender_id, names.sender_scheme)
    _add(root, "sender_MarketParticipant.marketRole.type", _BIDDER)
    _add(root, "receiver_MarketParticipant.mRID", operator.eic, _EIC)
    _add(root, "receiver_MarketParticipant.marketRole.type", "A34" if _is_manual(first) else "A04")
    _add(root, "createdDateTime", f"{to_datetime(created):%Y-%m-%dT%H:%M:%SZ}")
    _add_interval(root, "reserveBid_Period.timeInterval", period)
    _add(root, "domain.mRID", operator.control_area, _EIC)
    _add(root, "subject_MarketParticipant.mRID", names.sender_id, names.sender_scheme)
    _add(root, "subject_MarketParticipant.marketRole.type", _BIDDER)
    for bid in sorted(bids, key=lambda bid: bid.key):
        _add_bid(_add(root, "Bid_TimeSeries"), site, bid)
    return bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))


def _is_manual(bid: Bid) -> bool:
    return bid.market == "mfrr_energy"


def _add_bid(series: etree._Element, site: Site, bid: Bid) -> None:
    manual, rule = _is_manual(bid), site.rule_book.on(day_of(bid.span.start))[bid.market]
    _add(series, "mRID", bid_id(site, bid))
    if manual:
        _add(series, "auction.mRID", "MFRR_ENERGY_ACTIVATION_MARKET")
    _add(series, "businessType", "B74")
    operator = operator_of(site.zone)
    _add(series, "acquiring_Domain.mRID", operator.market_area, _EIC)
    _add(series, "connecting_Domain.mRID", country_of(site.zone).zones[site.zone].eic, _EIC)
    _add(series, "quantity_Measurement_Unit.name", "MAW")
    _add(series, "currency_Unit.name", "EUR")
    _add(series, "divisible", "A01" if rule.divisible else "A02")
    _add(_add(series, "status"), "value", "A06")
    if manual:
        resource = site.live.resource_id or ("" if operator.lists_substations else "UNSET")
        _add(series, "registeredResource.mRID", resource, site.live.resource_scheme)
    _add(series, "flowDirection.direction", "A01" if bid.direction == UP else "A02")
    _add(series, "energyPrice_Measurement_Unit.name", "MWH")
    # Scheduled activation only: a direct one runs on into a quarter that is not kept free.
    _add(series, "standard_MarketProduct.marketProductType", "A05" if manual else "A01")
    if manual and operator.resource_type:
        _add(series, "mktPSRType.psrType", operator.resource_type)
    period = _add(series, "Period")
    _add_interval(period, "timeInterval", bid.span)
    _add(period, "resolution", "PT15M")
    point = _add(period, "Point")
    _add(point, "position", "1")
    _add(point, "quantity.quantity", f"{bid.quantity_mw:g}")
    if manual and rule.divisible:
        _add(point, "minimum_Quantity.quantity", f"{min(rule.min_mw, bid.quantity_mw):g}")
    _add(point, "energy_Price.amount", f"{bid.price_eur or 0:.2f}")


@dataclass(frozen=True)
class Answer:
    """A document is accepted or rejected as a whole."""

    document_id: str
    accepted: bool
    reason: str
    bid_reasons: dict[str, str]  # by bid id


def read_document(path: Path) -> tuple[str, etree._Element]:
    """The name of a document's root element, and that element."""
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path.name} is over 20 MB, so it is no operator's document.")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(path.read_bytes().lstrip(b" \r\n"), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{path.name} is not well-formed XML, or is cut short: {error.msg}."
        ) from None
    return etree.QName(root).localname, root


def read_acknowledgement(path: Path) -> Answer:
    kind, root = read_document(path)
    if kind != "Acknowledgement_MarketDocument":
        raise InputError(
            f"{path.name} holds a {kind}. Only acknowledgements and the mFRR market's orders, "
            "results and notices of availability are read from the inbox as XML."
        )
    codes = {(code.text or "").strip() for code in root.iterfind("{*}Reason/{*}code")}
    if len(codes & {_ACCEPTED, _REJECTED}) != 1:
        raise InputError(f"{path.name} must give the reason code A01 (accepted) or A02 (rejected).")
    return Answer(
        _id_in(root, "received_MarketDocument.mRID"),
        _ACCEPTED in codes,
        reasons_in(root),
        {_id_in(bid, "mRID"): reasons_in(bid) for bid in root.iterfind("{*}Rejected_TimeSeries")},
    )


def _id_in(element: etree._Element, name: str) -> str:
    return str(element.findtext(f"{{*}}{name}") or "").strip().lower()


def reasons_in(element: etree._Element) -> str:
    return " ".join((text.text or "").strip() for text in element.iterfind("{*}Reason/{*}text"))
