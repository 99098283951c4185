"""`flexdesk ui`"""

from typing import Annotated

import typer

from pipelines.cli.options import Home, open_workspace
from pipelines.cli.output import say
from pipelines.ui.address import DEFAULT_PORT


def ui(
    port: Annotated[
        int, typer.Option(min=1, max=65535, metavar="N", help="On loopback.")
    ] = DEFAULT_PORT,
    home: Home = None,
) -> None:
    """Serve the desk's page, with its status as JSON and as Prometheus metrics."""
    from pipelines.ui.server import serve_page

    def announce(url: str) -> None:
        say(f"The desk's page is at {url}. Stop it with Ctrl-C.")

    serve_page(open_workspace(home), port, announce)
