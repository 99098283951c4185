"""The manual's pages and their blocks of code, read as a person would follow them.

- A block is a file if it follows "save this as `PATH`:" or "add this to `PATH`:".
- An `sh` block is run. A command that ends in `# exits with N` must do so.
- A `text` block straight after it holds lines of its output, where `...` stands for anything.
- An `sql` block must have an answer.
- A block after the comment `<!-- not run: WHY -->` is only parsed.
"""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
GUIDES = [DOCS / "tutorial.md", *sorted(DOCS.glob("how-to/*.md"))]
_FILE = re.compile(r"(save|add) (?:this|it) (?:as|to) `([^`]+)`:$", re.IGNORECASE)


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    text: str
    lead_in: str  # the paragraph or comment straight before it
    output: str

    @property
    def is_run(self) -> bool:
        return not self.lead_in.startswith("<!-- not run: ")

    @property
    def file(self) -> tuple[str, str] | None:
        """Its path, and the mode in which to open that."""
        found = _FILE.search(self.lead_in)
        return found and (found[2], "w" if found[1].lower() == "save" else "a")

    def commands(self) -> Iterator[str]:
        """Its lines, joined where a backslash or an open quote continues one."""
        command = ""
        for line in self.text.replace("\\\n", "").splitlines(keepends=True):
            command += line
            try:
                words = shlex.split(command, comments=True)
            except ValueError:
                continue
            if words:
                yield command.strip()
            command = ""
        assert not command, f"line {self.line}: a quote is left open"


def blocks(page: Path) -> Iterator[Block]:
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    tokens = [token for token in tokens if token.content]
    for before, token, after in zip([None, *tokens], tokens, [*tokens[1:], None], strict=False):
        if token.type in ("fence", "code_block"):
            lead_in = " ".join(before.content.split()) if before and before.tag != "code" else ""
            output = after.content if after and after.info == "text" else ""
            yield Block(token.map[0] + 1, token.info, token.content, lead_in, output)
