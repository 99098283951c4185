import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.freezer import TRUE_FREEZER
from models.core.errors import InputError
from models.core.timeline import clock_quarters, days_span, to_datetime
from models.units.freezer.cycle import FreezerDesign
from models.units.freezer.fit import KEYS, Measurements, fit_freezer
from models.units.freezer.residuals import whiteness
from models.units.freezer.simulated import simulate_measurements
from pipelines.cli.main import main
from pipelines.sources.files import read_path
from pipelines.steps.init import init
from pipelines.workspace import Workspace
from tests.support.freezers import NAME, UNIT, make_site

SPAN = days_span(date(2023, 3, 20), date(2023, 4, 2))  # the clock changes in it
MEASURED, TRUTH = simulate_measurements(TRUE_FREEZER, SPAN)
HOURS = clock_quarters(SPAN) // 4
TRUE_VALUES = {key: getattr(TRUE_FREEZER, key) for key in KEYS}


def values(fit):
    return {key: estimate.value for key, estimate in fit.estimates.items()}


def test_known_parameters_and_the_hidden_food_are_recovered():
    fit = fit_freezer(FreezerDesign(), MEASURED)
    assert values(fit) == pytest.approx(TRUE_VALUES, rel=0.06)
    assert fit.food_c[96:] == pytest.approx(TRUTH[96:, 1], abs=0.1)
    assert fit.is_usable and whiteness(fit.residuals, HOURS).is_white


def test_gaps_are_skipped_and_never_read_as_zero():
    air, power = MEASURED.air_c.copy(), MEASURED.power_kw.copy()
    air[:5] = air[::37] = air[300:420] = power[700:800] = np.nan
    fit = fit_freezer(FreezerDesign(), replace(MEASURED, air_c=air, power_kw=power))
    assert values(fit) == pytest.approx(TRUE_VALUES, rel=0.08)


def test_another_efficiency_rescales_the_keys_and_leaves_the_power():
    fits = [fit_freezer(FreezerDesign(efficiency=e), MEASURED) for e in (1.561, 3.122)]
    assert values(fits[1])[KEYS[0]] == pytest.approx(2 * values(fits[0])[KEYS[0]], rel=0.01)
    one, other = (
        FreezerDesign(efficiency=e, **fit.site_keys()).cycle.power_kw
        for e, fit in zip((1.561, 3.122), fits, strict=True)
    )
    assert one == pytest.approx(other, rel=0.01)


def test_wrong_opening_hours_show_in_the_residuals():
    fit = fit_freezer(FreezerDesign(opening_hour=10, closing_hour=18), MEASURED)
    assert whiteness(fit.residuals, HOURS).daily_pattern_p < 1e-6


def test_whiteness_finds_a_planted_lag_and_passes_noise():
    noise = np.random.default_rng(1).standard_normal(len(SPAN))
    assert whiteness(noise, HOURS).is_white
    echo = whiteness(noise[7:] + 0.4 * noise[:-7], HOURS[7:])
    assert 7 in echo.significant_lags and echo.ljung_box_p < 1e-6
    slow = whiteness(noise[1:] + 0.4 * noise[:-1], HOURS[1:])
    assert slow.periodogram_distance > slow.periodogram_limit


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power_kw": np.where(np.arange(len(SPAN)) < 40, 1.0, np.nan)}, "The fit needs 72"),
        ({"air_c": np.full(len(SPAN), -18.0)}, "never changes"),
        ({"air_c": MEASURED.air_c + 50}, "no colder than the room"),
    ],
)
def test_measurements_that_say_nothing_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        fit_freezer(FreezerDesign(), replace(MEASURED, **change))


@pytest.mark.real_data
def test_one_quiet_day_does_not_determine_the_model(data_dir):
    day = pd.read_csv(data_dir / "sites" / "freezer_day.csv")
    columns = day.air_temp_c, day.opening_degree_pct / 100, day.power_kw
    fit = fit_freezer(FreezerDesign(), Measurements(SPAN[1:96], *(c.to_numpy() for c in columns)))
    assert not fit.is_usable
    assert fit.error_c < 0.2
    assert FreezerDesign().cycle.power_kw.mean() == pytest.approx(day.power_kw.mean(), rel=0.02)


@pytest.fixture
def command(tmp_path, capsys):
    workspace = Workspace(tmp_path / "home")
    init(workspace, [NAME, "boiler-dk1"])

    def run(*arguments, change=None):
        if change:
            frame = pd.DataFrame(
                {
                    "start": [to_datetime(900 * quarter).isoformat() for quarter in SPAN],
                    "air_temp_c": MEASURED.air_c,
                    "opening_degree_pct": 100 * MEASURED.valve_share,
                    "power_kw": MEASURED.power_kw,
                }
            )
            change(frame).to_csv(tmp_path / "log.csv", index=False, sep=";", decimal=",")
            batches = read_path(tmp_path / "log.csv", site=NAME)
            workspace.warehouse.load(batches, to_datetime(900 * SPAN.stop), quick=True)
        with pytest.raises(SystemExit) as ended:
            main(["fit", *arguments, "--home", str(workspace.home)])
        return ended.value.code, *capsys.readouterr()

    return run


def test_the_command_prints_keys_that_the_site_file_takes(command):
    status, out, err = command(NAME, change=lambda frame: frame)
    keys = tomllib.loads(out[out.index("[units") :])["units"][UNIT]
    assert status == 0 and "2023-03-20 to 2023-04-02" in out and "Ljung-Box" in out
    assert {key: keys[key] for key in KEYS} == pytest.approx(TRUE_VALUES, rel=0.06)
    fitted = make_site(**keys).units[UNIT]
    assert fitted.cycle.power_kw == pytest.approx(TRUE_FREEZER.cycle.power_kw, rel=0.03)
    assert "without 'room_temp_c'" in err


@pytest.mark.parametrize(
    ("arguments", "change", "message"),
    [
        ([NAME], None, "flexdesk import FILE --site freezer-dk2"),
        (["boiler-dk1"], None, "no unit of type 'freezer'"),
        ([NAME, "--unit", "freezer"], None, "Did you mean 'freezers'"),
        ([NAME, "--from", "2024-01-01"], lambda f: f, "Only 0 quarter-hours"),
        ([NAME], lambda f: f.drop(columns="power_kw"), "has no power_kw"),
        ([NAME], lambda f: f.assign(opening_degree_pct=f.opening_degree_pct / 100), "in per cent"),
        ([NAME], lambda f: f.assign(power_kw=f.power_kw * 1000), "kW for one freezer"),
        ([NAME], lambda f: f[::4], "every 15 minutes"),
    ],
)
def test_the_command_names_what_is_wrong(command, arguments, change, message):
    status, _, err = command(*arguments, change=change)
    assert status == 2 and message in err
