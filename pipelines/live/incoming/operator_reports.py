"""What the mFRR market says after each quarter: the bids that ran, and those that it set aside."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import product

from lxml import etree

from models.core.errors import InputError
from models.core.notices import ActivationOrder
from models.markets.rules import DIRECTIONS
from models.site import Site
from models.trading.reported import activation_series
from pipelines.live import cim
from pipelines.live.incoming import elements
from pipelines.live.incoming.activation_orders import MARKET
from pipelines.live.incoming.table import Report, quarters_of

RESULT = "ReserveAllocationResult_MarketDocument"
AVAILABILITY = "BidAvailability_MarketDocument"
_MISSED_HEARTBEAT = "ZA0"


def result_in(
    root: etree._Element, name: str, site: Site, bid_ids: Collection[str], now: int
) -> Report:
    """The activation report for the document's period. A bid that it leaves out did not run."""
    _require_own_mfrr_result(root, name, site)
    span = quarters_of(name, *_period(root, name), now)
    ran = defaultdict(list)
    for series, bid_id in _own_series(root, bid_ids):
        for order, eur in _runs(series, f"{name}, the result of bid {bid_id}"):
            for quarter in span:
                ran[order.direction, quarter].append((order.energy_mwh(quarter), eur))
    report = Report(name)
    for direction, quarter in product(DIRECTIONS, span):
        parts, (energy, price) = ran[direction, quarter], activation_series(MARKET, direction)
        total_mwh = sum(mwh for mwh, _ in parts)
        report.add(energy, quarter, total_mwh)
        if total_mwh:
            report.add(price, quarter, sum(mwh * eur for mwh, eur in parts if mwh) / total_mwh)
    return report


def set_aside_in(root: etree._Element, bid_ids: Collection[str]) -> dict[str, str]:
    """By bid id, why the operator would not activate one of the site's bids."""
    reasons = {}
    for series, bid_id in _own_series(root, bid_ids):
        codes = [(code.text or "").strip() for code in series.iterfind("{*}Reason/{*}code")]
        hint = "A heartbeat went unanswered." * (_MISSED_HEARTBEAT in codes)
        reasons[bid_id] = " ".join(filter(None, [*codes, cim.reasons_in(series), hint]))
    return reasons


def _require_own_mfrr_result(root: etree._Element, name: str, site: Site) -> None:
    """Its silence counts as zero, so it must be about this market and this provider."""
    kind, process = elements.text(root, "type", name), cim.PROCESSES[MARKET]
    if kind != "A38" or elements.text(root, "process.processType", name, process) != process:
        raise InputError(f"{name} is no result of the mFRR energy market: type A38, {process}.")
    if MARKET not in site.rule_book.markets:
        raise InputError(f"{name} is a result of {MARKET}, which {site.zone} does not have.")
    roles = ("receiver", "subject")
    named = {(root.findtext(f"{{*}}{r}_MarketParticipant.mRID") or "").strip() for r in roles}
    if (named := named - {""}) and site.live.sender_id not in ("UNSET", *named):
        raise InputError(
            f"{name} is for {min(named)}, and live.sender_id is {site.live.sender_id}."
        )


def _period(root: etree._Element, name: str) -> tuple[int, int]:
    if not (intervals := elements.children(root, "timeInterval")):
        raise InputError(f"{name} lacks the element reserveBid_Period.timeInterval.")
    return elements.period_of(root, etree.QName(intervals[0]).localname, name)


def _own_series(
    root: etree._Element, bid_ids: Collection[str]
) -> Iterator[tuple[etree._Element, str]]:
    for series in elements.children(root, "TimeSeries"):
        ids = ((each.text or "").strip().lower() for each in elements.children(series, "mRID"))
        if own := next((each for each in ids if each in bid_ids), None):
            yield series, own


def _runs(series: etree._Element, place: str) -> Iterator[tuple[ActivationOrder, float]]:
    """A period's points share it equally. The price is NaN where none is given."""
    direction = elements.direction_of(series, place)
    for period in series.iterfind("{*}Period"):
        start, end = elements.period_of(period, "timeInterval", place)
        points = period.findall("{*}Point")
        for index, point in enumerate(points):
            edges = (start + (end - start) * n // len(points) for n in (index, index + 1))
            since, until = edges
            mw, price = elements.mw_of(series, point, place), float("nan")
            if point.find("{*}energy_Price.amount") is not None:
                price = elements.number(point, "energy_Price.amount", place, lowest=-1e6)
            yield ActivationOrder("", 1, "", direction, since, until, mw), price
