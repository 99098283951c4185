"""What a site may offer, and when: its prequalifications, staffed hours and price feeds."""

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats
from models.markets.countries import calendar_of
from models.markets.products import Product, reserve_name
from models.site.site import Site

_RECENT_QUARTERS = 2 * 96


def is_staffed(site: Site, span: range) -> Floats:
    """1 in the quarters for which it may trade anything but day-ahead, else 0."""
    if site.desk.staffed_hours is None:
        return np.ones(len(span))
    first, last = site.desk.staffed_hours
    hours = calendar_of(site.zone).clock_quarters(span) // 4
    after, before = hours >= first, hours < last
    return (after & before if first <= last else after | before).astype(float)


def is_qualified(site: Site, product: Product) -> bool:
    name = reserve_name(product.rule, product.direction)
    return site.prequalified is None or name in site.prequalified


def may_offer(site: Site, product: Product | None, span: range) -> Floats:
    """1 in the quarters for which it may offer a reserve or, given None, trade intraday."""
    return is_staffed(site, span) * (product is None or is_qualified(site, product))


def left_out_notice(market: str) -> Label:
    return Label(LabelKind.LEFT_OUT, f"{market}, while it had no prices to go by.")


def require_recent_prices(known: Known, series: str) -> None:
    """An imported feed must still be running, or a trade could not be settled."""
    now = known.moment // QUARTER_S
    if np.isnan(known.read(series, range(now - _RECENT_QUARTERS, now + 96))).all():
        raise MissingDataError(f"There is no {series} for the last two days. Import it.")
