"""What a site may offer, and when: its prequalifications, staffed hours and price feeds."""

from typing import TYPE_CHECKING

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known
from models.core.timeline import QUARTER_S, Floats, clock_quarters
from models.markets.products import Product, product_key
from models.markets.rules import DIRECTIONS, Rule

if TYPE_CHECKING:
    from models.site.site import Site

_RECENT_QUARTERS = 2 * 96


def reserve_name(rule: Rule, direction: str) -> str:
    """What one qualifies for, capacity and energy together: `fcr_n`, `fcr_d_up`, `mfrr_down`."""
    family = product_key(rule.market, direction).partition("/")[0]
    return f"{family}_{direction}" if rule.directions == DIRECTIONS else family


def reserve_names(rules: tuple[Rule, ...]) -> list[str]:
    return list(dict.fromkeys(reserve_name(r, d) for r in rules for d in r.directions))


def is_staffed(site: "Site", span: range) -> Floats:
    """1 in the quarters for which it may trade anything but day-ahead, else 0."""
    if site.desk.staffed_hours is None:
        return np.ones(len(span))
    first, last = site.desk.staffed_hours
    hours = clock_quarters(span) // 4
    after, before = hours >= first, hours < last
    return (after & before if first <= last else after | before).astype(float)


def is_qualified(site: "Site", product: Product) -> bool:
    name = reserve_name(product.rule, product.direction)
    return site.prequalified is None or name in site.prequalified


def may_offer(site: "Site", product: Product | None, span: range) -> Floats:
    """1 in the quarters for which it may offer a reserve or, given None, trade intraday."""
    return is_staffed(site, span) * (product is None or is_qualified(site, product))


def left_out_notice(market: str) -> str:
    return f"Left out: {market}, while it had no prices to go by."


def require_recent_prices(known: Known, series: str) -> None:
    """An imported feed must still be running, or a trade could not be settled."""
    now = known.moment // QUARTER_S
    if np.isnan(known.read(series, range(now - _RECENT_QUARTERS, now + 96))).all():
        raise MissingDataError(f"There is no {series} for the last two days. Import it.")
