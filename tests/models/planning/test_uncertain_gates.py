"""The daily gates under each setting of `[uncertainty]`."""

from datetime import timedelta

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.history import site_series
from models.core.timeline import clock_quarters, day_span
from models.forecast.forecaster import SiteForecaster
from models.forecast.interface import Scenarios
from models.planning.gate_problem import MANY_NOTICE
from pipelines.replay.engine import Replay
from tests.models.published.community_reserves.test_reserve_day import DAY, LOAD, MARKET
from tests.support.sites import BATTERY, daily_history, site_of

PLAIN = {"day_ahead": "profile"}


def draws(monkeypatch, series, rows):
    """Give the scenarios of one series, each as one number or 24 by hour."""
    drawn = SiteForecaster.scenarios

    def scenarios(self, known, names, span, *rest):
        by_hour = np.array([np.broadcast_to(row, 24) for row in rows], float)
        paths = drawn(self, known, names, span, *rest).paths
        return Scenarios(span, {**paths, series: by_hour[:, clock_quarters(span) // 4]})

    monkeypatch.setattr(SiteForecaster, "scenarios", scenarios)


def bids_by_hour(site, history, gate):
    replay = Replay(site, history)
    replay.bid(DAY, gate)
    journal, mw = replay.take(), np.zeros(24)
    assert [decision.status for decision in journal.decisions] == ["optimal"]
    for bid in journal.bids:
        sign = -1 if bid.direction == "sell" else 1
        mw[(bid.span.start - day_span(DAY).start) // 4] += sign * bid.quantity_mw
    return mw, journal.assumptions


@pytest.mark.parametrize(
    ("scenarios", "uncertainty", "mw"),
    [(5, {}, 11), (29, {}, 11), (29, {"p90": True}, 13), (5, {"margin_share": 0.1}, 10)],
)
def test_capacity_is_sized_on_every_scenario(monkeypatch, scenarios, uncertainty, mw):
    demands = np.roll(np.arange(scenarios) + 11, 2)  # the scarcest is not among those that price
    draws(monkeypatch, site_series("load_mw"), demands)
    load = LOAD | {"to_hour": 10}
    desk = {"scenarios": scenarios, "overnight_h": 0, "imbalance_penalty_eur_per_mwh": 0.01}
    keys = {"markets": ["mfrr_capacity"], "uncertainty": uncertainty, "forecast": PLAIN}
    site = site_of({"load": load}, "DK2", desk=desk, **keys)
    history = daily_history("DK2", DAY, **MARKET, **{"site:load_mw": 25})
    sold, notes = bids_by_hour(site, history, "frr_capacity")
    assert sold[8] == mw
    assert (MANY_NOTICE in notes) == (scenarios > 10)


@pytest.mark.parametrize("scenarios", [4, 12])
@pytest.mark.parametrize(("weight", "traded"), [(0, 1), (0.8, 0)])
def test_risk_aversion_drops_a_trade_that_can_lose(monkeypatch, scenarios, weight, traded):
    """Hour 18 pays 60 on average against 50, but 0 on one day in four."""

    def prices(evening):
        return [50] * 18 + [evening] + [50] * 5

    draws(monkeypatch, "day_ahead_price", [prices(p) for p in (0, 80, 80, 80)] * (scenarios // 4))
    risk = {"cvar_weight": weight, "cvar_level": 0.75}
    battery = BATTERY | {"wear_eur_per_mwh": 3}
    site = site_of(
        {"battery": battery}, desk={"scenarios": scenarios}, uncertainty=risk, forecast=PLAIN
    )
    bought, _ = bids_by_hour(
        site, daily_history("DK1", DAY, day_ahead_price=prices(60)), "day_ahead"
    )
    assert bought[18] == -traded


@pytest.mark.parametrize("sampled", [False, True])
def test_sampled_activation_stops_bids_that_rely_on_its_mean(sampled):
    """Calls on every other day average one half, which would make room for steady charging."""
    history = daily_history("DK2", DAY, **MARKET)
    track = history.tracks["fcr_d_up_activation_share"]
    shares = np.array([(q - day_span(DAY - timedelta(35)).start) // 96 % 2 for q in track.quarters])
    history.tracks["fcr_d_up_activation_share"] = type(track)(
        track.quarters, shares.astype(float), track.known_at
    )
    keys = {"uncertainty": {"sample_activation": sampled}, "desk": {"scenarios": 2}}
    site = site_of({"battery": BATTERY}, "DK2", markets=["fcr_d_up"], forecast=PLAIN, **keys)
    sold, _ = bids_by_hour(site, history, "fcr_late")
    assert 0.5 < sold.mean() < 1.1 if sampled else sold.mean() > 1.3


@pytest.mark.parametrize(
    ("uncertainty", "scenarios", "message"),
    [({"p90": True}, 8, "at least 9 scenarios"), ({"cvar_weight": 0.5}, 1, "no effect on one")],
)
def test_settings_that_the_sample_cannot_serve_are_refused(uncertainty, scenarios, message):
    with pytest.raises(InputError, match=message):
        site_of({"battery": BATTERY}, desk={"scenarios": scenarios}, uncertainty=uncertainty)
