"""The file that analysts open."""

import dagster as dg

from assets.checks import result_of
from assets.failures import RETRY, explained
from assets.trading import QUARTERLY
from pipelines.live.health import recent_errors
from pipelines.workspace import Workspace, clock

PUBLISHED = "flexdesk_duckdb"
_QUIET_DAY = "no_errors_for_a_day"


def published_asset(workspace: Workspace) -> dg.AssetsDefinition:
    @dg.asset(
        name=PUBLISHED,
        # Each job publishes after its own step, which needs a direct dependency on every one.
        deps=[
            "market_data",
            "site_data",
            "forecasts",
            "bids",
            "dispatch",
            "ledger",
            "ledger_revisions",
        ],
        group_name="marts",
        kinds={"duckdb"},
        freshness_policy=QUARTERLY,
        retry_policy=RETRY,
        check_specs=[dg.AssetCheckSpec(_QUIET_DAY, asset=PUBLISHED)],
    )
    def published() -> dg.MaterializeResult:
        """The public tables and marts, published by an atomic rename after the bids are out."""
        with explained():
            path = workspace.warehouse.publish()
            errors = recent_errors(workspace, clock.now())
        return dg.MaterializeResult(
            metadata={"path": path, "megabytes": round(path.stat().st_size / 1e6, 1)},
            check_results=[result_of(PUBLISHED, _QUIET_DAY, errors)],
        )

    return published
