"""The rule book's rows. A new product, or a change of terms, is one more entry."""

from datetime import date, time, timedelta
from typing import Any

from models.markets.rules import DIRECTIONS, DOWN, SYMMETRIC, UP, Gate, Rule

DENMARK = ("DK1", "DK2")
SWEDEN = ("SE1", "SE2", "SE3", "SE4")
ZONES = (*DENMARK, *SWEDEN, "AT")

DAY_AHEAD_GATE = Gate(name="day_ahead", closes=time(12), result_minutes=75)
_FRR_GATES = {
    product: Gate(name="frr_capacity", closes=time(7, 30), result_minutes=minutes)
    for product, minutes in (("afrr", 110), ("mfrr", 40))
}
_FCR_EARLY = Gate(name="fcr_early", closes=time(0, 30), series_suffix="_early")
_FCR_EARLY_UNTIL_2023 = _FCR_EARLY.model_copy(update={"closes": time(15), "days_before": 2})
_FCR_LATE = Gate(name="fcr_late", closes=time(18), series_suffix="_late")
_INTRADAY_GATES = tuple(
    Gate(
        name=f"intraday_{number}",
        closes=time(hour),
        days_before=days_before,
        first_hour=first_hour,
        result_minutes=20,
        series_suffix=f"_{number}",
    )
    for number, hour, days_before, first_hour in ((1, 15, 1, 0), (2, 22, 1, 0), (3, 10, 0, 12))
)
# A unit that is no limited reservoir needs no power for recharging, and lasts two hours instead.
_UNLIMITED: dict[str, Any] = {
    "unlimited_endurance_h": 2,
    "unlimited_headroom": 1,
    "unlimited_opposite_headroom": 0,
}


def _eras(terms: dict[str, Any], changes: dict[date, dict[str, Any]]) -> list[Rule]:
    """One rule for the first terms, and one more from each date on which they changed."""
    rules = []
    for day, change in changes.items():
        rules.append(Rule(**terms, valid_to=day - timedelta(1)))
        terms = terms | change | {"valid_from": day}
    return [*rules, Rule(**terms)]


def _nordic_fcr(market: str, direction: str, **terms: Any) -> list[Rule]:
    shared = {
        "market": market,
        "kind": "capacity",
        "stem": f"{market}_capacity",
        "zones": ("DK2", *SWEDEN),
        "source": "Svenska kraftnät's FCR pages, news and answers on limited energy reservoirs",
        "unconfirmed": ("step_mw", "penalty_factor"),
        "directions": (direction,),
        "gates": (_FCR_EARLY_UNTIL_2023, _FCR_LATE),
        "min_mw": 0.1,
        "step_mw": 0.1,
        "divisible": False,
        "pay_as_bid": True,
    }
    changes: dict[date, dict[str, Any]] = {
        date(2023, 6, 1): {"gates": (_FCR_EARLY, _FCR_LATE)},
        date(2024, 2, 1): {"pay_as_bid": False},
    }
    return _eras(shared | _UNLIMITED | terms, changes)


def _frr_capacity(product: str, **terms: Any) -> Rule:
    shared = {
        "market": f"{product}_capacity",
        "kind": "capacity",
        "stem": f"{product}_{{d}}_capacity",
        "source": "The Nordic implementation guide for FRR capacity, 1.4, and published results",
        "unconfirmed": ("endurance_h", "penalty_factor"),
        "directions": DIRECTIONS,
        "gates": (_FRR_GATES[product],),
        "price_floor_eur": 0,
        "price_limit_eur": 9_999,
        "response_s": 300 if product == "afrr" else 750,
        "energy_market": f"{product}_energy",
    }
    return Rule(**(shared | terms))


def _balancing(product: str, **terms: Any) -> Rule:
    return Rule(
        market=f"{product}_energy",
        kind="balancing",
        stem=f"{product}_{{d}}_energy",
        directions=DIRECTIONS,
        block_minutes=15,
        **terms,
    )


_WHOLESALE: dict[str, Any] = {
    "kind": "wholesale",
    "zones": ZONES,
    "source": "NEMO Committee, ENTSO-E and Nord Pool's product specifications",
    "price_limit_eur": 9_999,
    "min_mw": 0.1,
    "step_mw": 0.1,
}
_FCR_D: dict[str, Any] = {"response_s": 7.5, "endurance_h": 1 / 3, "opposite_headroom": 0.2}
_AFRR_ENERGY: dict[str, Any] = {
    "source": "PICASSO terms as Fingrid states them",
    "unconfirmed": ("lead_minutes", "min_mw", "step_mw", "price_limit_eur"),
    "lead_minutes": 25,
    "response_s": 300,
}
_MFRR_ENERGY: dict[str, Any] = {
    "source": "The Nordic mFRR activation market, applied to its hourly forerunner as well",
    "lead_minutes": 45,
    "response_s": 750,
    "price_limit_eur": 10_000,
}
_NORDIC_MFRR_FROM = date(2025, 3, 4)

RULES: tuple[Rule, ...] = (
    *_eras(
        _WHOLESALE
        | {"market": "day_ahead", "stem": "day_ahead", "gates": (DAY_AHEAD_GATE,)}
        | {"price_floor_eur": -500, "price_limit_eur": 4_000, "unconfirmed": ("price_floor_eur",)},
        {
            date(2025, 10, 1): {"block_minutes": 15},
            date(2026, 5, 28): {"price_floor_eur": -600, "unconfirmed": ()},
        },
    ),
    Rule(
        **_WHOLESALE,
        market="intraday_auctions",
        stem="intraday_auction",
        gates=_INTRADAY_GATES,
        block_minutes=15,
        valid_from=date(2024, 6, 14),
    ),
    Rule(
        **_WHOLESALE,
        market="intraday_continuous",
        stem="intraday",
        lead_minutes=60,
        block_minutes=15,
    ),
    *_nordic_fcr(
        "fcr_n", SYMMETRIC, response_s=180, endurance_h=1, headroom=1.34, energy_paid=True
    ),
    *_nordic_fcr("fcr_d_up", UP, **_FCR_D),
    *_nordic_fcr("fcr_d_down", DOWN, **_FCR_D, valid_from=date(2022, 1, 1)),
    Rule(
        market="fcr",
        kind="capacity",
        stem="fcr_capacity",
        zones=("DK1",),
        source="regelleistung.net, for the FCR cooperation",
        unconfirmed=("min_mw", "step_mw", "endurance_h", "headroom", "penalty_factor"),
        directions=(SYMMETRIC,),
        gates=(Gate(name="fcr", closes=time(8)),),
        block_minutes=240,
        response_s=30,
        endurance_h=0.4,
        headroom=1.25,
        **_UNLIMITED,
    ),
    Rule(
        market="ffr",
        kind="capacity",
        stem="ffr_capacity",
        zones=("DK2",),
        source="Energinet's tender conditions of about 2021",
        unconfirmed=("gates", "min_mw", "step_mw", "pay_as_bid", "penalty_factor"),
        directions=(UP,),
        gates=(Gate(name="ffr", closes=time(15)),),
        min_mw=0.3,
        step_mw=0.1,
        response_s=1.3,
        endurance_h=30 / 3600,
    ),
    _frr_capacity("afrr", zones=("DK1",), valid_from=date(2024, 10, 2)),
    _frr_capacity("afrr", zones=("DK2",), valid_from=date(2024, 10, 2)),
    # Without an energy market, aFRR is activated pro rata and paid the regulating price.
    _frr_capacity(
        "afrr",
        zones=("DK2",),
        valid_from=date(2022, 12, 8),
        valid_to=date(2024, 10, 1),
        energy_market=None,
        energy_paid=True,
    ),
    _frr_capacity(
        "afrr", zones=SWEDEN, valid_from=date(2022, 12, 8), energy_market=None, energy_paid=True
    ),
    _frr_capacity(
        "afrr",
        zones=("AT",),
        source="APG's tender pages for secondary control",
        unconfirmed=("further_min_mw", "price_limit_eur", "endurance_h", "penalty_factor"),
        gates=(Gate(name="frr_capacity", closes=time(9)),),
        block_minutes=240,
        further_min_mw=5,
        pay_as_bid=True,
    ),
    _frr_capacity("mfrr", zones=DENMARK),
    # An award obliges an energy bid, so the energy market's minimum binds capacity too.
    _frr_capacity(
        "mfrr",
        zones=SWEDEN,
        valid_from=date(2023, 10, 18),
        valid_to=_NORDIC_MFRR_FROM - timedelta(1),
        min_mw=5,
        unconfirmed=("min_mw", "endurance_h", "penalty_factor"),
    ),
    _frr_capacity("mfrr", zones=SWEDEN, valid_from=_NORDIC_MFRR_FROM),
    _balancing("afrr", zones=DENMARK, valid_from=date(2024, 10, 2), **_AFRR_ENERGY),
    _balancing("afrr", zones=("AT",), valid_from=date(2022, 6, 22), **_AFRR_ENERGY),
    _balancing("mfrr", zones=DENMARK, valid_to=_NORDIC_MFRR_FROM - timedelta(1), **_MFRR_ENERGY),
    # Only a pilot study took bids of 1 MW. In earlier years, the minimum was as high as 10 MW.
    _balancing(
        "mfrr",
        zones=SWEDEN,
        valid_to=_NORDIC_MFRR_FROM - timedelta(1),
        min_mw=5,
        unconfirmed=("min_mw",),
        **_MFRR_ENERGY,
    ),
    _balancing(
        "mfrr",
        zones=(*DENMARK, *SWEDEN),
        valid_from=_NORDIC_MFRR_FROM,
        ramp_minutes=10,
        **_MFRR_ENERGY,
    ),
)

MARKETS = tuple(dict.fromkeys(rule.market for rule in RULES))
