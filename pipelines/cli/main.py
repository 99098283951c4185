"""The `flexdesk` command. Exit status: 0 done, 1 failed, 2 bad usage or input."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from models.core.errors import FlexdeskError
from pipelines.cli import (
    backtest,
    bound,
    daily,
    fit,
    importing,
    ingest,
    qualify,
    reconcile,
    report,
    serve,
    sql,
    status,
    study,
    sweep,
    ui,
    workspace,
)
from pipelines.cli.options import Home
from pipelines.cli.output import say, warn

app = typer.Typer(
    help="The trading desk for flexible energy sites. Start with: flexdesk demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
COMMANDS: dict[str, Callable[..., None]] = {
    "demo": backtest.demo,
    "init": workspace.init,
    "ingest": ingest.ingest,
    "import": importing.import_files,
    "check": workspace.check,
    "forecast": daily.forecast,
    "bid": daily.bid,
    "dispatch": daily.dispatch,
    "outage": daily.outage,
    "withdraw": daily.withdraw,
    "pause": daily.pause,
    "resume": daily.resume,
    "settle": daily.settle,
    "reconcile": reconcile.reconcile,
    "status": status.status,
    "ui": ui.ui,
    "backtest": backtest.backtest,
    "bound": bound.bound,
    "sweep": sweep.sweep,
    "qualify": qualify.qualify,
    "study": study.study,
    "fit": fit.fit,
    "report": report.report,
    "sql": sql.sql,
    "serve": serve.serve,
}
for name, command in COMMANDS.items():
    app.command(name)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"flexdesk {version('flexdesk')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    home: Home = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """`--home` may stand before the command as well as after it."""
    if home and context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"home": home}}


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. An expected error is a sentence, never a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="flexdesk")
    except FlexdeskError as error:
        warn(f"Error: {error}")
        sys.exit(error.exit_status)
    except MemoryError:
        warn("Error: Out of memory. Try a shorter period, a smaller file or fewer desk.scenarios.")
        sys.exit(1)
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        warn(f"Error: {error.strerror or error}{place}. Check the path, its rights and the disk.")
        sys.exit(1)


if __name__ == "__main__":
    main()
