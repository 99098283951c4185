"""Labels as rows of `run_labels` and `study_labels`, and back."""

from collections.abc import Iterable

from models.core.labels import Label, LabelKind
from warehouse.session import Row


def label_rows(notes: Iterable[str]) -> list[Row]:
    """In alphabetical order. A plain sentence gets the kind that its heading names."""
    labels = map(Label.of, sorted(set(notes)))
    return [{"kind": label.kind.value, "label": str(label)} for label in labels]


def to_labels(rows: Iterable[Row]) -> list[Label]:
    """Without repeats, in alphabetical order."""
    return sorted({_to_label(row["kind"], row["label"]) for row in rows})


def _to_label(stored_kind: str, text: str) -> Label:
    kind = LabelKind(stored_kind)
    return Label(kind, text if kind is LabelKind.OTHER else text.partition(": ")[2])
