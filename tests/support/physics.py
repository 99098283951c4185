"""Checks of a run's recorded flows that share no code with the plant."""

import pytest

_SLACK = 1e-5


def _assert_store(unit, before, after, flow):
    assert unit.min_mwh - _SLACK <= after <= unit.max_mwh + _SLACK
    kept = before * (1 - unit.loss_share_per_h) ** 0.25
    if unit.type == "heat_storage":
        assert after == pytest.approx(kept - flow.heat_mw / 4, abs=_SLACK)
        return
    mw = flow.power_mw
    stored = mw * unit.charge_efficiency if mw > 0 else mw / unit.discharge_efficiency
    assert abs(mw) <= unit.power_mw + _SLACK
    # Activation both ways within the quarter loses energy that the net flow does not show.
    most_lost = unit.power_mw / 4 * (1 / unit.discharge_efficiency - unit.charge_efficiency)
    assert -most_lost - _SLACK <= after - kept - stored / 4 <= _SLACK


def assert_physics(site, journal):
    state, (low, high) = site.initial_state(), site.grid.limits
    for delivery in sorted(journal.deliveries, key=lambda delivery: delivery.quarter):
        flows = {flow.unit: flow for flow in delivery.flows}
        assert delivery.unserved_mwh == 0
        assert set(flows) == set(site.units), "heat was vented"
        assert sum(f.heat_mw for f in flows.values()) == pytest.approx(0, abs=_SLACK)
        assert sum(f.power_mw for f in flows.values()) == pytest.approx(delivery.metered_mw)
        assert low - _SLACK <= delivery.metered_mw <= high + _SLACK
        for name, unit in site.units.items():
            flow, after = flows[name], delivery.state.get(name, {})
            if unit.type in ("battery", "heat_storage"):
                _assert_store(unit, state[name]["level_mwh"], after["level_mwh"], flow)
            elif unit.type in ("electric_boiler", "heat_pump"):
                assert -_SLACK <= flow.power_mw <= unit.max_mw + _SLACK
                assert flow.heat_mw == pytest.approx(unit.heat_ratio * flow.power_mw)
            elif unit.type == "chp":
                made = -flow.power_mw
                assert abs(made) < _SLACK or unit.min_mw - _SLACK <= made <= unit.max_mw + _SLACK
            elif unit.type == "freezer":
                assert unit.min_food_c - 1e-3 <= after["food_c"] <= unit.max_food_c + 1e-3
        state = delivery.state
