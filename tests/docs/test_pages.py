"""What can be checked of every page without running it."""

import re
import shlex
import tomllib
from itertools import takewhile

import pytest
import typer

from pipelines.cli.main import app
from tests.support.manual import DOCS, ROOT, blocks

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
HAND_WRITTEN = [page for page in PAGES if page.name != "commands.md"]
COMMANDS = typer.main.get_command(app).commands
SOURCE = ("assets", "benchmarks", "flexdesk", "models", "pipelines", "tests", "warehouse")


def page_name(page):
    return str(page.relative_to(ROOT))


def calls(line):
    """The arguments of each call of flexdesk in a line of the shell."""
    words = shlex.split(line, comments=True)
    for place, word in enumerate(words):
        if word.rpartition("/")[2] == "flexdesk" and words[place - 1] != "cd":
            yield list(takewhile(lambda word: word not in (">", "|", "&&"), words[place + 1 :]))


@pytest.mark.parametrize("page", HAND_WRITTEN, ids=page_name)
def test_the_blocks_of_a_page_parse(page):
    for block in blocks(page):
        if block.language == "toml":
            tomllib.loads(block.text)
        elif block.language in ("sh", "bash", "") and "flexdesk " in block.text:
            for name, *arguments in (call for line in block.commands() for call in calls(line)):
                COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("page", HAND_WRITTEN, ids=page_name)
def test_the_commands_and_flags_in_a_pages_sentences_exist(page):
    for span in re.findall(r"(?<!`)`([^`]+)`(?!`)", page.read_text(encoding="utf-8")):
        if found := re.match(r"flexdesk\s+([a-z]+)|([a-z]+)\s+--", span):
            name = found[1] or found[2]
            if found[1] or name in COMMANDS:
                known = {"--help", *(flag for each in COMMANDS[name].params for flag in each.opts)}
                assert set(re.findall(r"--[a-z-]+", span)) <= known, span


def test_every_page_that_the_source_or_the_readme_names_exists():
    files = [path for folder in SOURCE for path in (ROOT / folder).rglob("*")]
    files = [path for path in files if path.suffix in (".py", ".sql", ".toml", ".html")]
    named = {
        (name, page_name(file))
        for file in [*files, *ROOT.glob("*.md")]
        for name in re.findall(r"\bdocs/[\w/.-]+\.(?:md|png|toml)", file.read_text("utf-8"))
    }
    assert named
    assert not [each for each in named if not (ROOT / each[0]).is_file()]


@pytest.mark.parametrize(
    ("example", "page"),
    [("capacity_floor", "how-to/quant.md"), ("weekly_blend", "reference/plugins.md")],
)
def test_an_installed_example_is_shown_as_it_is(example, page):
    source = (ROOT / "flexdesk/examples" / f"{example}.py").read_text(encoding="utf-8")
    assert source in [block.text for block in blocks(DOCS / page)]
