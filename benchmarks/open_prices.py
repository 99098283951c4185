"""The open benchmark of Lago et al. 2021: `python -m benchmarks.open_prices DATA [--validation]`.

Each day of the two test years is forecast from the prices before it and the authors' two
exogenous forecasts. `--validation` scores the year before instead, on which settings were chosen.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from models.core.timeline import Floats
from models.forecast.day_ahead.cases import PAST_DAYS, Cases, Learner, make_cases
from models.forecast.day_ahead.learners import MODELS

MARKETS = ("DE", "NP")
TEST_DAYS, VALIDATION_DAYS, TRAINING_DAYS = 728, 364, 1456
REFIT_DAYS = {"lear": 7, "boosting": 28, "narx": 28}


def read_market(folder: Path, market: str) -> tuple[Cases, Floats]:
    """No holidays are marked, because the authors used none."""
    frame = pd.read_csv(folder / f"{market}.csv", index_col=0, skipinitialspace=True)
    prices = frame.pop("Price").to_numpy(float).reshape(-1, 24)
    inputs = frame.to_numpy(float).T.reshape(-1, *prices.shape)
    weekday = pd.Timestamp(frame.index[0]).weekday()
    return make_cases(prices, inputs, weekday, np.zeros(len(prices))), prices[PAST_DAYS:]


def rolling_forecast(learner: Learner, cases: Cases, prices: Floats, days: range) -> Floats:
    forecasts = []
    for refit in days[:: REFIT_DAYS[learner.name]]:
        before = slice(max(refit - TRAINING_DAYS, 0), refit)
        until = min(refit + REFIT_DAYS[learner.name], days.stop)
        arrays = learner.fit(cases[before], prices[before])
        forecasts.append(learner.predict(arrays, cases[refit:until]))
    return np.concatenate(forecasts)


def score(folder: Path, market: str, validation: bool) -> None:
    cases, prices = read_market(folder, market)
    start = len(prices) - TEST_DAYS
    days = range(start - VALIDATION_DAYS, start) if validation else range(start, len(prices))
    actual, members = prices[days], MODELS["ensemble"]
    forecasts = {each.name: rolling_forecast(each, cases, prices, days) for each, _ in members}
    forecasts["ensemble"] = np.average(list(forecasts.values()), 0, [w for _, w in members])
    forecasts["a week before"] = prices[days.start - 7 : days.stop - 7]
    if not validation:
        published = pd.read_csv(folder / f"{market}_published_forecasts.csv")
        if not np.allclose(published["Real price"], actual.ravel(), atol=0.01):
            raise SystemExit(f"The published forecasts of {market} are for other days.")
        for name in ("LEAR Ensemble", "DNN Ensemble"):
            forecasts[f"published {name}"] = published[name].to_numpy().reshape(-1, 24)
    for name, forecast in forecasts.items():
        errors = forecast - actual
        mae, rmse = np.abs(errors).mean(), np.sqrt(np.square(errors).mean())
        print(f"{market} {name:<24} MAE {mae:.3f}  RMSE {rmse:.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds benchmark/")
    parser.add_argument("--validation", action="store_true")
    parser.add_argument("--market", action="append", choices=MARKETS, help="default: both")
    arguments, wall, cpu = parser.parse_args(), time.perf_counter(), time.process_time()
    for market in arguments.market or MARKETS:
        score(arguments.data / "benchmark", market, arguments.validation)
    print(f"{time.perf_counter() - wall:.0f} s ({time.process_time() - cpu:.0f} s of CPU)")


if __name__ == "__main__":
    main()
