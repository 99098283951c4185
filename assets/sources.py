"""Data coming in: from the publishers, and from each site's inbox."""

from collections.abc import Iterator, Sequence
from datetime import date

import dagster as dg
from pydantic import Field

from assets.checks import ALARMS, alarms_result, data_docs_links, result_of
from assets.failures import IS_ALARMED, RETRY, explained
from assets.partitions import DAYS, by_site
from assets.trading import QUARTERLY
from pipelines.live.monitoring.health import QUALITY_CHECKS, failed_quality_checks, overdue_series
from pipelines.scheduling.runs import fetch, take_in_reports
from pipelines.workspace import Workspace, clock
from warehouse.data_docs import index_page, write_data_docs
from warehouse.quality.own_checks import FILE_NAME, OWN_PREFIX

RAW, MARKET, INBOX, SITE_DATA = "raw_archive", "market_data", "inbox", "site_data"
_FRESH, _OWN = "is_fresh", "passes_own_expectations"
_SPECS = [
    dg.AssetSpec(
        RAW,
        group_name="source",
        description="Each reply of Energinet, ENTSO-E, Mimer and eSett, as it came, in raw/.",
        freshness_policy=QUARTERLY,
    ),
    dg.AssetSpec(
        MARKET,
        deps=[RAW],
        group_name="quality",
        description="Validated prices and volumes, each with the moment at which it became known.",
        kinds={"duckdb"},
        freshness_policy=QUARTERLY,
    ),
]
_CHECKS = [
    dg.AssetCheckSpec(ALARMS, asset=RAW, description="Every service answered, and had its data."),
    dg.AssetCheckSpec(_FRESH, asset=MARKET, description="No series that a site needs is overdue."),
    *(dg.AssetCheckSpec(f"passes_{name}", asset=MARKET) for name in QUALITY_CHECKS),
    dg.AssetCheckSpec(_OWN, asset=MARKET, description=f"The expectations in {FILE_NAME} hold."),
]


class IngestConfig(dg.Config):
    only_new: bool = Field(False, description="Fetch what is new, whatever the partition's day.")
    data_docs: bool = Field(False, description="Also write Great Expectations' Data Docs.")


def source_assets(
    workspace: Workspace, sites: Sequence[str]
) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    inbox = dg.AssetSpec(
        INBOX,
        group_name="source",
        description="Meter readings, storage levels, awards and acknowledgements in inbox/SITE/.",
    )
    return [_market_assets(workspace), inbox, _site_asset(workspace, sites)]


def _market_assets(workspace: Workspace) -> dg.AssetsDefinition:
    @dg.multi_asset(
        specs=_SPECS,
        check_specs=_CHECKS,
        partitions_def=DAYS,
        # Energinet allows one request a minute, so a run for each day would never finish.
        backfill_policy=dg.BackfillPolicy.single_run(),
        retry_policy=RETRY,
    )
    def ingest(
        context: dg.AssetExecutionContext, config: IngestConfig
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        first, last = map(date.fromisoformat, context.partition_key_range)
        with explained():
            outcome = fetch(workspace, clock.now(), None if config.only_new else (first, last))
            if config.data_docs:
                write_data_docs(workspace.warehouse, clock.now())
            checks = [result_of(MARKET, _FRESH, overdue_series(workspace, clock.now()))]
            checks += _validation_results(workspace, first, last)
        if outcome.errors and not outcome.metadata["fetched"]:
            yield from (alarms_result(RAW, outcome), *checks)
            cause = f"Nothing was fetched. {' '.join(outcome.errors)}"
            raise dg.Failure(cause, {IS_ALARMED: True}, allow_retries=False)
        requests = {key: outcome.metadata[key] for key in ("requests", "fetched")}
        yield dg.MaterializeResult(
            asset_key=RAW, metadata=requests, check_results=[alarms_result(RAW, outcome)]
        )
        yield dg.MaterializeResult(
            asset_key=MARKET, metadata=outcome.metadata, check_results=checks
        )

    return ingest


def _validation_results(
    workspace: Workspace, first: date, last: date
) -> Iterator[dg.AssetCheckResult]:
    failed = failed_quality_checks(workspace, first, last)
    links = data_docs_links(index_page(workspace.warehouse))
    for name, check in QUALITY_CHECKS.items():
        yield result_of(MARKET, f"passes_{name}", failed[name], check.severity == "reject", links)
    own = [line for name, lines in failed.items() if name.startswith(OWN_PREFIX) for line in lines]
    yield result_of(MARKET, _OWN, own, is_error=False, links=links)


def _site_asset(workspace: Workspace, sites: Sequence[str]) -> dg.AssetsDefinition:
    @dg.asset(
        name=SITE_DATA,
        deps=[INBOX],
        group_name="quality",
        kinds={"duckdb"},
        partitions_def=by_site(sites),
        check_specs=[dg.AssetCheckSpec(ALARMS, asset=SITE_DATA)],
        retry_policy=RETRY,
    )
    def site_data(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """What the site and its operator reported. Each daily step also reads the inbox."""
        with explained():
            outcome = take_in_reports(workspace, context.partition_key, clock.now())
        checks = [alarms_result(SITE_DATA, outcome)]
        return dg.MaterializeResult(metadata=outcome.metadata, check_results=checks)

    return site_data
