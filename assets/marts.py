"""The revenue, cost and accuracy tables, and the file in which analysts open them."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from assets.checks import result_of
from assets.failures import RETRY, explained
from assets.partitions import run_partition
from assets.trading import QUARTERLY
from pipelines.live.monitoring.health import recent_errors
from pipelines.scheduling.mart_figures import MartSummary, summarise_marts
from pipelines.scheduling.watch import OTHER, WATCHES, findings
from pipelines.ui.address import page_url
from pipelines.workspace import Workspace, clock
from warehouse.dictionary import descriptions

PUBLISHED = "flexdesk_duckdb"
_QUIET_DAY = "no_errors_for_a_day"
_CHECKS = {name: "all_else_is_well" if name == OTHER else f"no_{name}" for name in WATCHES}
_LEDGER = ["ledger", "ledger_revisions"]
# Each mart and the assets that it is built from, in the order of building.
MARTS = {
    "daily_pnl": _LEDGER,
    "monthly_pnl": ["daily_pnl"],
    "revenue_by_market": [*_LEDGER, "monthly_pnl"],
    "cost_by_item": [*_LEDGER, "monthly_pnl"],
    "forecast_accuracy": ["forecasts", "market_data", "site_data"],
}
# Each job publishes after its own step, which needs a direct dependency on every one.
_STEPS = ["market_data", "site_data", "forecasts", "bids", "dispatch", *_LEDGER]


def _specs() -> list[dg.AssetSpec]:
    tables = descriptions()["tables"]
    common: dict[str, Any] = {"group_name": "marts", "kinds": {"duckdb"}, "skippable": True}
    marts = [
        dg.AssetSpec(
            name,
            deps=sources,
            description=tables[name]["about"],
            metadata={"dagster/table_name": name},
            **common,
        )
        for name, sources in MARTS.items()
    ]
    published = dg.AssetSpec(
        PUBLISHED,
        deps=[*_STEPS, *MARTS],
        description="The public tables and marts, replaced in one step after the bids are out. "
        f"For what the desk holds now, see [its page]({page_url()}).",
        freshness_policy=QUARTERLY,
        **common,
    )
    return [*marts, published]


def published_asset(workspace: Workspace) -> dg.AssetsDefinition:
    """One publication builds every mart. A run records only those that its job selects."""
    checks = [dg.AssetCheckSpec(_QUIET_DAY, asset=PUBLISHED)]
    checks += [
        dg.AssetCheckSpec(_CHECKS[name], asset=PUBLISHED, description=f"Fails when: {about}")
        for name, about in WATCHES.items()
    ]

    @dg.multi_asset(
        name=PUBLISHED, specs=_specs(), check_specs=checks, can_subset=True, retry_policy=RETRY
    )
    def published(context: dg.AssetExecutionContext) -> Iterator[Any]:
        selected = {key.to_user_string() for key in context.selected_asset_keys}
        marts = [name for name in MARTS if name in selected]
        page = {"desk_page": dg.MetadataValue.url(page_url())}
        with explained():
            path = workspace.warehouse.publish()
            summaries = (
                dict(summarise_marts(workspace.warehouse, marts, *run_partition(context)))
                if marts
                else {}
            )
            faults = {_CHECKS[n]: lines for n, lines in findings(workspace, clock.now()).items()}
            faults[_QUIET_DAY] = recent_errors(workspace, clock.now())
        for name, summary in summaries.items():
            yield dg.MaterializeResult(asset_key=name, metadata=_metadata(summary))
        if PUBLISHED in selected:
            size: dict[str, Any] = {"path": path, "megabytes": round(path.stat().st_size / 1e6, 1)}
            yield dg.MaterializeResult(asset_key=PUBLISHED, metadata=size | page)
        for key in context.selected_asset_check_keys:
            yield result_of(PUBLISHED, key.name, faults[key.name], links=page)

    return published


def _metadata(summary: MartSummary) -> dict[str, Any]:
    columns = [dg.TableColumn(*column) for column in summary.columns]
    return {
        "dagster/row_count": summary.rows,
        "dagster/column_schema": dg.TableSchema(columns),
        **summary.figures,
        "figures cover": "\n".join(summary.covers) or "nothing that is settled",
    }
