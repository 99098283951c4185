"""How much one file or reply may hold: several times a month of prices by the second."""

from models.core.errors import InputError

MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_XML_BYTES = 256 * 2**20
MAX_MEMBERS = 10_000
MAX_PACKING = 300  # times smaller than unpacked; real files reach about 50
MAX_ROWS = 30_000_000
MAX_COLUMNS = 1_000


def check_size(origin: str, what: str, amount: int, limit: int) -> None:
    if amount > limit:
        raise InputError(
            f"{origin} has {amount:,} {what}, and the limit is {limit:,}. "
            "Split it into smaller files."
        )
