"""Bytes into text, for every file that a person may have saved."""

from charset_normalizer import CharsetMatch, from_bytes

from models.core.errors import InputError

# Left to choose among all code pages, the library misreads Austrian exports. Its ranking is made
# for prose, and puts cp1252 first for some Danish tables in UTF-8, so this order replaces it.
_PREFERRED = ["utf_8", "cp1252", "latin_1"]
_ENCODINGS = [*_PREFERRED, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_MOST_NOISE = 3  # more than any table has, and less than UTF-16 has when read byte by byte


def decoding(content: bytes, origin: str = "The file") -> CharsetMatch:
    matches = from_bytes(
        content, threshold=_MOST_NOISE, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    if not matches:
        raise InputError(f"{origin} is not text, or is cut short. Save it as UTF-8.")
    return min(matches, key=lambda match: [match.encoding != name for name in _PREFERRED])


def decode(content: bytes, origin: str = "The file") -> str:
    return str(decoding(content, origin))
