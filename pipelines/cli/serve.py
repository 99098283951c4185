"""`flexdesk serve`"""

from enum import StrEnum
from typing import Annotated

import typer

from pipelines.cli.options import Home, open_workspace
from pipelines.cli.output import say, warn


class OrchestratorName(StrEnum):
    DAGSTER = "dagster"
    PREFECT = "prefect"


def serve(
    orchestrator: Annotated[
        OrchestratorName, typer.Option(help="Which one runs the timetable.")
    ] = OrchestratorName.DAGSTER,
    port: Annotated[
        int | None,
        typer.Option(
            min=1, max=65535, metavar="P", help="Of its UI. Default: 3000, or 4200 for Prefect."
        ),
    ] = None,
    home: Home = None,
    ui_port: Annotated[
        int | None,
        typer.Option(
            min=1, max=65535, metavar="P", help="Of the desk's page. Default: 3001, or a free one."
        ),
    ] = None,
) -> None:
    """Run the desk on its timetable, with its page and the orchestrator's on loopback."""
    from pipelines.scheduling.serving.supervisor import supervise

    workspace = open_workspace(home)
    if orchestrator is OrchestratorName.PREFECT:
        from pipelines.scheduling.serving.prefect_server import PrefectServer

        supervise(PrefectServer(workspace, port), say, warn, ui_port)
    else:
        from pipelines.scheduling.serving.dagster_server import DagsterServer

        supervise(DagsterServer(workspace, port), say, warn, ui_port)
