"""The markets that the desk knows how to trade. A country's file gives their terms there."""

from typing import Any

from models.markets.rules import DAY_AHEAD, DIRECTIONS, DOWN, SYMMETRIC, UP

# What may follow the name of a market's series, to tell its auctions apart.
GATE_SUFFIXES = {"capacity": ("_early", "_late"), "intraday_auctions": ("_1", "_2", "_3")}


def _wholesale(stem: str) -> dict[str, Any]:
    return {"kind": "wholesale", "stem": stem}


def _frequency(market: str, direction: str) -> dict[str, Any]:
    return {"kind": "capacity", "stem": f"{market}_capacity", "directions": (direction,)}


def _restoration(kind: str, stem: str) -> dict[str, Any]:
    return {"kind": kind, "stem": stem, "directions": DIRECTIONS}


# The terms that make each market what it is, in the order in which a plan lists its products.
FIXED_TERMS: dict[str, dict[str, Any]] = {
    DAY_AHEAD: _wholesale("day_ahead"),
    "intraday_auctions": _wholesale("intraday_auction"),
    "intraday_continuous": _wholesale("intraday"),
    "fcr_n": _frequency("fcr_n", SYMMETRIC),
    "fcr_d_up": _frequency("fcr_d_up", UP),
    "fcr_d_down": _frequency("fcr_d_down", DOWN),
    "fcr": _frequency("fcr", SYMMETRIC),
    "ffr": _frequency("ffr", UP),
    "afrr_capacity": _restoration("capacity", "afrr_{d}_capacity"),
    "mfrr_capacity": _restoration("capacity", "mfrr_{d}_capacity"),
    "afrr_energy": _restoration("balancing", "afrr_{d}_energy"),
    "mfrr_energy": _restoration("balancing", "mfrr_{d}_energy"),
}
MARKETS = tuple(FIXED_TERMS)
