"""The operator's mFRR orders and the provider's answers, each an `Activation_MarketDocument`."""

from collections.abc import Collection, Iterator

from lxml import etree

from models.core.errors import InputError
from models.core.notices import ActivationOrder
from pipelines.live import cim
from pipelines.live.incoming.elements import direction_of, id_of, mw_of, number, period_of, text

ROOT = "Activation_MarketDocument"
MARKET = "mfrr_energy"
ANSWER = "A41"
_REQUESTS = ("A39", "A40")  # scheduled and direct activation
_ORDERED, _ACTIVATED, _UNAVAILABLE = "A10", "A07", "A11"
_HEARTBEAT = "activation_heartbeat"  # the operator's test that the line is alive
_LONGEST_S = 3600


def orders_in(
    root: etree._Element, name: str, bid_ids: Collection[str], resource_id: str = ""
) -> list[ActivationOrder]:
    """Those for the site's own bids. One document serves many sites, which may share a resource.

    An answer repeats its order, so it gives the same.
    """
    if (kind := text(root, "type", name)) not in (*_REQUESTS, ANSWER):
        raise InputError(
            f"{name} has the type {kind}. Only activation orders and their answers are read: "
            "A39, A40 and A41."
        )
    every = list(_time_series(root, name))
    own = [series for series in every if id_of(series, name) in bid_ids]
    if every and not own:
        shared = strangers_on_resource(root, name, bid_ids, resource_id)
        hint = f", though it names its resource '{resource_id}'" if shared else ""
        raise InputError(f"{name} activates no bid that this site made in the last week{hint}.")
    return [order for series in own for order in _orders(root, series, name)]


def strangers_on_resource(
    root: etree._Element, name: str, bid_ids: Collection[str], resource_id: str
) -> list[str]:
    """The ids of ordered bids that are not the site's, and name its resource."""
    return [
        id_of(series, name)
        for series in _time_series(root, name)
        if resource_id
        and id_of(series, name) not in bid_ids
        and (series.findtext("{*}registeredResource.mRID") or "").strip() == resource_id
    ]


def declined_in(root: etree._Element, name: str) -> dict[str, str]:
    """By bid id, the reason that an answer gives for a bid that is unavailable."""
    return {
        id_of(series, name): cim.reasons_in(series) or series.findtext("{*}Reason/{*}code") or ""
        for series in _time_series(root, name)
        if text(root, "type", name) == ANSWER and _status(series, name) == _UNAVAILABLE
    }


def _time_series(root: etree._Element, name: str) -> Iterator[etree._Element]:
    return (s for s in root.iterfind("{*}TimeSeries") if id_of(s, name) != _HEARTBEAT)


def _status(series: etree._Element, place: str) -> str:
    return text(series, "marketObjectStatus.status", place, _ORDERED)


def _orders(root: etree._Element, series: etree._Element, name: str) -> Iterator[ActivationOrder]:
    bid_id = id_of(series, name)
    place = f"{name}, the order for bid {bid_id}"
    direction = direction_of(series, place)
    order_id = text(root, "order_MarketDocument.mRID", name, text(root, "mRID", name))
    revision = number(root, "order_MarketDocument.revisionNumber", name, "1")
    # Whether a refusal lifts an order depends on the country, so it is not decided here.
    runs = _status(series, place) in (_ORDERED, _ACTIVATED) or text(root, "type", name) == ANSWER
    if not (periods := series.findall("{*}Period")):
        raise InputError(f"{place} has no Period.")
    for period in periods:
        start, end = period_of(period, "timeInterval", place)
        if not 0 < end - start <= _LONGEST_S or len(period.findall("{*}Point")) != 1:
            raise InputError(f"{place}: a Period must have one Point, and last an hour at most.")
        mw = mw_of(series, period.find("{*}Point"), place)
        yield ActivationOrder(order_id, int(revision), bid_id, direction, start, end, mw * runs)
