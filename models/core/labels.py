"""A run's labels: the stand-ins, approximations and faults that qualify its figures."""

from enum import StrEnum
from typing import Self


class LabelKind(StrEnum):
    STAND_IN = "stand_in"
    ASSUMPTION = "assumption"
    APPROXIMATION = "approximation"
    FALLBACK = "fallback"
    LEFT_OUT = "left_out"
    ORACLE = "oracle"
    IMPOSSIBLE_AT_TIMES = "impossible_at_times"
    LOAD_SHIFTING = "load_shifting"
    IMPORTED = "imported"
    LOSS = "loss"
    SAMPLE = "sample"
    OTHER_PERIOD = "other_period"
    PERIOD = "period"
    PAPER_TRADING = "paper_trading"
    DOUBTFUL = "doubtful"
    SHORTENED = "shortened"
    REPLAY = "replay"
    SYNTHETIC = "synthetic"
    DEGRADED = "degraded"
    MISSED = "missed"
    CHANGED = "changed"
    BOUND = "bound"
    PLUGIN = "plugin"
    OTHER = "other"

    @property
    def heading(self) -> str:
        return "Stand-in" if self is LabelKind.STAND_IN else self.replace("_", " ").capitalize()


NOT_REAL = (LabelKind.SYNTHETIC, LabelKind.STAND_IN, LabelKind.PAPER_TRADING, LabelKind.REPLAY)


class Label(str):
    """A kind and a detail. Code and SQL select by `kind`, never by the wording.

    It is also the sentence that people read, such as "Stand-in: ...", so that programs can print,
    sort and store it as text.
    """

    kind: LabelKind
    detail: str

    def __new__(cls, kind: LabelKind, detail: str) -> Self:
        text = detail if kind is LabelKind.OTHER else f"{kind.heading}: {detail}"
        label = super().__new__(cls, text)
        label.kind, label.detail = kind, detail
        return label

    def __reduce__(self) -> tuple[type[Self], tuple[LabelKind, str]]:
        return type(self), (self.kind, self.detail)

    @classmethod
    def of(cls, text: str) -> "Label":
        """The label that a plain sentence stands for, as a caller or an older workspace has it."""
        if isinstance(text, Label):
            return text
        heading, _, detail = text.partition(": ")
        kind = next((kind for kind in LabelKind if detail and kind.heading == heading), None)
        return cls(kind, detail) if kind else cls(LabelKind.OTHER, text)
