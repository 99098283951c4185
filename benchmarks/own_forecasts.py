"""Imported forecasts, the weather and the Chronos plug-in, on DK1's real data.

python -m benchmarks.own_forecasts DATA {seam,exact,weather,chronos_error,chronos_value}
"""

import argparse
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.forecast_scores import Trial, score_series
from benchmarks.reference_sites import reference_site
from benchmarks.stored_history import stored_history
from benchmarks.wind_and_cars import wind_history
from models.core.history import History, Track, site_series
from models.core.records import LEVEL, Journal
from models.core.timeline import QUARTER_S, Floats, day_span
from models.forecast.forecaster import SiteForecaster
from models.forecast.interface import PRICE
from models.markets.series import first_known, own_series
from models.site import Site
from models.site.tables.forecast import ForecastSettings
from pipelines.plugins.forecaster import site_forecaster
from pipelines.replay.summary import replay
from pipelines.workspace.plugin_code import allow

CHRONOS = "flexdesk.examples.chronos_blend:ChronosBlend"
YEAR, SEPTEMBER = (date(2025, 1, 1), date(2025, 12, 31)), (date(2025, 9, 8), date(2025, 9, 12))
_EXACT, _BATTERY = "price_forecast_eur_per_mwh", reference_site("battery-dk1")

Period = tuple[date, date]


def with_exact(history: History, series: str, name: str) -> History:
    """What happened, as a forecast that is known at 00:00 on the day before."""
    track = history.tracks[series]
    start = track.quarters * QUARTER_S
    known_at = first_known(own_series(name), history.zone, start, start + QUARTER_S)
    exact = Track(track.quarters, track.values, known_at)
    return History(history.zone, history.tracks | {site_series(name): exact})


def daily_eur(journal: Journal, history: History) -> Floats:
    """Each day's net result, plus its change in stored energy at the period's mean price."""
    levels = {d.quarter: sum(s.get(LEVEL, 0) for s in d.state.values()) for d in journal.deliveries}
    ends = [levels[day_span(each.day).stop - 1] for each in journal.statements]
    price = history.latest().read(PRICE, range(min(levels), max(levels))).mean()
    initial = sum(state.get(LEVEL, 0) for state in _BATTERY.initial_state().values())
    net = [sum(entry.amount_eur for entry in each.entries) for each in journal.statements]
    return np.asarray(net + price * np.diff(ends, prepend=initial))


def compare(name: str, own: Floats, usual: Floats) -> None:
    """Daily figures. The standard error takes weeks as independent."""
    weeks = np.add.reduceat(own - usual, np.arange(0, len(own), 7))
    error = weeks.std(ddof=1) * np.sqrt(len(weeks)) / len(own) if len(weeks) > 1 else np.nan
    print(
        f"{name}: {own.mean():,.2f} against {usual.mean():,.2f} over {len(own)} days "
        f"(difference {(own - usual).mean():+,.2f}, standard error {error:,.2f})"
    )


def seam(data: Path, period: Period | None) -> None:
    """The error after midnight, with and without an exact forecast that ends there."""
    history = with_exact(stored_history(data, "DK1"), PRICE, _EXACT)
    trial = Trial(history, *(period or (date(2025, 1, 1), date(2025, 12, 30))))
    for imported in ({}, {PRICE: _EXACT}):
        desk = SiteForecaster(ForecastSettings(imported=imported))
        after = ((known, range(day.stop, day.stop + 96)) for known, day in trial.gates())
        missed = [
            history.latest().read(PRICE, s) - desk.forecast(k, PRICE, s).mean for k, s in after
        ]
        errors = np.abs(missed)
        print(f"{imported}: MAE {errors[:, :32].mean():.1f} in 8 h, {errors.mean():.1f} in 24 h")


def _spot_only(site: Site, history: History, period: Period) -> Floats:
    return daily_eur(replay(site, history, *period, "spot-only"), history)


def exact(data: Path, period: Period | None) -> None:
    history = with_exact(stored_history(data, "DK1"), PRICE, _EXACT)
    sites = _BATTERY.amended("forecast", imported={PRICE: _EXACT}), _BATTERY
    compare("EUR a day", *(_spot_only(site, history, period or SEPTEMBER) for site in sites))


def weather(data: Path, period: Period | None) -> None:
    """Both inputs are stand-ins: the measured temperature, and the zone's wind forecast."""
    history = with_exact(wind_history(data), site_series("outdoor_c"), "outdoor_forecast_c")
    for series, source, usual in (
        ("heat_demand_mw", "outdoor_forecast_c", (date(2025, 10, 1), date(2025, 12, 30))),
        ("wind_mw", "wind_forecast_mw", (date(2025, 3, 1), date(2025, 6, 29))),
    ):
        for inputs in ({}, {series: (source,)}):
            desk = SiteForecaster(ForecastSettings(weather=inputs))
            s = score_series(desk, Trial(history, *(period or usual)), site_series(series))
            print(
                f"{series} from {inputs or 'its past'}: MAE {s.mae:.2f}, 80 %: {s.coverage_80:.0%}"
            )


def _with_chronos() -> Site:
    allow(CHRONOS, ())
    return _BATTERY.amended("forecast", day_ahead=CHRONOS)


def chronos_error(data: Path, period: Period | None) -> None:
    trial, errors = Trial(stored_history(data, "DK1"), *(period or YEAR)), []
    for desk in map(site_forecaster, (_with_chronos(), _BATTERY)):
        forecasts = [desk.forecast(known, PRICE, span) for known, span in trial.gates()]
        print(*{note for each in forecasts for note in each.notes}, sep="\n")
        missed = (each.mean - trial.history.latest().read(PRICE, each.span) for each in forecasts)
        errors.append(np.array([np.abs(day.reshape(-1, 4).mean(axis=1)).mean() for day in missed]))
    compare("Hourly MAE", *errors)


def chronos_value(data: Path, period: Period | None) -> None:
    history, sites = stored_history(data, "DK1"), (_with_chronos(), _BATTERY)
    compare("EUR a day", *(_spot_only(site, history, period or YEAR) for site in sites))


def main() -> None:
    tables = {each.__name__: each for each in (seam, exact, weather, chronos_error, chronos_value)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds dk1/ and sites/")
    parser.add_argument("table", choices=tables)
    parser.add_argument("--period", nargs=2, type=date.fromisoformat, metavar="DAY")
    arguments = parser.parse_args()
    tables[arguments.table](arguments.data, arguments.period)


if __name__ == "__main__":
    main()
