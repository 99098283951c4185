"""The pieces that a page is made of. They hold plain text, which the template escapes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""  # or "lead", "aside", "warning"
    kind = "text"


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[str]
    kind = "bullets"


@dataclass(frozen=True)
class Cards:
    cards: Sequence[tuple[str, str, str]]  # what, the figure, and a remark
    style: str = ""  # or "small"
    kind = "cards"


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1  # so many columns are text, and the rest figures
    has_total: bool = False
    folded: str = ""  # a title, behind which it is hidden until clicked
    kind = "table"


@dataclass(frozen=True)
class Chart:
    title: str
    figure: dict[str, Any]  # Plotly's `data` and `layout`; a timeline also has the shared `x`
    kind = "chart"


Block = Text | Bullets | Cards | Table | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Chapter:
    title: str
    subtitle: str
    sections: Sequence[Section] = field(default_factory=list)
