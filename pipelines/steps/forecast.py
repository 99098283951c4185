"""A day's forecasts, as its gates see them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from models.core.errors import InputError, MissingDataError
from models.core.history import History, site_series
from models.core.records import Journal
from models.core.timeline import QUARTER_S, day_of, day_span
from models.forecast.interface import Forecaster
from models.markets.products import ProductSet
from models.markets.rules import DAY_AHEAD, Gate
from models.site import Site
from pipelines.live.live_run import live_run
from pipelines.plugins.forecaster import site_forecaster
from pipelines.replay.engine import history_span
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


def _series_by_gate(site: Site, day: date) -> Iterator[tuple[Gate, str]]:
    for auction in ProductSet(site.rule_book, site.markets).auctions(day):
        if auction.rule.market == DAY_AHEAD:
            for name in ("day_ahead_price", *map(site_series, site.own_series)):
                yield auction.gate, name
        elif auction.rule.kind == "capacity":
            yield auction.gate, auction.series()


def _issue(
    site: Site, history: History, forecaster: Forecaster, day: date, now: int
) -> Iterator[Issued]:
    for gate, name in _series_by_gate(site, day):
        moment = min(site.bid_moment(gate, day), now)
        if name not in history.tracks and gate.series_suffix:
            name = name.removesuffix(gate.series_suffix)
        try:
            yield Issued(moment, forecaster.forecast(history.as_of(moment), name, day_span(day)))
        except MissingDataError:
            if "_capacity_" not in name:
                raise


def forecast(workspace: Workspace, site: Site, day: date, now: int) -> ForecastReport:
    """Forecast on what was known at each gate, or by `now`. Models that are due are refitted."""
    latest = day_of(now // QUARTER_S) + timedelta(_FURTHEST_DAYS)
    if day > latest:
        raise InputError(f"{day} is too far ahead to forecast. The furthest day is {latest}.")
    warehouse, span = workspace.warehouse, history_span(site, day, day)
    history = warehouse.history(site.zone, site, span)
    forecaster = site_forecaster(site, workspace.model_store)
    issued = list(_issue(site, history, forecaster, day, now))
    with live_run(workspace, site, now) as run:
        warehouse.save_run(run, Journal(), issued)
    labels = {note for each in issued for note in each.forecast.notes}
    labels |= warehouse.stand_ins(site.zone, site, span)
    return ForecastReport(day, issued, sorted(labels))
