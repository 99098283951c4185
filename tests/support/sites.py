"""Small sites and histories that can be worked out by hand."""

from datetime import date, timedelta

import numpy as np

from models.core.history import SITE_PREFIX, History, Track
from models.core.records import Bid
from models.core.timeline import QUARTER_S, clock_quarters, day_span, days_span
from models.markets.series import first_known, market_series, own_series
from models.site import parse_site
from models.site.tables.assumptions import FRICTIONLESS

DAY = date(2025, 11, 12)
START = day_span(DAY).start
BOILER = {"type": "electric_boiler", "max_mw": 4, "efficiency": 1}
TANK = {"type": "heat_storage", "capacity_mwh": 16}
TOWN = {"type": "heat_demand", "daily_mw": 2}
BATTERY = {
    "type": "battery",
    "power_mw": 1,
    "capacity_mwh": 2,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}
AFRR = ["afrr_capacity", "afrr_energy"]
QUIET_AFRR = {"afrr_up_energy_volume": 0, "afrr_down_energy_volume": 0}


def site_of(units, zone="DK1", **keys):
    """It trades without frictions unless its `assumptions` ask for them."""
    keys["assumptions"] = FRICTIONLESS | keys.get("assumptions", {})
    return parse_site("test", {"zone": zone, "units": units, **keys})


def pool_of(members, zone="DK1", fee_share=0, **keys):
    """`members` holds each one's tables by its name."""
    keys["assumptions"] = FRICTIONLESS | keys.get("assumptions", {})
    files = {name: {"zone": zone, **tables} for name, tables in members.items()}
    portfolio = {"members": list(members), "fee_share": fee_share}
    return parse_site("pool", {"zone": zone, "portfolio": portfolio, "members": files, **keys})


def heating(**keys):
    """A lossless 4 MW boiler on a half-full 16 MWh tank, with 2 MW of demand."""
    units = {"boiler": BOILER, "tank": TANK, "town": TOWN} | keys.pop("units", {})
    return site_of(units, **keys)


def daily_history(zone="DK1", day=DAY, **series):
    """The same day over and over. Each series is one number, or 24 by local hour."""
    span = days_span(day - timedelta(35), day + timedelta(5))
    quarters = np.arange(span.start, span.stop)
    start, tracks = quarters * QUARTER_S, {}
    for name, hourly in series.items():
        values = np.broadcast_to(np.asarray(hourly, float), 24)[clock_quarters(span) // 4]
        own = name.startswith(SITE_PREFIX)
        kind = own_series(name.removeprefix(SITE_PREFIX)) if own else market_series(name)
        tracks[name] = Track(quarters, values, first_known(kind, zone, start, start + QUARTER_S))
    return History(zone, tracks)


def truth(zone="DK1", **series):
    return daily_history(zone, **series).latest()


def bid(market, direction, mw, price, gate="rolling", quarters=1, step=0):
    return Bid(market, direction, range(START, START + quarters), mw, price, gate, 0, 1, step)
