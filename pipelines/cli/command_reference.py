"""Prints docs/reference/commands.md, for `make reference`."""

import inspect
import sys
from collections.abc import Iterator
from typing import Any

import typer

from pipelines.cli.main import app

_OPENING = """\
# Commands

This page is generated from the commands' own help by `make reference`.

Every command takes `--help`, and `--home DIR` for the workspace, which is otherwise
`$FLEXDESK_HOME` or `./workspace`. `flexdesk --version` shows the version. The exit status is 0 when
a command is done, 1 when it failed, and 2 for bad usage or input.
"""


def _section(name: str, command: Any) -> Iterator[str]:
    context = typer.Context(command)
    parameters = [each for each in command.params if each.name != "home"]
    arguments = [each.metavar for each in parameters if each.param_type_name == "argument"]
    yield f"## flexdesk {name}"
    yield f"```text\n{' '.join(['flexdesk', name, *arguments, '[OPTIONS]'])}\n```"
    yield inspect.cleandoc(command.help)
    rows = ["| Argument or option | Meaning |", "|---|---|"]
    for parameter in parameters:
        usage, meaning = parameter.get_help_record(context)
        usage = parameter.metavar if parameter.param_type_name == "argument" else usage
        meaning = " ".join(meaning.split()).replace("<", "&lt;")
        rows.append(f"| `{usage.replace('|', ', ')}` | {meaning} |")
    yield "\n".join(rows)


def page() -> str:
    group: Any = typer.main.get_command(app)
    sections = (block for each in group.commands.items() for block in _section(*each))
    return "\n\n".join([_OPENING.strip(), *sections]) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
