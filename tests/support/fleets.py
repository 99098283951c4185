"""Charging sessions in a history, and a check of what a fleet drew that shares no code with it."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from models.core.history import History, SessionTrack, Track, site_series
from models.core.sessions import Sessions
from models.core.timeline import QUARTER_S


def sessions_of(rows):
    """From rows of arrival, departure, kWh and kW."""
    arrival, departure, kwh, kw = np.reshape(rows, (-1, 4)).T
    return Sessions(arrival.astype(np.int64), departure.astype(np.int64), 1.0 * kwh, 1.0 * kw)


def with_sessions(history, sessions, span=None):
    span = span or history.tracks["day_ahead_price"].span
    quarters = np.arange(span.start, span.stop)
    tracks = {
        site_series(name): Track(quarters, values, (quarters + 1) * QUARTER_S)
        for name, values in sessions.by_arrival("ev", span).items()
    }
    tracks[site_series("ev_sessions")] = SessionTrack(sessions)
    return History(history.zone, history.tracks | tracks, history.seconds)


def short_kwh(sessions, first_quarter, drawn_mw):
    """The least that the cars which came and went can have lacked, by a maximum flow.

    Each car takes only within its stay and its power, and each quarter gives what was drawn.
    """
    edges = QUARTER_S * (first_quarter + np.arange(len(drawn_mw) + 1))
    cars = sessions.where((sessions.arrival >= edges[0]) & (sessions.departure <= edges[-1]))
    hours = np.diff(np.clip(edges[:, None], cars.arrival, cars.departure), axis=0) / 3600
    quarter, car = np.nonzero(hours)
    if not len(car):
        return 0.0
    wanted = np.minimum(cars.energy_kwh, cars.max_kw * hours.sum(axis=0))
    links = np.tile(np.arange(len(car)), 2)
    rows = sparse.coo_array(
        (np.ones(len(links)), (np.append(quarter, len(drawn_mw) + car), links)),
        (len(drawn_mw) + len(cars), len(car)),
    )
    bounds = np.column_stack([0 * car, hours[quarter, car] * cars.max_kw[car]])
    most = np.append(250 * np.maximum(drawn_mw, 0), wanted)
    return wanted.sum() + linprog(-np.ones(len(car)), rows, most, bounds=bounds).fun
