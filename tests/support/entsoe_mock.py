"""ENTSO-E's documents, and its service on loopback with the documented limits."""

import io
import zipfile

import numpy as np
import pandas as pd

from models.core.timeline import FOREVER, QUARTER_S, to_datetime
from pipelines.sources.zones import eic_code, find_zone
from tests.support.loopback import Answer
from tests.support.mocks import HOUR_S, Publisher

_ROOTS = {"A44": "Publication", "A65": "GL", "A69": "GL"}
_DIRECTIONS = {"up": "A01", "down": "A02"}
DIRECTION = "flowDirection.direction"


def elements(fields):
    return "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())


def period(start, end, resolution, points):
    """`points` maps a position to its elements."""
    edges = {
        "start": f"{to_datetime(start):%Y-%m-%dT%H:%M}Z",
        "end": f"{to_datetime(end):%Y-%m-%dT%H:%M}Z",
    }
    inner = "".join(f"<Point>{elements({'position': n} | p)}</Point>" for n, p in points.items())
    heading = elements({"timeInterval": elements(edges), "resolution": resolution})
    return f"<Period>{heading}{inner}</Period>"


def time_series(periods, **codes):
    return f"<TimeSeries>{elements({'curveType': 'A03'} | codes)}{''.join(periods)}</TimeSeries>"


def document(kind, zone, series, process="A16", domain="area_Domain.mRID"):
    root = f"{_ROOTS.get(kind, 'Balancing')}_MarketDocument"
    heading = elements({"type": kind, "process.processType": process, domain: eic_code(zone)})
    opening = f'<?xml version="1.0"?>\n<{root} xmlns="urn:example:7:3">'
    return f"{opening}{heading}{''.join(series)}</{root}>"


def acknowledgement(text="No matching data found for this interval."):
    root = "Acknowledgement_MarketDocument"
    return f"<{root}><Reason>{elements({'code': 999, 'text': text})}</Reason></{root}>"


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


class EntsoeMock(Publisher):
    """Serves each capacity block as `bids` equal parts, priced from 0 up to the marginal price."""

    variable = "FLEXDESK_ENTSOE_URL"
    ignores_offset = False
    bids = 4

    def __init__(self, batches=(), clock=lambda: FOREVER, key="test-key-0123"):
        super().__init__(batches, clock)
        self.key = key

    def answer(self, asked):
        query = asked.query
        if self.key not in (asked.headers.get("SECURITY_TOKEN"), query.get("securityToken")):
            return Answer("<html><body>Unauthorized</body></html>", 401)
        start, end = (
            int(pd.Timestamp(query[e], tz="UTC").timestamp()) for e in ("periodStart", "periodEnd")
        )
        by_second = query.get("processType") == "A67"
        if end - start > (1 if by_second else 28) * 24 * HOUR_S:
            return Answer(acknowledgement("The period is too long."), 400)
        kind = query["documentType"]
        zone = find_zone(next(value for name, value in query.items() if name.endswith("_Domain")))
        if kind == "A44":  # it gives whole days around the window
            start, end = start - 24 * HOUR_S, end + 24 * HOUR_S
        series = (
            self._bids(zone, start, end) if kind == "A15" else self._series(query, zone, start, end)
        )
        offset = 0 if self.ignores_offset else int(query.get("offset", 0))
        if not (series := series[offset : offset + 100]):
            return Answer(acknowledgement(), headers={"Content-Type": "text/xml;charset=UTF-8"})
        text = document(kind, zone, series, query.get("processType", "A01"))
        return Answer(zipped(**{"001.xml": text}) if kind in ("A15", "A81", "A85") else text)

    def _series(self, query, zone, start, end):
        step = 4 if query.get("processType") == "A67" else QUARTER_S
        found = []
        for name, element, codes in _offered(query):
            values = self.table(zone, [name], start, end, step)[name]
            values = values * 4 if element == "secondaryQuantity" else values  # MWh into MW
            runs = np.cumsum(np.diff(values.index, prepend=0) != step)
            periods = [_period(run, step, element) for _, run in values.groupby(runs)]
            found += [time_series(periods, **codes)] if periods else []
        return found

    def _bids(self, zone, start, end):
        found = []
        for d, code in _DIRECTIONS.items():
            names = [f"afrr_{d}_capacity_price", f"afrr_{d}_capacity_volume"]
            for moment, (price, volume) in self.table(zone, names, start, end, HOUR_S).iterrows():
                for n in range(1, self.bids + 1):
                    point = {
                        "quantity": volume / self.bids,
                        "procurement_Price.amount": price * n / self.bids,
                    }
                    hour = period(moment, moment + HOUR_S, "PT60M", {1: point})
                    found.append(time_series([hour], mRID=len(found), **{DIRECTION: code}))
        return found


def _offered(query):
    """The series that a query asks for, each with its value's element and its codes."""
    kind, sequence = (
        query["documentType"],
        "classificationSequence_AttributeInstanceComponent.position",
    )
    if kind == "A44":
        contract, number = query["contract_MarketAgreement.type"], query.get(sequence, "1")
        name = "day_ahead_price" if contract == "A01" else f"intraday_auction_{number}_price"
        return [
            (name, "price.amount", {"contract_MarketAgreement.type": contract, sequence: number})
        ]
    if kind == "A84":
        by_second = query["processType"] == "A67" and query.get("Standard_MarketProduct") == "A01"
        name = "afrr_{}_marginal_price" if by_second else "afrr_{}_energy_price"
        business = query.get("businessType", "A96")
        name = name.replace("afrr", "mfrr") if business == "A97" else name
        return [
            (name.format(d), "activation_Price.amount", {"businessType": business, DIRECTION: code})
            for d, code in _DIRECTIONS.items()
        ]
    return {
        "A24": [
            (f"afrr_{d}_energy_volume", "secondaryQuantity", {DIRECTION: code})
            for d, code in _DIRECTIONS.items()
        ],
        "A65": [("load_forecast", "quantity", {})],
        "A69": [
            ("wind_onshore_forecast", "quantity", {"MktPSRType": elements({"psrType": "B19"})})
        ],
        "A85": [("imbalance_price", "imbalance_Price.amount", {})] * 2,
    }.get(kind, [])


def _period(values, step, element):
    """Curve type A03: a point that repeats the one before is left out."""
    numbers = values.to_numpy()
    changes = np.flatnonzero(np.diff(np.nan_to_num(numbers, nan=1e9), prepend=np.inf))
    points = {n + 1: {} if np.isnan(numbers[n]) else {element: numbers[n]} for n in changes}
    resolution = "PT4S" if step == 4 else "PT15M"
    return period(int(values.index[0]), int(values.index[-1]) + step, resolution, points)
