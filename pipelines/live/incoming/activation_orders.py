"""The operator's mFRR orders, which arrive as an `Activation_MarketDocument`."""

from collections.abc import Collection, Iterator
from datetime import datetime
from math import isfinite

from lxml import etree

from models.core.errors import InputError
from models.core.notices import ActivationOrder
from models.core.timeline import to_moment
from models.markets.rules import DOWN, UP

ROOT = "Activation_MarketDocument"
MARKET = "mfrr_energy"
_REQUESTS = ("A39", "A40")  # scheduled and direct activation
_DIRECTIONS = {"A01": UP, "A02": DOWN}
_ORDERED = "A10"
_HEARTBEAT = "activation_heartbeat"  # the operator's test that the line is alive
_LONGEST_S = 3600


def orders_in(
    root: etree._Element, name: str, bid_ids: Collection[str], resource_id: str
) -> list[ActivationOrder]:
    """Those for the site's bids or its resource. One document can serve several sites."""
    if (kind := _text(root, "type", name)) not in _REQUESTS:
        raise InputError(
            f"{name} has the type {kind}. Only activation orders are read: A39 and A40."
        )
    every = [s for s in root.iterfind("{*}TimeSeries") if _bid_id(s, name) != _HEARTBEAT]
    own = [
        series
        for series in every
        if _bid_id(series, name) in bid_ids
        or (series.findtext("{*}registeredResource.mRID") or "").strip() == resource_id
    ]
    if every and not own:
        raise InputError(
            f"{name} activates no bid that this site made in the last week, and does not name "
            f"its resource '{resource_id}' (live.resource_id)."
        )
    return [order for series in own for order in _orders(root, series, name)]


def _orders(root: etree._Element, series: etree._Element, name: str) -> Iterator[ActivationOrder]:
    bid_id = _bid_id(series, name)
    place = f"{name}, the order for bid {bid_id}"
    direction = _DIRECTIONS.get(_text(series, "flowDirection.direction", place))
    if direction is None:
        raise InputError(f"{place}: the direction must be A01 (up) or A02 (down).")
    if (unit := _text(series, "measurement_Unit.name", place, "MAW")) != "MAW":
        raise InputError(f"{place}: the unit is {unit}. It must be MAW, which is MW.")
    order_id = _text(root, "order_MarketDocument.mRID", name, _text(root, "mRID", name))
    revision = _number(root, "order_MarketDocument.revisionNumber", name, "1")
    runs = _text(series, "marketObjectStatus.status", place, _ORDERED) == _ORDERED
    if not (periods := series.findall("{*}Period")):
        raise InputError(f"{place} has no Period.")
    for period in periods:
        start, end = (_moment(period, f"timeInterval/{{*}}{e}", place) for e in ("start", "end"))
        if not 0 < end - start <= _LONGEST_S or len(period.findall("{*}Point")) != 1:
            raise InputError(f"{place}: a Period must have one Point, and last an hour at most.")
        mw = _number(period, "Point/{*}quantity", place)
        yield ActivationOrder(order_id, int(revision), bid_id, direction, start, end, mw * runs)


def _bid_id(series: etree._Element, name: str) -> str:
    return _text(series, "mRID", f"A TimeSeries in {name}").lower()


def _text(element: etree._Element, path: str, place: str, default: str = "") -> str:
    if text := (element.findtext(f"{{*}}{path}") or "").strip() or default:
        return str(text)
    raise InputError(f"{place} lacks the element {path.replace('{*}', '')}.")


def _number(element: etree._Element, path: str, place: str, default: str = "") -> float:
    text = _text(element, path, place, default)
    try:
        number = float(text)
    except ValueError:
        number = -1
    if not isfinite(number) or not 0 <= number < 1e6:
        raise InputError(f"{place}: {path.replace('{*}', '')} is '{text}'. It must be 0 or more.")
    return number


def _moment(element: etree._Element, path: str, place: str) -> int:
    text = _text(element, path, place)
    try:
        return to_moment(datetime.fromisoformat(text))
    except ValueError:
        raise InputError(f"{place}: '{text}' is no time like 2025-10-26T08:00Z.") from None
