"""The upper bound on a site's result, from a workspace's data."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

from models.assessment.bound.solve import upper_bound
from models.core.errors import MissingDataError
from models.core.history import History
from models.core.timeline import days_span
from models.site import Site
from pipelines.replay.engine import history_span
from pipelines.replay.needs import require_data, require_order
from pipelines.replay.provenance import fingerprints
from pipelines.workspace import Workspace
from warehouse.results import StoredBound

BOUND = "bound"  # in a default name, where a backtest has its strategy


def read_history(
    workspace: Workspace, site: Site, first: date, last: date, portable: bool = False
) -> History:
    """What a backtest of these days reads, so that the two have the same fingerprint."""
    require_order(first, last)
    span = history_span(site, first, last)
    history = workspace.warehouse.history(site.zone, site, span, portable=portable)
    require_data(site, history, first, last, forecasts=False)
    return history


def solve_bound(
    site: Site,
    history: History,
    first: date,
    last: date,
    on_day: Callable[[date], None] | None = None,
) -> StoredBound:
    bound = upper_bound(site, history, first, last, on_day)
    if all(day.missing for day in bound.days):
        lacking = ", ".join(sorted({series for day in bound.days for series in day.missing}))
        raise MissingDataError(
            f"'{site.name}' in {site.zone} has no day with all that it needs. It lacks {lacking}. "
            f"`flexdesk check {site.name}` shows the periods that are stored."
        )
    return StoredBound(site, bound, fingerprints(site, history, first, last))


def with_data_labels(workspace: Workspace, stored: StoredBound) -> StoredBound:
    """Add the labels of synthetic and stand-in data, which only the warehouse knows."""
    site, bound = stored.site, stored.bound
    span = days_span(bound.days[0].day, bound.days[-1].day)
    labels = bound.labels | workspace.warehouse.stand_ins(site.zone, site, span)
    return replace(stored, bound=replace(bound, labels=labels))
