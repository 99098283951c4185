"""Every model on real data, out of sample: `python -m benchmarks.forecasts DATA [TABLE]...`."""

import argparse
import time as clock
from collections.abc import Callable
from datetime import date, time, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from benchmarks.forecast_scores import Trial, acceptance_rates, balancing_errors, score_series
from benchmarks.stored_history import stored_history
from models.core.history import History
from models.core.timeline import QUARTER_S, day_span, days_span, local_moment
from models.forecast.forecaster import SiteForecaster
from models.markets.rules import DIRECTIONS
from models.published.boiler_afrr.moving_average import window_errors
from models.site.tables.forecast import ForecastSettings, PatternModel
from pipelines.studies.boiler_afrr import TABLE_5

Histories = Callable[[str], History]
PRICE, HEAT = "day_ahead_price", "site:heat_demand_mw"
AUTUMN = date(2025, 10, 1), date(2025, 12, 31)
EARLY = time(0, 20)  # before any capacity auction for the next day has closed
# Each case: the `[forecast]` key, the zone, the series, and a test period not used for tuning.
SERIES = (
    ("capacity", "DK1", "afrr_up_capacity_price", AUTUMN),
    ("capacity", "DK1", "afrr_down_capacity_price", AUTUMN),
    ("capacity", "DK1", "mfrr_up_capacity_price", AUTUMN),
    ("capacity", "SE3", "fcr_n_capacity_price", (date(2024, 1, 1), date(2024, 12, 31))),
    ("capacity", "SE3", "fcr_d_up_capacity_price", (date(2024, 1, 1), date(2024, 12, 31))),
    ("capacity", "SE3", "fcr_d_down_capacity_price", (date(2024, 1, 1), date(2024, 12, 31))),
    ("capacity", "AT", "afrr_up_capacity_price", (date(2023, 1, 1), date(2023, 12, 31))),
    ("capacity", "AT", "afrr_down_capacity_price", (date(2023, 1, 1), date(2023, 12, 31))),
    ("site", "DK1", HEAT, AUTUMN),
    ("site", "DK2", "site:household_load_share", (date(2021, 10, 1), date(2021, 12, 31))),
    ("site", "DK2", "site:pv_share", (date(2021, 10, 1), date(2021, 12, 31))),
    ("other", "DK1", "imbalance_price", AUTUMN),
)


def forecaster(**settings: Any) -> SiteForecaster:
    return SiteForecaster(ForecastSettings(**settings))


def speed(histories: Histories) -> None:
    """Time the forecasts. This must run first, while no fit is cached."""
    history, day, fresh = histories("DK1"), date(2025, 11, 20), forecaster()
    known, span = history.as_of(local_moment(day - timedelta(1), time(7, 20))), day_span(day)
    wall, cpu = clock.perf_counter(), clock.process_time()
    fresh.scenarios(known, [PRICE, HEAT], span, 100)
    for product, direction in ((p, d) for p in ("afrr", "mfrr") for d in DIRECTIONS):
        fresh.capacity(known, f"{product}_{direction}_capacity_price", span)
        fresh.activation(known, f"{product}_energy", direction, span)
    wall, cpu = clock.perf_counter() - wall, clock.process_time() - cpu
    print(f"A day's forecasts with every refit: {wall:.1f} s ({cpu:.1f} s of CPU)")
    calls: dict[str, Callable[..., object]] = {
        "day-ahead": partial(fresh.forecast, series=PRICE),
        "demand": partial(fresh.forecast, series=HEAT),
        "balancing": partial(fresh.activation, market="afrr_energy", direction="up"),
    }
    for name, call in calls.items():
        cpu = clock.process_time()
        for now in span[:48]:
            call(history.as_of((now - 96) * QUARTER_S), span=range(now - 96, now + 32))
        print(f"A quarter-hour's {name} call: {(clock.process_time() - cpu) / 0.048:.2f} ms of CPU")


def day_ahead(histories: Histories) -> None:
    year = Trial(histories("DK1"), date(2025, 1, 1), date(2025, 12, 31))
    trials = {
        "2025": year,
        "2025, two days ahead": Trial(year.history, year.first, year.last, days_before=2),
        "October to December": Trial(year.history, *AUTUMN),
    }
    models = ("persistence", "last_week", "profile", "regression", "narx", "boosting", "lear")
    for title, trial in trials.items():
        naive = score_series(forecaster(day_ahead="persistence"), trial, PRICE)
        for model in (*(models if trial is year else models[:1]), "ensemble"):
            s = score_series(forecaster(day_ahead=model), trial, PRICE)
            print(
                f"DK1 {title}, {model:<12} hourly MAE {s.hourly_mae:.2f} "
                f"({s.hourly_mae / naive.hourly_mae:.3f} of persistence)  by the quarter: MAE "
                f"{s.mae:.2f}  RMSE {s.rmse:.2f}  pinball {s.pinball:.2f}  "
                f"80 %: {s.coverage_80:.1%}"
            )


def series(histories: Histories) -> None:
    for setting, zone, name, days in SERIES:
        trial = Trial(histories(zone), *days, gate=EARLY if setting == "capacity" else time(11, 50))
        for model in get_args(PatternModel):
            s = score_series(forecaster(day_ahead="lear", **{setting: model}), trial, name)
            print(
                f"{zone} {name:<26} {model:<12} MAE {s.mae:.4g}  RMSE {s.rmse:.4g}  "
                f"pinball {s.pinball:.4g}  80 %: {s.coverage_80:.0%}"
            )
        if setting == "capacity":
            rates = acceptance_rates(forecaster(), trial, name, (0.2, 0.5, 0.8))
            print("    chance to win, and won:", ", ".join(f"{a:.0%} {b:.0%}" for a, b in rates))


def balancing(histories: Histories) -> None:
    trial = Trial(histories("DK1"), *AUTUMN)
    for market, direction in ((m, d) for m in ("afrr_energy", "mfrr_energy") for d in DIRECTIONS):
        for model in ("mixture", "profile", "moving_average", "persistence"):
            share, margin = balancing_errors(forecaster(balancing=model), trial, market, direction)
            soon, later, money = (
                np.sqrt(np.nanmean(errors**2)) for errors in (share[:, :4], share[:, 4:], margin)
            )
            print(
                f"{market} {direction:<4} {model:<14} RMSE of the share: first hour {soon:.3f}, "
                f"later {later:.3f}  of the margin: {money:.1f}, bias {np.nanmean(margin):+.1f}"
            )


def moving_averages(histories: Histories) -> None:
    march = days_span(date(2025, 3, 1), date(2025, 3, 31))
    for direction in DIRECTIONS:
        ours, hers = (
            window_errors(histories("DK1").latest(), direction, march),
            TABLE_5[direction],
        )
        for row, mae, rmse in zip(ours, hers["mae"], hers["rmse"], strict=True):
            print(
                f"{direction:<4} {row.window_h:>5g} h  MAE {row.mae:.1f} (published {mae})  "
                f"RMSE {row.rmse:.1f} (published {rmse})"
            )


TABLES = {each.__name__: each for each in (speed, day_ahead, series, balancing, moving_averages)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds dk1/, sites/ and the rest")
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table is called {', '.join(sorted(unknown))}")
    histories = cache(partial(stored_history, arguments.data))
    for name, table in TABLES.items():
        if name in (arguments.tables or TABLES):
            table(histories)


if __name__ == "__main__":
    main()
