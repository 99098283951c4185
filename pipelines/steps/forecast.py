"""A day's forecasts, as the day-ahead gate sees them."""

from dataclasses import dataclass
from datetime import date, timedelta

from models.errors import InputError
from models.forecast.forecaster import SiteForecaster
from models.forecast.interface import Forecaster
from models.history import History, site_series
from models.records import Journal
from models.site import Site
from models.timeline import FOREVER, QUARTER_S, day_of, day_span
from pipelines.replay.engine import history_span
from pipelines.steps.live_run import live_run
from pipelines.workspace import Workspace
from warehouse.results import Issued

_FURTHEST_DAYS = 2


@dataclass(frozen=True)
class ForecastReport:
    day: date
    issued: list[Issued]
    labels: list[str]  # fallbacks taken, and data that is not real

    def metadata(self) -> dict[str, int | float | str]:
        forecasts = [each.forecast for each in self.issued]
        return {
            "quarters": sum(len(forecast.span) for forecast in forecasts),
            "models": ", ".join(f"{forecast.series}: {forecast.model}" for forecast in forecasts),
            "labels": " ".join(self.labels),
        }


def issue(
    site: Site, history: History, forecaster: Forecaster, day: date, now: int = FOREVER
) -> list[Issued]:
    """The spot price and the site's own series, on what was known at the gate or by `now`."""
    closure = site.rule_book.on(day)["day_ahead"].gates[0].closure(day)
    moment = min(closure - 60 * site.desk.gate_margin_minutes, now)
    names = ["day_ahead_price", *map(site_series, site.own_series)]
    known = history.as_of(moment)
    return [Issued(moment, forecaster.forecast(known, name, day_span(day))) for name in names]


def forecast(workspace: Workspace, site: Site, day: date, now: int) -> ForecastReport:
    """Forecast a day and store the result. Models that are due are refitted on the way."""
    latest = day_of(now // QUARTER_S) + timedelta(_FURTHEST_DAYS)
    if day > latest:
        raise InputError(f"{day} is too far ahead to forecast. The furthest day is {latest}.")
    warehouse, span = workspace.warehouse, history_span(site, day, day)
    history = warehouse.history(site.zone, site.name, span)
    issued = issue(site, history, SiteForecaster(site.forecast, workspace.model_store), day, now)
    with live_run(workspace, site) as run:
        warehouse.save_run(run, Journal(), issued)
    labels = {note for each in issued for note in each.forecast.notes}
    labels |= warehouse.stand_ins(site.zone, site.name, span)
    return ForecastReport(day, issued, sorted(labels))
