"""The elements that the operator's CIM documents share. Each fault names its place."""

from datetime import datetime
from math import isfinite

from lxml import etree

from models.core.errors import InputError
from models.core.timeline import to_moment
from models.markets.rules import DOWN, UP

_DIRECTIONS = {"A01": UP, "A02": DOWN}
_UNITS = ("measurement_Unit.name", "quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")


def text(element: etree._Element, path: str, place: str, default: str = "") -> str:
    if found := (element.findtext(f"{{*}}{path}") or "").strip() or default:
        return str(found)
    raise InputError(f"{place} lacks the element {path.replace('{*}', '')}.")


def id_of(series: etree._Element, name: str) -> str:
    return text(series, "mRID", f"A TimeSeries in {name}").lower()


def number(
    element: etree._Element, path: str, place: str, default: str = "", lowest: float = 0
) -> float:
    written = text(element, path, place, default)
    try:
        value = float(written)
    except ValueError:
        value = float("nan")
    if not isfinite(value) or not lowest <= value < 1e6:
        raise InputError(f"{place}: {path} is '{written}'. It must be {lowest:g} or more.")
    return value


def moment(element: etree._Element, path: str, place: str) -> int:
    written = text(element, path, place)
    try:
        return to_moment(datetime.fromisoformat(written))
    except ValueError:
        raise InputError(f"{place}: '{written}' is no time like 2025-10-26T08:00Z.") from None


def created_at(root: etree._Element, name: str, default: int) -> int:
    is_given = root.find("{*}createdDateTime") is not None
    return moment(root, "createdDateTime", name) if is_given else default


def period_of(element: etree._Element, path: str, place: str) -> tuple[int, int]:
    start, end = (moment(element, f"{path}/{{*}}{edge}", place) for edge in ("start", "end"))
    return start, end


def direction_of(series: etree._Element, place: str) -> str:
    if direction := _DIRECTIONS.get(text(series, "flowDirection.direction", place)):
        return direction
    raise InputError(f"{place}: the direction must be A01 (up) or A02 (down).")


def mw_of(series: etree._Element, point: etree._Element, place: str) -> float:
    for unit in {text(series, path, place, "MAW") for path in _UNITS} - {"MAW"}:
        raise InputError(f"{place}: the unit is {unit}. It must be MAW, which is MW.")
    return number(point, "quantity", place)


def children(root: etree._Element, ending: str) -> list[etree._Element]:
    """Versions of one schema put different words before `TimeSeries`, `mRID` and the like."""
    return [child for child in root.iterfind("{*}*") if child.tag.endswith(ending)]
