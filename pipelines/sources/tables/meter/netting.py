"""Whether columns are the two directions of one meter, and so can be netted without being told."""

from collections.abc import Sequence

import numpy as np

from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.meter.directions import (
    Flow,
    is_counterpart,
    is_direction_heading,
    other_words,
)
from pipelines.sources.tables.meter.terms import GRID_METER

_FEW = 0.1  # of the rows


def could_be_feed_in_of(inflow: Channel, outflow: Channel) -> bool:
    """`Export limit` could not, and neither could the export of another building."""
    if any(map(is_direction_heading, outflow.table.headings.values())):
        return True  # where feed-in may be called `Production`
    is_fed_in = outflow.flow is Flow.TO_GRID or is_counterpart(outflow.name, inflow.name)
    has_like_unit = bool(outflow.likely_unit) == bool(inflow.likely_unit)
    return is_fed_in and has_like_unit and other_words(outflow.name) <= other_words(inflow.name)


def are_one_meter(inflow: Channel, outflows: Sequence[Channel], series: str) -> bool:
    taken = inflow.values
    if any(len(outflow.values) != len(taken) for outflow in outflows):
        return inflow.flow is Flow.FROM_GRID or series == GRID_METER
    given = np.array([abs(outflow.values) for outflow in outflows])
    has_feed_in, has_import = ~np.isnan(given).all(axis=0), ~np.isnan(taken)
    take_turns = (has_feed_in & has_import).mean() <= _FEW and (has_feed_in & ~has_import).any()
    if (has_import & ~has_feed_in).sum() > max(_FEW * len(taken), 1) and not take_turns:
        return False  # netting would turn much of the import into gaps
    # A site that feeds in still consumes, so a consumption of nothing then is that from the grid.
    is_from_grid = inflow.flow is Flow.FROM_GRID or ((taken == 0) & (given > 0)).any()
    return bool(is_from_grid or series == GRID_METER)
