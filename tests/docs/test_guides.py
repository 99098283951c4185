"""Follows the tutorial and each how-to word for word, in an empty folder.

FLEXDESK_TEST_COMMAND may name the `flexdesk` of another environment, such as one with only a wheel.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.manual import GUIDES, blocks

OTHER_COMMAND = os.environ.get("FLEXDESK_TEST_COMMAND")


class Shell:
    """Runs each command in a process of its own, after the settings that were typed before it."""

    def __init__(self, folder):
        self._folder, self._settings = folder, []
        scripts = Path(OTHER_COMMAND or sys.executable).absolute().parent
        assert (scripts / "flexdesk").is_file()
        self._environment = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
        if OTHER_COMMAND:
            self._environment.pop("PYTHONPATH", None)

    def run(self, command):
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", "\n".join([*self._settings, command])],
            cwd=self._folder,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=900,
        )
        print(f"$ {command}\n{done.stdout}")
        stated = re.search(r"# exits with (\d)$", command)
        assert done.returncode == (int(stated[1]) if stated else 0), command
        assert "Traceback" not in done.stdout
        if command.startswith(("export ", "unset ")):
            self._settings.append(command)
        return done.stdout


def lacking(shown, output):
    """The first line of `shown` that `output` does not have in its turn. Spacing is ignored."""
    printed = (" ".join(line.split()) for line in output.splitlines())
    for line in shown.splitlines():
        parts = (re.escape(" ".join(part.split())) for part in line.split("..."))
        pattern = re.compile(".*".join(parts))
        if not any(map(pattern.fullmatch, printed)):
            return line
    return None


def follow(page, folder):
    shell = Shell(folder)
    for block in filter(lambda block: block.is_run, blocks(page)):
        place = f"{page.name}, line {block.line}"
        if block.file:
            path, mode = block.file
            with (folder / path).open(mode, encoding="utf-8") as file:
                file.write(block.text)
        elif block.language == "sh":
            output = "".join(map(shell.run, block.commands()))
            assert lacking(block.output, output) is None, place
        elif block.language == "sql":
            output = shell.run(f"flexdesk sql --format csv {shlex.quote(block.text)}")
            assert len(output.splitlines()) > 1, f"{place} has no answer"
        else:
            assert block.language in ("text", ""), f"{place} says nowhere what to do with it"


@pytest.mark.guides
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_can_be_followed(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.parametrize(
    "mistake",
    [
        "```sh\nfalse\n```",
        "```sh\ntrue  # exits with 1\n```",
        "```sh\necho one; echo two\n```\n\n```text\ntwo\none\n```",
        "Save this as `a`:\n\n```csv\n1 EUR\n```\n\n```sh\ncat a\n```\n\n```text\n... DKK\n```",
        "Save this somewhere:\n\n```toml\nzone = 'DK1'\n```",
    ],
)
def test_a_guide_that_is_wrong_fails(mistake, tmp_path):
    (page := tmp_path / "page.md").write_text(mistake)
    with pytest.raises(AssertionError):
        follow(page, tmp_path)
