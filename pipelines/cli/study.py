"""`flexdesk study`"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.options import Home, open_workspace
from pipelines.cli.output import progress, say, table
from pipelines.cli.sweep import Cluster, Workers

if TYPE_CHECKING:
    from warehouse.results import Figure

_NAMES = (
    "battery-indices, boiler-afrr, chp-multimarket, community-reserves, freezer-mfrr or "
    "industrial-afrr."
)


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAMES)],
    quick: Annotated[bool, typer.Option("--quick", help="A shortened form.")] = False,
    cluster: Cluster = None,
    workers: Workers = None,
    home: Home = None,
) -> None:
    """Run a published study, beside its published figures."""
    from pipelines.cli.views import show_labels
    from pipelines.experiments.executors import open_executor
    from pipelines.steps import study as step
    from pipelines.studies import find_study

    citation, workspace = find_study(name).citation, open_workspace(home)
    with open_executor(cluster, workers) as executor, progress(name, None) as advance:
        findings = step.study(workspace, name, executor, quick, lambda done, total: advance())
    workspace.warehouse.publish()
    say(f"Study '{name}', after {citation}. Published figures are in brackets.")
    show_labels(sorted(findings.assumptions))
    for title in dict.fromkeys(figure.table for figure in findings.figures):
        _show_table(title, [figure for figure in findings.figures if figure.table == title])


def _show_table(title: str, figures: Sequence["Figure"]) -> None:
    notes = list(dict.fromkeys(figure.note for figure in figures if figure.note))
    columns = list(dict.fromkeys(figure.column for figure in figures))
    rows: dict[str, dict[str, str]] = {}
    for figure in figures:
        text = "n/a" if figure.ours is None else f"{_number(figure.ours)} {figure.unit}".strip()
        if figure.published is not None:
            text += f" ({_number(figure.published)})"
        if figure.note:
            text += f" [{notes.index(figure.note) + 1}]"
        rows.setdefault(figure.row, {})[figure.column] = text
    say(f"\n{title}")
    table(
        ("", *columns), ([row, *(cells.get(c, "") for c in columns)] for row, cells in rows.items())
    )
    for number, note in enumerate(notes, 1):
        say(f"[{number}] {note}")


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
