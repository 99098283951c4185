"""One asset for each of a site's daily steps."""

from collections.abc import Sequence
from datetime import timedelta

import dagster as dg
from pydantic import Field

from assets.bids import BIDS, observe_awards, page_link, table_metadata
from assets.checks import ALARMS, alarms_result
from assets.failures import RETRY, explained
from assets.partitions import by_day_and_site, site_and_day
from pipelines.scheduling.bid_tables import award_tables, bid_table
from pipelines.scheduling.runs import run_step
from pipelines.scheduling.timetable import Step
from pipelines.workspace import Workspace, clock

_DAILY = dg.FreshnessPolicy.time_window(fail_window=timedelta(hours=26))
QUARTERLY = dg.FreshnessPolicy.time_window(timedelta(minutes=45), timedelta(minutes=20))
_DATA = ["market_data", "site_data"]

SPECS = {
    Step.REFIT: dg.AssetSpec(
        "forecasts",
        deps=_DATA,
        group_name="forecast",
        description="The day's prices and the site's own series. Refits the models that are due.",
        kinds={"scikitlearn"},
        freshness_policy=_DAILY,
    ),
    Step.BID: dg.AssetSpec(
        BIDS,
        deps=["forecasts"],
        group_name="bidding",
        description="Capacity and energy bids at the day's gates, written to outbox/.",
        freshness_policy=_DAILY,
    ),
    Step.DISPATCH: dg.AssetSpec(
        "dispatch",
        deps=["bids"],
        group_name="dispatch",
        description="Each quarter-hour's set-points and balancing energy bids.",
        freshness_policy=QUARTERLY,
    ),
    Step.SETTLE: dg.AssetSpec(
        "ledger",
        deps=["dispatch"],
        group_name="marts",
        description="Every euro of a delivered day.",
        kinds={"duckdb"},
        freshness_policy=_DAILY,
    ),
    Step.RESETTLE: dg.AssetSpec(
        "ledger_revisions",
        deps=["ledger"],
        group_name="marts",
        description="The recent days, settled again on revised or late prices.",
        kinds={"duckdb"},
        freshness_policy=_DAILY,
    ),
}


class GateConfig(dg.Config):
    gate: str | None = Field(None, description="Bid at this gate. Unset: at all that are due.")


def trading_assets(workspace: Workspace, sites: Sequence[str]) -> list[dg.AssetsDefinition]:
    return [_asset(workspace, sites, step, spec) for step, spec in SPECS.items()]


def _asset(
    workspace: Workspace, sites: Sequence[str], step: Step, spec: dg.AssetSpec
) -> dg.AssetsDefinition:
    checks = [] if step == Step.REFIT else [dg.AssetCheckSpec(ALARMS, asset=spec.key)]

    def run(context: dg.AssetExecutionContext, gate: str | None = None) -> dg.MaterializeResult:
        site, day = site_and_day(context)
        with explained():
            outcome = run_step(workspace, step, site, day, clock.now(), gate)
            metadata = page_link(site, day)
            if step == Step.BID:
                metadata |= table_metadata(bid_table(workspace, site, day, clock.now()))
            observe_awards(context, site, award_tables(workspace, step, site, day, clock.now()))
        results = [alarms_result(spec.key.to_user_string(), outcome)] if checks else []
        return dg.MaterializeResult(metadata=metadata | outcome.metadata, check_results=results)

    def at_gate(context: dg.AssetExecutionContext, config: GateConfig) -> dg.MaterializeResult:
        return run(context, config.gate)

    def plain(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        return run(context)

    return dg.multi_asset(
        name=spec.key.to_user_string(),
        specs=[spec],
        check_specs=checks,
        partitions_def=by_day_and_site(sites),
        retry_policy=RETRY,
    )(at_gate if step == Step.BID else plain)
