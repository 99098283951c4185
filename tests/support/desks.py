"""Small workspaces on the synthetic market."""

from datetime import timedelta

from models.core.timeline import local_moment, to_datetime
from pipelines.cli.main import main
from pipelines.examples import synthetic
from pipelines.steps.init import init
from pipelines.workspace import Workspace

SITE = "boiler-dk1"
HISTORY = timedelta(21)
SERIES = {
    "day_ahead_price",
    "imbalance_price",
    *(
        f"afrr_{direction}_{market}_{quantity}"
        for direction in ("up", "down")
        for market in ("capacity", "energy")
        for quantity in ("price", "volume")
    ),
}


def boiler_workspace(home, first, last, market=True):
    """Every value counts as known at its usual time, because it is loaded after all of them."""
    workspace = Workspace(home)
    init(workspace, [SITE])
    start, end = first - HISTORY, last + timedelta(1)
    batches = [synthetic.site_batch(workspace.site(SITE), start, end)]
    if market:
        batches.append(synthetic.market_batch("DK1", start, end, only=SERIES))
    workspace.warehouse.load(batches, to_datetime(local_moment(end + timedelta(2))), quick=True)
    return workspace


def flexdesk(*arguments):
    """The exit status of a command."""
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as end:
        return end.code
    return 0
