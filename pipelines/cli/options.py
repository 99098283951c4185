"""The arguments and options that commands share. Importing this costs nothing."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models.core.errors import InputError

if TYPE_CHECKING:
    from pipelines.workspace import Workspace

_YEARS = range(2000, 2100)


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = date.min
    if day.year not in _YEARS:
        raise typer.BadParameter(f"'{text}' is not a day. Write it like 2025-10-31.")
    return day


def parse_time(text: str) -> int:
    from pipelines.workspace.clock import parse_moment

    try:
        return parse_moment(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def option(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help)


def day_option(flag: str, help: str) -> Any:
    return typer.Option(flag, parser=parse_day, metavar="D", help=help)


HOME_OPTION = typer.Option(
    "--home", metavar="DIR", help="The workspace. Default: $FLEXDESK_HOME, else ./workspace."
)
Home = Annotated[Path | None, HOME_OPTION]
SiteName = Annotated[str, typer.Argument(metavar="SITE", help="A file in the workspace's sites/.")]
Day = Annotated[date, day_option("--day", "The local delivery day, as YYYY-MM-DD.")]
First = Annotated[date, day_option("--from", "The first delivery day, as YYYY-MM-DD.")]
Last = Annotated[date, day_option("--to", "The last delivery day, which is included.")]
OptionalFirst = Annotated[date | None, day_option("--from", "The first delivery day.")]
OptionalLast = Annotated[date | None, day_option("--to", "The last delivery day, included.")]
Strategy = Annotated[
    str | None,
    typer.Option(
        "--strategy",
        metavar="S",
        help="co-optimised, spot-only, oracle, a paper's own method, or your own as FILE.py:Class, "
        "module:Class or @name. Default: the site's.",
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key of the site file with a TOML value."
    ),
]


def open_workspace(home: Path | None) -> "Workspace":
    """The workspace that the user named, which must exist."""
    from pipelines.workspace import Workspace

    return Workspace(home).require()
