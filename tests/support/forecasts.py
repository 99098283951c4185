from datetime import date, time, timedelta
from functools import cache

import numpy as np

from models.core.history import History, Track
from models.core.timeline import QUARTER_S, days_span, local_moment
from models.forecast.forecaster import SiteForecaster
from models.markets.series import describe, first_known
from models.site.tables.forecast import ForecastSettings
from pipelines.examples import synthetic

PRICE, HEAT, CAPACITY = "day_ahead_price", "site:heat_demand_mw", "afrr_up_capacity_price"
FIRST, LAST, DAY = date(2025, 1, 1), date(2025, 11, 30), date(2025, 11, 12)


@cache
def market():
    return synthetic.history("DK1", FIRST, LAST)


def forecaster(store=None, assumed_share=None, activation_model=None, **settings):
    settings = {"day_ahead": "lear", "use_inputs": False} | settings
    return SiteForecaster(ForecastSettings(**settings), store, assumed_share, activation_model)


def gate(day=DAY, clock=time(11, 50)):
    return local_moment(day - timedelta(1), clock)


def history_of(first, last, series):
    """Each series is a number, an array or a function of the span. NaN is left out."""
    span, tracks = days_span(first, last), {}
    for name, given in series.items():
        values = np.broadcast_to(given(span) if callable(given) else given, len(span)).astype(float)
        quarters = np.array(span)[~np.isnan(values)]
        start = quarters * QUARTER_S
        known_at = first_known(describe(name), "DK1", start, start + QUARTER_S)
        tracks[name] = Track(quarters, values[~np.isnan(values)], known_at)
    return History("DK1", tracks)


def keeping(history, keep):
    """A copy with the rows for which `keep(name, track)` is true."""
    tracks = {}
    for name, track in history.tracks.items():
        rows = np.broadcast_to(keep(name, track), len(track.quarters))
        tracks[name] = Track(track.quarters[rows], track.values[rows], track.known_at[rows])
    return History(history.zone, tracks)


def fallbacks(answer):
    return " ".join(note for note in answer.notes if note.startswith("Fallback"))
