"""How much of the reserve that wind and cars sell is there, and whether every car is filled.

python -m benchmarks.wind_and_cars DATA {firm,wind,cars}

The markets are DK1's real ones. The wind is one municipality's turbines. The cars are Oslo's,
moved by whole weeks into 2025, and each is 100 times its size so that the fleet can bid.
"""

import argparse
import tempfile
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.stored_history import SITE, stored_history
from models.core.history import History, Track, site_series
from models.core.timeline import FOREVER, QUARTER_H, QUARTER_S, day_span, days_span, each_day
from models.forecast.forecaster import SiteForecaster
from models.markets.series import first_known, own_series
from models.site import parse_site
from models.site.tables.forecast import ForecastSettings
from pipelines.replay.summary import replay, summarise
from pipelines.sources.files import read_path
from warehouse.batch import Batch
from warehouse.store import Warehouse

RESERVES = ["afrr_capacity", "afrr_energy", "mfrr_capacity", "mfrr_energy"]
FARM = {"type": "wind", "peak_mw": 17.2, "series": "wind_mw", "max_reserve_mw": 17}
FORECASTS = {"its own past": {}, "weather stand-in": {"wind_mw": "wind_forecast_mw"}}
SPRING, MARCH = (date(2025, 3, 1), date(2025, 6, 29)), (date(2025, 3, 5), date(2025, 3, 31))
NOVEMBER = date(2025, 11, 3), date(2025, 11, 30)
_SCALED_ON = days_span(date(2024, 6, 1), date(2024, 9, 30))
_MOVED, _SIZE = pd.Timedelta(weeks=252), 100


def with_site_data(market: History, batches: list[Batch]) -> History:
    with tempfile.TemporaryDirectory() as home:
        warehouse = Warehouse(Path(home))
        warehouse.load(batches, datetime(2026, 2, 1, tzinfo=UTC), quick=True)
        own = warehouse.history("DK1", SITE, days_span(date(2024, 1, 1), date(2026, 1, 1)))
    return History(market.zone, market.tracks | own.tracks, market.seconds)


def wind_history(data: Path) -> History:
    """The zone's wind forecast, scaled to the farm, stands in for a weather service's."""
    batches = read_path(data / "sites" / "wind_farm.csv", site=SITE)
    history = with_site_data(stored_history(data, "DK1"), batches)
    zonal, farm = history.tracks["wind_onshore_forecast"], history.tracks[site_series("wind_mw")]
    share = np.nanmean(farm.read(_SCALED_ON, FOREVER)) / np.nanmean(zonal.read(_SCALED_ON, FOREVER))
    start = zonal.quarters * QUARTER_S
    known_at = first_known(own_series("wind_forecast_mw"), "DK1", start, start + QUARTER_S)
    stand_in = Track(zonal.quarters, share * zonal.values, known_at)
    history.tracks[site_series("wind_forecast_mw")] = stand_in
    return history


def firm(data: Path) -> None:
    """Whole MW by the hour, judged at 07:00 on the day before."""
    history, series = wind_history(data), site_series("wind_mw")
    actual = history.latest().read(series, days_span(*SPRING))
    for name, imported in FORECASTS.items():
        forecaster = SiteForecaster(ForecastSettings(imported=imported))
        forecasts = [
            forecaster.forecast(history.as_of((span.start - 17 * 4) * QUARTER_S), series, span)
            for span in map(day_span, each_day(*SPRING))
        ]
        for rule, rows in (
            ("10th percentile", [each.quantiles[1] for each in forecasts]),
            ("firm", [each.firm for each in forecasts]),
        ):
            mw = np.floor(np.concatenate(rows).reshape(-1, 4).min(axis=1)).repeat(4)
            line = f"{name}, {rule}: {mw.mean():.2f} of {actual.mean():.2f} MW"
            if mw.any():
                line += f", whole in {np.mean((actual >= mw)[mw > 0]):.1%} of those quarters"
                line += f", {np.minimum(actual, mw).sum() / mw.sum():.1%} of the MW"
            print(line)


def backtest(name: str, history: History, days: tuple[date, date], **keys: Any) -> None:
    keys["forecast"] = {"day_ahead": "regression"} | keys.get("forecast", {})
    journal = replay(parse_site(SITE, {"zone": "DK1"} | keys), history, *days)
    summary, deliveries = summarise(journal), journal.deliveries
    sold_mwh = QUARTER_H * sum(r.awarded_mw for each in deliveries for r in each.reserves)
    print(
        f"{name}: {len(summary.days)} days, net {summary.net_eur:,.0f} EUR, metered "
        f"{QUARTER_H * sum(each.metered_mw for each in deliveries):,.0f} MWh, unserved "
        f"{summary.unserved_mwh:.3f} MWh, capacity {sold_mwh:,.0f} MW h, deliverable "
        f"{summary.deliverable_share or np.nan:.1%}",
        flush=True,
    )


def wind(data: Path) -> None:
    history = wind_history(data)
    for name, imported in FORECASTS.items():
        for markets in ([], RESERVES):
            keys = {"units": {"farm": FARM}, "markets": markets, "forecast": {"imported": imported}}
            backtest(f"{name}, {len(markets)} markets", history, MARCH, **keys)


def cars_history(data: Path, size: float = _SIZE) -> History:
    (batch,) = read_path(data / "sites" / "ev_sessions.csv", site=SITE, fleets=["ev"])
    frame = batch.frame.copy()
    frame[["start_utc", "end_utc"]] += _MOVED
    frame[["value", "max_kw"]] *= size
    return with_site_data(stored_history(data, "DK1"), [replace(batch, frame=frame)])


def cars(data: Path) -> None:
    history = cars_history(data)
    for max_mw, markets in ((10, []), (3.5, []), (2.5, []), (10, RESERVES)):
        keys = {"units": {"cars": {"type": "ev_fleet", "max_mw": max_mw}}, "markets": markets}
        backtest(f"{max_mw} MW, {len(markets)} markets", history, NOVEMBER, **keys)


def main() -> None:
    parts = {part.__name__: part for part in (firm, wind, cars)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("part", choices=parts)
    arguments = parser.parse_args()
    parts[arguments.part](arguments.data)


if __name__ == "__main__":
    main()
