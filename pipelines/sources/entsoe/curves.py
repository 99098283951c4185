"""ENTSO-E's XML documents as curves: values on a regular grid, with their codes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from lxml import etree

from models.core.errors import InputError
from models.core.timeline import Floats, Ints
from pipelines.sources import limits
from pipelines.sources.reading import UnknownFormatError

_DOCUMENTS = ("Publication_MarketDocument", "GL_MarketDocument", "Balancing_MarketDocument")
_ACKNOWLEDGEMENT = "Acknowledgement_MarketDocument"
NO_DATA = "No matching data found"
DOCUMENT_TYPES = (
    "A15",
    "A24",
    "A44",
    "A65",
    "A69",
    "A81",
    "A84",
    "A85",
)  # those that have a series
LONG_STEP = "long step"  # among a curve's codes: a resolution of more than a day
_UNITS_S = {"D": 86_400, "H": 3600, "M": 60, "S": 1}


@dataclass(frozen=True)
class Curve:
    """One period of a time series. `codes` holds its own and its document's, by element name."""

    codes: dict[str, str]
    start: Ints
    step: int
    price: Floats
    quantity: Floats
    given: np.ndarray  # whether the document says anything about that step, even "no price"
    line: int

    def code(self, *names: str) -> str:
        return next((self.codes[name] for name in names if name in self.codes), "")


def read_curves(origin: str, content: bytes) -> list[list[Curve]]:
    """The curves of each time series. An acknowledgement that there is no data gives none."""
    root = _parse(origin, content)
    if _name(root) == _ACKNOWLEDGEMENT:
        reason = " ".join(element.text or "" for element in root.iter("{*}text"))
        if NO_DATA in reason:
            return []
        raise UnknownFormatError(f"{origin} is an acknowledgement, not data: {reason[:300]!r}")
    if _name(root) not in _DOCUMENTS:
        raise UnknownFormatError(f"{origin} is XML, but no market data of ENTSO-E.")
    shared, count = _codes(root), 0
    shared["docStatus"] = root.findtext("{*}docStatus/{*}value", "").strip()
    found: list[list[Curve]] = []
    for series in root.iterfind("{*}TimeSeries"):
        codes = shared | _codes(series)
        for kind in series.iterfind("{*}MktPSRType"):
            codes |= _codes(kind)
        found.append([])
        for period in series.iterfind("{*}Period"):
            resolution = period.findtext("{*}resolution", "").strip()
            is_long = re.fullmatch(r"P(\d+[WMY]|([2-9]|\d\d+)D)", resolution)
            if is_long or codes.get("type") not in DOCUMENT_TYPES:
                found[-1].append(_unread(period, codes | {LONG_STEP: resolution}))
                continue
            try:
                start, step, length = _grid(period)
                limits.check_size(origin, "rows or more", count := count + length, limits.MAX_ROWS)
                found[-1].append(_curve(period, codes, start + step * np.arange(length), step))
            except ValueError as error:
                raise InputError(
                    f"{origin}, line {period.sourceline}: this period is malformed "
                    f"({str(error)[:100]}). Download the file again."
                ) from None
    return found


def _parse(origin: str, content: bytes) -> etree._Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        root = etree.fromstring(content.lstrip(b" \t\r\n"), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{origin}, line {error.lineno}: the XML is cut short or malformed. Download it again."
        ) from None
    if root.getroottree().docinfo.doctype:
        raise InputError(f"{origin} has a DOCTYPE, which market documents never have. Remove it.")
    return root


def _name(element: etree._Element) -> str:
    """Namespaces change with each version, so only local names count."""
    return str(element.tag).rpartition("}")[2]


def _codes(element: etree._Element) -> dict[str, str]:
    return {_name(child): (child.text or "").strip() for child in element.iterchildren("{*}*")}


def _grid(period: etree._Element) -> tuple[int, int, int]:
    """A period's first moment, its step in seconds and its count of steps."""
    edges = (period.findtext(f"{{*}}timeInterval/{{*}}{edge}", "") for edge in ("start", "end"))
    times = (datetime.fromisoformat(edge.strip()) for edge in edges)
    start, end = (int(time.replace(tzinfo=time.tzinfo or UTC).timestamp()) for time in times)
    resolution = period.findtext("{*}resolution", "").strip()
    parts = re.fullmatch(r"P(?:T([1-9]\d{0,4})([HMS])|(1)(D))", resolution)
    if parts is None or end <= start:
        raise ValueError(
            f"resolution {resolution!r}" if end > start else "it ends before it starts"
        )
    step = int(parts[1] or parts[3]) * _UNITS_S[parts[2] or parts[4]]
    if step > _UNITS_S["H"] and abs(end - start - step) <= _UNITS_S["H"]:
        step = end - start  # a block or a day in which the clocks change
    return start, step, -((start - end) // step)


def _unread(period: etree._Element, codes: dict[str, str]) -> Curve:
    """A period that no series could take. Only its codes are kept, for a note."""
    none = np.empty(0)
    return Curve(codes, none.astype(int), 0, none, none, none.astype(bool), period.sourceline or 0)


def _curve(period: etree._Element, codes: dict[str, str], start: Ints, step: int) -> Curve:
    price, quantity = np.full((2, len(start)), np.nan)
    given, codes = np.zeros(len(start), bool), dict(codes)
    # Of aggregated bids, `quantity` is what was offered, and this is what was activated.
    quantity_name = "secondaryQuantity" if codes.get("type") == "A24" else "quantity"
    for point in period.iterfind("{*}Point"):
        fields = _codes(point)
        place = int(fields.get("position", "")) - 1
        if not 0 <= place < len(start) or given[place]:
            raise ValueError(f"position {place + 1} repeats, or is not in it")
        given[place] = True
        for name, text in fields.items():
            if name.lower().endswith("price.amount"):
                price[place] = float(text or "nan")
            elif name == quantity_name:
                quantity[place] = float(text or "nan")
            elif name.endswith(".category"):
                codes["category"] = text
    if codes.get("curveType", "A03") == "A03":  # a point holds until the next, or the period's end
        latest = np.maximum.accumulate(np.where(given, np.arange(len(start)), 0))
        price, quantity, given = price[latest], quantity[latest], given[latest]
    return Curve(codes, start, step, price, quantity, given, period.sourceline or 0)


def each_curve(series: list[list[Curve]]) -> Iterator[Curve]:
    return (curve for curves in series for curve in curves)
