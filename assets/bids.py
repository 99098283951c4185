"""A day's bids and awards as the metadata of its partition."""

from collections.abc import Iterable
from datetime import date
from typing import Any
from urllib.parse import quote

import dagster as dg

from assets.partitions import DAY, SITE
from pipelines.scheduling.bid_tables import BidTable
from pipelines.ui.address import page_url

BIDS, TABLE = "bids", "by product and hour"


def page_link(site: str, day: date) -> dict[str, Any]:
    address = f"{page_url()}/sites/{quote(site, safe='')}?day={day}"
    return {"desk_page": dg.MetadataValue.url(address)}


def table_metadata(table: BidTable) -> dict[str, Any]:
    if not table.rows:
        return {}
    columns = [
        dg.TableColumn(n, "string" if n in ("product", "hour") else "float") for n in table.rows[0]
    ]
    records = [dg.TableRecord(row) for row in table.rows]
    return {TABLE: dg.MetadataValue.table(records, dg.TableSchema(columns)), **table.figures}


def observe_awards(
    context: dg.AssetExecutionContext, site: str, tables: Iterable[BidTable]
) -> None:
    """Results come after the bids' own run, so a later run adds them to that partition."""
    for table in tables:
        partition = dg.MultiPartitionKey({DAY: table.day.isoformat(), SITE: site})
        wanted = dg.AssetRecordsFilter(dg.AssetKey(BIDS), asset_partitions=[partition])
        metadata = table_metadata(table) | page_link(site, table.day)
        seen = (r.asset_observation for r in context.instance.fetch_observations(wanted, 1).records)
        if not any(each and each.metadata.get(TABLE) == metadata[TABLE] for each in seen):
            context.log_event(dg.AssetObservation(BIDS, "Awards", metadata, partition))
