"""When each kind of fact can first be known, stated apart from the product's own catalogue.

The look-ahead tests use these times and never a stored `known_at`, which could be wrong.
"""

from datetime import time, timedelta

import numpy as np

from models.core.timeline import day_of, local_moment

# How a series begins, its market, and the gate: its name, days before delivery and closing time.
_AUCTIONS = (
    ("day_ahead", "day_ahead", "day_ahead", 1, "12:00"),
    ("intraday_auction_1", "intraday_auctions", "intraday_1", 1, "15:00"),
    ("intraday_auction_2", "intraday_auctions", "intraday_2", 1, "22:00"),
    ("intraday_auction_3", "intraday_auctions", "intraday_3", 0, "10:00"),
    ("ffr_capacity", "ffr", "ffr", 1, "15:00"),
    ("fcr_capacity", "fcr", "fcr", 1, "08:00"),
    *(
        (f"{product}_{way}_capacity", f"{product}_capacity", "frr_capacity", 1, "07:30")
        for product in ("afrr", "mfrr")
        for way in ("up", "down")
    ),
    *((f"{m}_capacity", m, "fcr_late", 1, "18:00") for m in ("fcr_n", "fcr_d_up", "fcr_d_down")),
)
_QUICKEST_RESULT_S = 20 * 60
_BALANCING_DELAY_S = 30 * 60


def _daily(quarters, days_before, clock):
    hours, index = np.unique(quarters // 4, return_inverse=True)
    at = time.fromisoformat(str(clock))
    days = [day_of(4 * hour) - timedelta(days_before) for hour in hours.tolist()]
    return np.array([local_moment(day, at) for day in days], dtype=np.int64)[index]


def _after_auction(site, name, quarters, market, gate, days_before, closes):
    if name.endswith("_early"):
        gate, days_before, closes = "fcr_early", 1, "00:30"
        if len(quarters) and str(day_of(int(quarters[-1]))) < "2023-06-01":
            days_before, closes = 2, "15:00"
    if site.zone == "AT" and market == "afrr_capacity":
        closes = "09:00"
    for own in site.rules.get(market, {}).get("gates", ()):
        if own["name"] == gate:
            days_before, closes = own.get("days_before", 1), own["closes"]
    return _daily(quarters, days_before, closes) + _QUICKEST_RESULT_S


def published_at(site, name, quarters):
    """The earliest moment at which a site's desk could know each quarter's value."""
    end = (quarters + 1) * 900
    if name.startswith("site:"):
        own = name.removeprefix("site:")
        if own in site.availability_series.values():
            return np.zeros_like(end)
        is_forecast = own in site.forecast.imported.values() and own not in site.own_series
        return _daily(quarters, 1, "00:00") if is_forecast else end
    for stem, *auction in _AUCTIONS:
        if name.startswith(stem):
            return _after_auction(site, name, quarters, *auction)
    if name.endswith("_forecast"):
        return _daily(quarters, 1, "10:00" if name == "load_forecast" else "18:00")
    if name == "intraday_price":
        return end - 900
    if name == "frequency" or name.endswith("_activation_share"):
        return end
    assert "_energy_" in name or name in ("imbalance_price", "regulating_direction"), name
    return end + _BALANCING_DELAY_S
