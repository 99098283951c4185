"""A day as strips of hours: one for the meter, and one for each product."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from models.core.records import Bid
from models.core.timeline import QUARTER_S, day_blocks, local_time
from models.markets.rules import BUY
from pipelines.live.monitoring.hourly import ProductDay, Volume, hour_name, is_published
from pipelines.report.colours import GREY, product_colour
from pipelines.report.panels import quarters_of
from pipelines.report.wording import NOTHING, counted, energy, euros, number, product_name
from pipelines.ui.glance import CAPACITY

_PENDING = "\N{HORIZONTAL ELLIPSIS}"
_ANY_PRICE = "any"
_NOUNS = {"capacity": " capacity", "balancing": " energy", "wholesale": ""}


@dataclass(frozen=True)
class Column:
    hour: str
    cells: Sequence[str]
    fill: float  # from 0 to 1: the first cell's size beside the day's largest
    is_now: bool
    part: int  # of the day's four, each of which fits a phone
    bids: Sequence[tuple[str, str]] = ()  # each one's terms and result, and its reason


@dataclass(frozen=True)
class Strip:
    title: str
    summary: str
    colour: str
    headings: Sequence[str]
    columns: Sequence[Column]
    is_open: bool = True

    def has_row(self, index: int) -> bool:
        return any(column.cells[index] not in ("", _ANY_PRICE) for column in self.columns)


def product_strip(product: ProductDay, bids: Iterable[Bid], now: int) -> Strip:
    """`bids` are those to explain, which may include some that no longer stand."""
    own = [b for b in bids if (b.market, b.direction) == (product.market, product.direction)]
    is_balancing, hours = product.kind == "balancing", product.hours
    largest = max(hour.bid_mw for hour in hours)

    def cells(hour: Volume) -> list[str]:
        if not hour.bid_mwh:
            return [""] * 4
        won = _PENDING if hour.won_mw is None else _mw(hour.won_mw, largest)
        paid = _eur(hour.paid_eur) if hour.won_mwh else ""
        limit = _ANY_PRICE if hour.bid_eur is None else _eur(hour.bid_eur)
        return [won, paid, _mw(hour.bid_mw, largest), limit]

    def column(hour: Volume) -> Column:
        within = (b for b in own if b.span.start < hour.span.stop and hour.span.start < b.span.stop)
        explained = [(_terms(bid, product, now), bid.reason) for bid in within]
        return replace(_column(hour.span, cells(hour), hour.won_mw, largest, now), bids=explained)

    return Strip(
        product_name(product.market, product.direction) + _NOUNS[product.kind],
        _summary(product),
        product_colour(product.market, product.direction),
        ["Called MW" if is_balancing else "Won MW", "Price", "Bid MW", "Bid price"],
        list(map(column, hours)),
        is_open=not is_balancing,
    )


def _terms(bid: Bid, product: ProductDay, now: int) -> str:
    start, end = (local_time(edge * QUARTER_S) for edge in (bid.span.start, bid.span.stop))
    price = "any price" if bid.price_eur is None else number(bid.price_eur, 2, product.price_unit)
    if not bid.stands:
        result = f"{bid.status.capitalize()}. {bid.status_reason}"
    elif not is_published(bid, now):
        result = "The result is awaited."
    else:
        verb = "Called" if product.kind == "balancing" else "Won"
        paid = f" at {number(bid.paid_eur, 2)}" * bool(bid.accepted_mw and bid.paid_eur is not None)
        result = f"{verb} {bid.accepted_mw:.3g} MW{paid}."
    return f"{start:%H:%M} to {end:%H:%M}: {bid.quantity_mw:g} MW at {price}. {result}"


def meter_strip(
    day: date, products: Iterable[ProductDay], dispatch: pd.DataFrame, now: int
) -> Strip:
    """Each hour's mean of the quarters that are delivered. The position is known before that."""
    hours, trades = day_blocks(day, 60), [p for p in products if p.kind == "wholesale"]
    readings = dispatch[["setpoint_mw", "metered_mw"]]
    means = readings.groupby((quarters_of(dispatch["start_utc"]) - hours[0].start) // 4).mean()
    means = means.reindex(range(len(hours)))
    means.insert(0, "position_mw", [_position_mw(trades, index) for index in range(len(hours))])
    largest = float(means.abs().max().fillna(0).max())
    columns = [
        _column(hour, [_mw(mw, largest) for mw in row], row[0], largest, now)
        for hour, row in zip(hours, means.to_numpy(float), strict=True)
    ]
    summary = "Nothing is delivered yet."
    if len(dispatch):
        last = dispatch.iloc[-1]
        at = local_time(int(last["start_utc"].timestamp()))
        summary = (
            f"At {at:%H:%M} the meter read {_mw(last['metered_mw'], largest)} MW for a set-point "
            f"of {_mw(last['setpoint_mw'], largest)} MW. Activation comes on top of the set-point."
        )
    return Strip("Plan and meter", summary, GREY, ["Position MW", "Set-point", "Meter"], columns)


def _position_mw(trades: Sequence[ProductDay], index: int) -> float:
    won = [(each.hours[index].won_mw, each.direction) for each in trades]
    if any(mw is None for mw, _ in won):
        return float("nan")
    return sum((mw or 0) * (1 if direction == BUY else -1) for mw, direction in won)


def _column(hour: range, cells: list[str], mw: float | None, largest: float, now: int) -> Column:
    fill = abs(mw) / largest if mw and largest and not pd.isna(mw) else 0.0
    part = local_time(hour.start * QUARTER_S).hour // 6
    name = hour_name(hour).replace(":00", "").replace(" CET", "b")
    return Column(name, cells, round(min(fill, 1.0), 2), now // QUARTER_S in hour, part)


def _summary(product: ProductDay) -> str:
    total, unit = product.total, CAPACITY if product.kind == "capacity" else "Wh"
    bid = f"{energy(total.bid_mwh, unit)} bid"
    if total.won_mw is None:
        return f"{bid} in {counted(len(product.bids), 'bid')}. The result is awaited."
    verb = "called" if product.kind == "balancing" else "won"
    text = f"{energy(total.won_mwh, unit)} {verb} of {bid}"
    if total.paid_eur is not None:
        text += f", at {number(total.paid_eur, 2, product.price_unit)}"
        if product.kind != "balancing":
            sign = -1 if product.direction == BUY else 1
            text += f": {euros(sign * total.paid_eur * total.won_mwh)}"
    return f"{text}." + f" {energy(total.pending_mwh, unit)} await a result." * bool(
        total.pending_mwh
    )


def _mw(value: float, largest: float) -> str:
    """With as many decimals as the day's largest figure needs."""
    if pd.isna(value):
        return ""
    return number(value, sum(largest < size for size in (100, 2, 0.2))) if value else "0"


def _eur(value: float | None) -> str:
    return NOTHING if value is None else number(value, 1 if -9.95 < value < 99.95 else 0)
