"""Small batches and journals for the warehouse's tests."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from models.core.records import Entry, Journal, Statement
from models.core.timeline import FOREVER, QUARTER_S, day_span, to_datetime
from models.site import parse_site
from warehouse.batch import Batch
from warehouse.results import Run

DAY = date(2025, 6, 10)
SPAN = day_span(DAY)
LATER = datetime(2026, 1, 1, tzinfo=UTC)
UP = "afrr_up_marginal_price"
BOILER = {
    "zone": "DK1",
    "markets": ["afrr_capacity", "afrr_energy"],
    "units": {
        "boiler": {"type": "electric_boiler", "max_mw": 12, "efficiency": 0.97},
        "tank": {"type": "heat_storage", "capacity_mwh": 60},
        "town": {"type": "heat_demand", "series": "heat_demand_mw"},
    },
}


def batch(values, series="day_ahead_price", step=3600, day=DAY, offset=0, **options):
    """Consecutive values, from `offset` seconds after the day's start."""
    first = to_datetime(day_span(day).start * QUARTER_S + offset)
    start = pd.date_range(first, periods=len(values), freq=f"{step}s")
    frame = pd.DataFrame(
        {
            "zone": options.pop("zone", "DK1"),
            "series": series,
            "start_utc": start,
            "end_utc": start + timedelta(seconds=step),
            "value": np.array(values, dtype=float),
            "line": np.arange(len(values)) + 2,
        }
    )
    return Batch(frame, **{"source": "file", "origin": "prices.csv"} | options)


def joined(*batches):
    return Batch(pd.concat([each.frame for each in batches]), "file", "prices.csv")


def load(store, *batches, at=LATER, **options):
    return store.load(batches, at, **{"quick": True} | options)


def read(store, series="day_ahead_price", quarters=4, at=FOREVER, site=None):
    """The day's first quarters as known at a moment, with None for what is unknown."""
    values = store.history("DK1", site, SPAN).as_of(at).read(series, SPAN[:quarters])
    return [None if np.isnan(value) else value for value in values]


def run(name, strategy="co-optimised", site="plant", **changes):
    return Run(name, parse_site(site, BOILER | changes), strategy)


def journal_of(*amounts, first=DAY):
    """A day for each amount. A day of None has a cost of 1 EUR, and lacks a price."""
    statements = []
    for offset, amount in enumerate(amounts):
        day, paid = first + timedelta(offset), -1 if amount is None else amount
        entry = Entry(day_span(day)[:1], "day_ahead", "day_ahead", "buy", 1.0, -paid, paid)
        statements.append(Statement(day, (entry,), ("imbalance_price",) * (amount is None)))
    return Journal(statements=statements)


def market(first, days, source="synthetic", site="plant", seed=0):
    """Seeded data on which the boiler can trade."""
    rng, count = np.random.default_rng(seed), days * 96
    spot = 70 + 40 * np.sin(np.arange(count) * np.pi / 48) + rng.normal(0, 8, count)
    series = {"day_ahead_price": spot, "imbalance_price": spot + rng.normal(0, 30, count)}
    for way, sign in (("up", 1), ("down", -1)):
        series[f"afrr_{way}_capacity_price"] = rng.uniform(5, 30, days * 24).repeat(4)
        series[f"afrr_{way}_capacity_volume"] = np.full(count, 100)
        series[f"afrr_{way}_energy_price"] = spot + sign * rng.uniform(10, 90, count)
        series[f"afrr_{way}_energy_volume"] = rng.uniform(0, 10, count)
    batches = [batch(values, name, 900, first, source=source) for name, values in series.items()]
    heat = rng.uniform(4, 6, count)
    return [*batches, batch(heat, "heat_demand_mw", 900, first, source=source, site=site)]
