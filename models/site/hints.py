"""What to say about an unknown key. A suggestion never changes what the value would mean.

`min_mw` is one letter from `max_mw`, and `import` two from `export`, so likeness is not enough: a
word counts as a slip only if it is no word of any key.
"""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

# The words of a key's unit, each with what it measures.
_DIMENSIONS = {
    word: dimension
    for dimension, words in {
        "power": "w kw mw gw",
        "energy": "wh kwh mwh gwh gj mj",
        "time": "s sec seconds min minutes h hour hours day days month year",
        "money": "eur dkk sek nok usd kr ore",
        "share": "share pct percent",
        "temperature": "c k f",
        "per": "per",
    }.items()
    for word in words.split()
}
_OPPOSITES = {"up", "down", "in", "out", "on", "off", "min", "max", "low", "high", "from", "to"}


def same_key(wrong: str, valid: Collection[str], vocabulary: Collection[str]) -> list[str]:
    """The valid keys that `wrong` misspells, reorders or leaves the unit out of."""
    words = _words(wrong)
    known = {*vocabulary, *_DIMENSIONS, *_OPPOSITES}
    found = []
    for key in sorted(valid):
        right = _words(key)
        pairs = zip(words, right, strict=False)
        is_slip = len(words) == len(right) and all(_is_slip(*pair, known) for pair in pairs)
        is_reordered = sorted(words) == sorted(right) and "per" not in right
        if is_slip or is_reordered or "".join(words) == "".join(right) or words == _split(key)[0]:
            found.append(key)
    return found


def other_unit_hint(wrong: str, valid: Collection[str]) -> str | None:
    """The advice for a key that is right but for the unit of its value."""
    if "_kw" in wrong and (mega := wrong.replace("_kw", "_mw")) in valid:
        verb = "Multiply" if "_per_kw" in wrong else "Divide"
        return f"Did you mean '{mega}'? {verb} the value by 1,000."
    name, dimensions = _split(wrong)
    for key in sorted(valid):
        if dimensions and _split(key) == (name, dimensions):
            return f"There is '{key}', which is in another unit. Convert the value."
    return None


def _words(key: str) -> list[str]:
    return re.split(r"[\s_-]+", key.lower())


def _split(key: str) -> tuple[list[str], list[str | None]]:
    """The words of a key's name, and the dimension of each word of its unit."""
    words = _words(key)
    first = next((i for i, word in enumerate(words) if i and word in _DIMENSIONS), len(words))
    return words[:first], [_DIMENSIONS.get(word) for word in words[first:]]


def _is_slip(word: str, right: str, known: Collection[str]) -> bool:
    if word.removesuffix("s") == right.removesuffix("s"):
        return True
    if word in known:
        return False
    one_letter = len(word) == len(right) > 1 and sum(map(str.__ne__, word, right)) == 1
    swapped = sorted(word) == sorted(right)
    return one_letter or swapped or SequenceMatcher(None, word, right).ratio() >= 0.8
