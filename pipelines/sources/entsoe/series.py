"""Which of flexdesk's series each ENTSO-E curve belongs to."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, local_moment
from models.markets.series import SERIES
from pipelines.sources.entsoe.curves import DOCUMENT_TYPES, LONG_STEP, Curve, each_curve
from pipelines.sources.reading import FALLBACK, Reading, Rows, repeated
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.zones import NORDIC_GRID, find_zone
from warehouse.batch import STAND_IN

SOURCE = "entsoe"
PAGE_SERIES = 100
_DOMAINS = ("in", "inBiddingZone", "outBiddingZone", "area", "controlArea", "connecting")
_DIRECTIONS = {"A01": "up", "A02": "down"}
_PROCESSES = {"A51": "afrr", "A47": "mfrr", "A52": "fcr"}
_ACTIVATIONS = {"A51": "afrr", "A47": "mfrr"}
_BUSINESSES = {"A96": "afrr", "A97": "mfrr", "A95": "fcr"}
_FUELS = {"B16": "solar", "B18": "wind_offshore", "B19": "wind_onshore"}
_QUARTER_AUCTION_FROM = local_moment(date(2025, 10, 1))
_AVERAGE_PRICE = "A06"
_CAPACITY = ("A15", "A81")
_INTERMEDIATE, _FINAL, _RETRACTED = "A01", "A02", ("A09", "A13")  # a document's status


def read_series(series: list[list[Curve]], reading: Reading) -> None:
    """Take the time series of one document, or of all the pages of one reply."""
    if not series:
        reading.note("ENTSO-E has no data for that request.")
    groups: dict[tuple[str, str, str], list[Curve]] = defaultdict(list)
    for curve in each_curve(series):
        if unusable := _why_unusable(curve):
            reading.note(f"Left out {unusable}.")
        elif name := _name(curve, zone := _zone(curve, reading), reading):
            groups[curve.code("type"), zone, name].append(curve)
    for (kind, zone, name), curves in groups.items():
        points = _points(curves, "quantity" if kind in ("A24", "A65", "A69") else "price")
        if kind in _CAPACITY:
            _add_capacity(reading, zone, name, _latest(points, "status", reading), curves[0])
            continue
        points = _latest(_latest(points, "status", reading), "revision", reading)
        points = _single_price(points, reading) if kind == "A85" else points
        points = _activated_energy(points, curves[0]) if kind == "A24" else points
        # A source of lower rank, so that a final value wins also from another file.
        intermediate = points["status"] < 0
        _add(reading, zone, name, points[~intermediate])
        _add(reading, zone, name, points[intermediate], f"{SOURCE}-intermediate")
    if len(series) == PAGE_SERIES and any(kind == "A15" for kind, _, _ in groups):
        reading.note(
            f"It has just {PAGE_SERIES} bids, which is one full page. If there are more pages, its "
            "prices and volumes are too low: put all the pages in one ZIP file and use --replace."
        )


def _why_unusable(curve: Curve) -> str:
    kind, currency = curve.code("type"), curve.code("currency_Unit.name")
    if kind not in DOCUMENT_TYPES:
        return f"document type {kind[:20]}: flexdesk has no series for it"
    if step := curve.code(LONG_STEP):
        return f"{kind} values that last {step[:20]}: flexdesk has no series for them"
    if curve.code("docStatus") in _RETRACTED:
        return "a document that was cancelled or withdrawn"
    return "" if currency in ("", "EUR") else f"prices in {currency!r}"


def _zone(curve: Curve, reading: Reading) -> str:
    code = curve.code(*(f"{domain}_Domain.mRID" for domain in _DOMAINS))
    if zone := find_zone(code) or reading.options.zone:
        return zone
    raise InputError(f"{reading.origin}: {code!r} is no bidding zone. Name one with --zone.")


def _name(curve: Curve, zone: str, reading: Reading) -> str | None:
    """The curve's series, or for capacity its stem. None, with a note, if it has none."""
    kind, process = curve.code("type"), curve.code("process.processType")
    direction = _DIRECTIONS.get(curve.code("flowDirection.direction"))
    name = None
    if kind == "A44":
        return _auction(curve, zone, reading)
    if kind == "A65" and process == "A01":
        name = "load_forecast"
    elif kind == "A69" and process == "A01":
        name = f"{_FUELS.get(curve.code('psrType'))}_forecast"
    elif kind == "A85":
        name = "imbalance_price"
    elif kind == "A24":
        name = f"{_ACTIVATIONS.get(process)}_{direction}_energy_volume"
    elif kind == "A84":
        measure = "marginal" if curve.step < QUARTER_S else "energy"
        name = f"{_BUSINESSES.get(curve.code('businessType'))}_{direction}_{measure}_price"
    elif kind in _CAPACITY and curve.code("type_MarketAgreement.type") in ("", "A01", "A13"):
        product = _PROCESSES.get(process) or _BUSINESSES.get(curve.code("businessType"))
        if product == "fcr" and zone in NORDIC_GRID:
            product = "fcr_d" if direction else "fcr_n"
        name = "_".join(filter(None, (product, direction, "capacity_price")))
    if name in SERIES:
        return name
    business = curve.code("businessType")
    reading.note(f"Left out type {kind}, process {process}, business {business}: no series for it.")
    return None


def _auction(curve: Curve, zone: str, reading: Reading) -> str | None:
    sequence = curve.code("classificationSequence_AttributeInstanceComponent.position")
    if curve.code("contract_MarketAgreement.type") == "A07":
        if sequence in ("1", "2", "3"):
            return f"intraday_auction_{sequence}_price"
        reading.note("Left out intraday prices that name none of the three auctions.")
        return None
    # Before sequences were numbered, EXAA's auction was the one with quarter-hours.
    early_quarters = curve.step < HOUR_S and curve.start[0] < _QUARTER_AUCTION_FROM
    if sequence == "1" or not (sequence or (zone in ("AT", "DE-LU") and early_quarters)):
        return "day_ahead_price"
    reading.note("Left out sequence 2, which is not the coupled European auction.")
    return None


def _points(curves: Sequence[Curve], value: str) -> pd.DataFrame:
    counts = [int(curve.given.sum()) for curve in curves]
    columns = {
        column: np.concatenate([getattr(curve, field)[curve.given] for curve in curves])
        for column, field in (("start", "start"), ("value", value), ("quantity", "quantity"))
    }
    revisions = [curve.code("revisionNumber") for curve in curves]
    by_curve: dict[str, list[int] | list[float]] = {
        "step": [curve.step for curve in curves],
        "line": [curve.line for curve in curves],
        "status": [{_INTERMEDIATE: -1, _FINAL: 1}.get(c.code("docStatus"), 0) for c in curves],
        "revision": [float(number) if number.isdecimal() else 0.0 for number in revisions],
    }
    columns |= {column: np.repeat(values, counts) for column, values in by_curve.items()}
    return pd.DataFrame(columns | {"end": columns["start"] + columns["step"]})


def _latest(points: pd.DataFrame, version: str, reading: Reading) -> pd.DataFrame:
    """Of several documents' values for an interval, those with the highest status or revision."""
    if points[version].nunique() < 2:
        return points
    outdated = points[version] < points.groupby(["start", "end"])[version].transform("max")
    if outdated.any():
        reading.note("Where several versions of a document cover a time, the latest was taken.")
    return points[~outdated]


def _add(
    reading: Reading, zone: str, name: str, points: pd.DataFrame, source: str = SOURCE
) -> None:
    start, end, line = (points[column].to_numpy() for column in ("start", "end", "line"))
    rows = Rows(repeated(zone, len(points)), start, end, line)
    reading.add(source, name, rows, points["value"].to_numpy())


def _single_price(points: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The prices for being long and for being short, where they are one and the same."""
    points = points.dropna(subset="value").drop_duplicates(["start", "end", "value"])
    dual = points.duplicated(["start", "end"], keep=False)
    if dual.any():
        count = points["start"][dual].nunique()
        reading.note(f"Left out {count} interval(s) whose long and short imbalance prices differ.")
    return points[~dual]


def _activated_energy(points: pd.DataFrame, first: Curve) -> pd.DataFrame:
    """In MWh. Parallel series are the standard and the local product, which add up."""
    points = points.dropna(subset="value").drop_duplicates(["start", "end", "value"])
    is_energy = first.code("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name") == "MWH"
    points = points.assign(value=points["value"] * (1 if is_energy else points["step"] / HOUR_S))
    totals = points.groupby(["start", "end"], as_index=False)
    return totals.agg(value=("value", "sum"), line=("line", "min"), status=("status", "min"))


def _add_capacity(reading: Reading, zone: str, name: str, bids: pd.DataFrame, first: Curve) -> None:
    """Parallel series are bids or groups of them: volumes add up, and the mean is weighted."""
    # A price is per MW and settlement period. Longer periods are taken to be priced by the hour.
    bids = bids.assign(value=bids["value"] * np.maximum(HOUR_S / bids["step"], 1))
    bought = bids["quantity"].groupby(bids["start"]).transform("sum") > 0
    bids = bids[(bids["quantity"] > 0) | ~bought].dropna(subset="value")
    periods = bids.assign(cost=bids["value"] * bids["quantity"]).groupby(["start", "end"])
    totals = periods.agg(line=("line", "min"), high=("value", "max"), low=("value", "min"))
    volume = periods["quantity"].sum(min_count=1)
    mean = (periods["cost"].sum() / volume).where(volume > 0, periods["value"].mean())

    def add(series: str, values: pd.Series, source: str) -> None:
        _add(reading, zone, series, totals.assign(value=values).reset_index(), source)

    source = SOURCE if first.code("type") == "A15" else SOURCE + FALLBACK
    add(name.replace("_price", "_volume"), volume, source)
    if first.code("type") == "A15":
        add(f"{name}_min", totals["low"], source)
        add(f"{name}_mean", mean, source)
    elif first.code("category") == _AVERAGE_PRICE:
        add(f"{name}_mean", mean, source)
        source = f"{SOURCE}-{STAND_IN}"
        reading.note("Its capacity prices are averages. They stand in for the marginal ones.")
    add(name, totals["high"], source)
