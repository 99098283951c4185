"""What changed in a day's ledger when it was settled again."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from models.core.records import Entry, Statement
from models.settlement.differences import DIFFERS, ITEMS, Claim, Difference, compare, sold


@dataclass(frozen=True)
class Version:
    """A settlement that is a day's first, or that differs from the one before."""

    day: date
    settled_at: int
    changes: str  # in words; empty for the first


def is_same(old: Statement, new: Statement) -> bool:
    return (Counter(old.entries), set(old.missing)) == (Counter(new.entries), set(new.missing))


def new_versions(stored: Iterable[Statement], new: Iterable[Statement], now: int) -> list[Version]:
    before = {statement.day: statement for statement in stored}
    return [
        Version(day, now, _changes(before[day], statement) if day in before else "")
        for day, statement in {statement.day: statement for statement in new}.items()
        if day not in before or not is_same(before[day], statement)
    ]


def _changes(old: Statement, new: Statement) -> str:
    if new.missing:
        return f"It now lacks {', '.join(new.missing)}."
    if old.missing:
        return f"It is now complete. It lacked {', '.join(old.missing)}."
    claims = [Claim(e.span, _name(e), e.amount_eur, sold(e)) for e in new.entries]
    items = [each for each in compare(claims, [old], ITEMS) if each.status == DIFFERS]
    was, now = (sum(entry.amount_eur for entry in each.entries) for each in (old, new))
    net = f"The net went from {was:,.2f} to {now:,.2f} EUR"
    return f"{net}: {'; '.join(map(_in_words, items))}." if items else f"{net}."


def _name(entry: Entry) -> str:
    """A charge's own name is left out where it would be read as several."""
    charge = (entry.charge or "").lower()
    return f"{entry.item}:{charge}" if charge and not set(charge) & set("+:") else entry.item


def _in_words(change: Difference) -> str:
    text = f"{change.item} {change.difference_eur:+,.2f}"
    text += f" in {len(change.quarters)} quarter(s)" if change.quarters else ""
    if change.volume_eur is None:
        return text
    return f"{text} (volume {change.volume_eur:+z,.2f}, price {change.price_eur:+z,.2f})"
