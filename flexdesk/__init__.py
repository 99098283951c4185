"""flexdesk, the open trading desk for flexible energy sites: all that a program should import."""

from flexdesk import _packages

_packages.import_ours()

from models.core.errors import FlexdeskError, InputError, MissingDataError  # noqa: E402
from pipelines.api import Desk  # noqa: E402
from pipelines.plugins.interface import Auction, Bid, Forecaster, Gate, Strategy, View  # noqa: E402

__all__ = [
    "Auction",
    "Bid",
    "Desk",
    "FlexdeskError",
    "Forecaster",
    "Gate",
    "InputError",
    "MissingDataError",
    "Strategy",
    "View",
]
