"""One colour for each thing, in every chart of the report and of the desk's page."""

from collections.abc import Iterable
from itertools import cycle
from zlib import crc32

from models.markets.rules import DOWN

# Told apart with the common kinds of colour blindness too.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW, GREY = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#7b8794"),
)
INDIGO, WINE, OLIVE, BLACK = "#332288", "#882255", "#999933", "#222222"
MINT, PINE, SAND, BROWN, VIOLET = "#7fcdb8", "#11603a", "#ddcc77", "#8c5a2b", "#8e6bd0"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW, GREY, INDIGO, WINE, OLIVE, BLACK)

# A reserve's capacity, energy and prices share a colour. The second one is for down.
_PRODUCTS = {
    "day_ahead": (BLUE, BLUE),
    "intraday_auctions": (SKY, SKY),
    "intraday_continuous": (INDIGO, INDIGO),
    "imbalance": (BLACK, BLACK),
    "afrr": (GREEN, ORANGE),
    "mfrr": (VIOLET, YELLOW),
    "fcr": (PINK, PINK),
    "fcr_n": (PINK, PINK),
    "fcr_d_up": (PINE, PINE),
    "fcr_d_down": (WINE, WINE),
    "ffr": (OLIVE, OLIVE),
}
# By the names of `wording.money_source`.
_SOURCES = {
    "Day-ahead energy": BLUE,
    "Intraday auctions": SKY,
    "Intraday continuous": INDIGO,
    "Imbalance": BLACK,
    "aFRR activation": GREEN,
    "aFRR capacity": MINT,
    "mFRR activation": VIOLET,
    "mFRR capacity": "#c7b5e8",
    "FCR capacity": PINK,
    "FCR-N capacity": PINK,
    "FCR activation": "#e6bcd3",
    "FCR-N activation": "#e6bcd3",
    "FCR-D up capacity": PINE,
    "FCR-D down capacity": WINE,
    "FFR capacity": OLIVE,
    "Fuel": BROWN,
    "Grid tariffs": GREY,
    "Wear and running costs": SAND,
    "Starts and ramping": YELLOW,
    "Non-delivery penalties": "#b3261e",
    "Unserved demand": ORANGE,
}
_OTHER_SOURCES = ("#4d5b69", "#a9b4bf", "#5f8a96", "#b49a85", "#6f6a4f", "#8c8fb8", "#c4c9a8")
_UNITS = (INDIGO, SKY, BROWN, SAND, WINE, MINT, OLIVE, PINK, PINE, YELLOW)


def product_colour(market: str, direction: str = "") -> str:
    family = market.removesuffix("_capacity").removesuffix("_energy")
    return _PRODUCTS.get(family, (GREY, GREY))[direction == DOWN]


def source_colour(source: str) -> str:
    return _SOURCES.get(source, _OTHER_SOURCES[crc32(source.encode()) % len(_OTHER_SOURCES)])


def unit_colours(units: Iterable[str]) -> dict[str, str]:
    return dict(zip(sorted(set(units)), cycle(_UNITS)))
