"""Every reported figure, checked against the site's size, its history and its own bids."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isnan

import numpy as np

from models.core.history import Known, site_series
from models.core.records import LEVEL, Bid, Instruction
from models.core.timeline import QUARTER_H, day_of
from models.markets.countries import rules_in_force
from models.markets.rules import BUY, SYMMETRIC, Rule, RuleBook
from models.markets.series import SERIES
from models.site import Site
from models.trading import reported
from models.trading.reported import Figure
from pipelines.live.incoming.limits import Limits, SiteLimits
from warehouse.quality.sentinels import find_sentinels

_ROUNDING = 1e-3
_RAMP = 1.1  # activation may overshoot its bid a little
_PRICE_FACTOR, _PRICE_NOISE_EUR = 3, 10  # how far from the published prices is unlikely
PRICE_QUARTERS = 28 * 96
_MIRRORED_QUARTERS = 4


@dataclass(frozen=True)
class SuspectValue:
    series: str
    quarter: int
    value: float
    cause: str  # a clause that names the figure which speaks against the value
    is_impossible: bool  # otherwise only unlikely


def check_market_values(
    site: Site, bids: list[Bid], known: Known, values: Mapping[tuple[str, int], float]
) -> list[SuspectValue]:
    """Of awards, activations and their prices. `known` has the published prices."""
    figures, offers = reported.market_figures(site), Offers(site, bids)
    usual = RuleBook(rules_in_force(), site.zone)  # a site's own limits do not bind the market
    suspects = []
    for (series, quarter), value in values.items():
        figure, day = figures[series], day_of(quarter)
        rule = usual.on(day).get(figure.market) or site.rule_book.on(day)[figure.market]
        if figure.is_price:
            found = _check_market_price(figure, rule, quarter, value, known)
            if not found and figure.gate and values.get((figure.quantity_series, quarter)):
                found = offers.check_price(figure, quarter, value)
        elif figure.gate:
            found = offers.check_award(figure, quarter, value)
        else:
            found = offers.check_activation(rule, figure.direction, quarter, value)
        if found:
            suspects.append(SuspectValue(series, quarter, value, *found))
    return suspects


class Offers:
    """The site's bids by quarter. Each test gives a cause, and whether it rules the value out."""

    def __init__(self, site: Site, bids: list[Bid]) -> None:
        self._site = site
        self._bids: dict[tuple[str, str, int], list[Bid]] = defaultdict(list)
        for bid in bids:
            for quarter in bid.span:
                self._bids[bid.market, bid.direction, quarter].append(bid)

    def _at_gate(self, figure: Figure, quarter: int) -> list[Bid]:
        bids = self._bids[figure.market, figure.direction, quarter]
        return [bid for bid in bids if bid.stands and bid.gate == figure.gate]

    def check_award(self, figure: Figure, quarter: int, mw: float) -> tuple[str, bool] | None:
        bids = self._at_gate(figure, quarter)
        offered_mw = sum(bid.quantity_mw for bid in bids)
        if mw > offered_mw + _ROUNDING:
            offer = f"bid {offered_mw:g} MW" if bids else "has no such bid, so 0 MW"
            return f"the site {offer}. The operator may hold the site to the award", True
        certain_mw = sum(bid.quantity_mw for bid in bids if bid.price_eur is None)
        if mw < certain_mw - _ROUNDING:
            return f"the site ordered {certain_mw:g} MW at any price", False
        return None

    def check_price(self, figure: Figure, quarter: int, eur: float) -> tuple[str, bool] | None:
        """A bid wins only at its own price or a better one."""
        sign = -1 if figure.direction == BUY else 1
        bids = self._at_gate(figure, quarter)
        asks = [-inf if bid.price_eur is None else sign * bid.price_eur for bid in bids]
        if asks and sign * eur < min(asks) - 0.01:
            return f"the site's bid had a limit of {sign * min(asks):g} EUR", False
        return None

    def check_activation(
        self, rule: Rule, direction: str, quarter: int, mwh: float
    ) -> tuple[str, bool] | None:
        """Ramps reach the quarters on either side, and the operator may miss a withdrawal."""
        own = [bid for bid in self._callable(rule.market, direction, quarter) if bid.stands]
        offered_mw = sum(bid.quantity_mw for bid in own)
        if mwh <= _RAMP * offered_mw * QUARTER_H + _ROUNDING:
            return None
        nearby = range(quarter - 1, quarter + 2)
        most_mw = max(self.callable_mw(rule, direction, each) for each in nearby)
        cause = f"the site's bids of {offered_mw:g} MW allow {offered_mw * QUARTER_H:g} MWh"
        return cause, mwh > _RAMP * most_mw * QUARTER_H + _ROUNDING

    def callable_mw(self, rule: Rule, direction: str, quarter: int) -> float:
        """The most that the operator may ever have held: as energy bids, or as capacity."""
        rules = self._site.rule_book.on(day_of(quarter)).values()
        markets = [rule.market, *(r.market for r in rules if r.energy_market == rule.market)]
        return max(
            sum(_offered_mw(bid, market != rule.market) for bid in bids)
            for market in markets
            for bids in [self._callable(market, direction, quarter)]
        )

    def _callable(self, market: str, direction: str, quarter: int) -> list[Bid]:
        return self._bids[market, direction, quarter] + self._bids[market, SYMMETRIC, quarter]


def _offered_mw(bid: Bid, is_capacity: bool) -> float:
    return bid.accepted_mw if is_capacity and bid.accepted_mw is not None else bid.quantity_mw


def _check_market_price(
    figure: Figure, rule: Rule, quarter: int, eur: float, known: Known
) -> tuple[str, bool] | None:
    low, high = rule.price_range_eur
    if not low <= eur <= high and (figure.gate or rule.kind == "balancing"):
        return f"the market's prices run from {low:g} to {high:g} EUR", True
    if rule.kind == "capacity" and figure.gate and eur < 0:
        return "a price of capacity is 0 or more", True
    name = figure.published_series
    if name not in SERIES:
        return None
    # Balancing energy can earn more than its quarter's mean, so it is held against a month.
    published = known.value(name, quarter)
    if figure.gate and not isnan(published):
        if abs(eur - published) > (_PRICE_FACTOR - 1) * abs(published) + _PRICE_NOISE_EUR:
            return f"the published price is {published:g} EUR", False
        return None
    recent = np.abs(known.read(name, range(quarter - PRICE_QUARTERS, quarter + 1)))
    if (
        not np.isnan(recent).all()
        and abs(eur) > _PRICE_FACTOR * np.nanmax(recent) + _PRICE_NOISE_EUR
    ):
        return f"the last four weeks' prices were within {np.nanmax(recent):g} EUR", False
    return None


def check_plant_values(
    site: Site,
    orders: Sequence[Instruction],
    known: Known,
    now: int,
    values: Mapping[tuple[str, int], float],
) -> list[SuspectValue]:
    """Of readings and levels. A logger's codes are left to the warehouse, which names them."""
    by_series: dict[str, dict[int, float]] = defaultdict(dict)
    for (series, quarter), value in sorted(values.items()):
        by_series[series][quarter] = value
    limits, suspects = SiteLimits(site, known, now), []
    for series, rows in by_series.items():
        codes = find_sentinels(np.array(list(rows.values())))
        rows = {q: value for (q, value), code in zip(rows.items(), codes, strict=True) if not code}
        found = list(_outside(series, rows, limits.of(series)))
        if not found and series == reported.METERED:
            found = _mirrored(site, orders, rows)
        suspects += found or _jumps(site, series, rows, known)
    return suspects


def _outside(series: str, rows: Mapping[int, float], limits: Limits) -> Iterator[SuspectValue]:
    for quarter, value in rows.items():
        is_possible = limits.possible[0] <= value <= limits.possible[1]
        if not is_possible or not limits.likely[0] <= value <= limits.likely[1]:
            yield SuspectValue(series, quarter, value, limits.basis, not is_possible)


def _mirrored(
    site: Site, orders: Sequence[Instruction], rows: Mapping[int, float]
) -> list[SuspectValue]:
    """Where a site both draws and feeds in, a wrong sign only shows against the set-points."""
    share = site.live.meter_tolerance_share
    noise_mw = share * sum(unit.swing_mw() for unit in site.units.values())
    asked = {order.quarter: order.setpoint_mw for order in orders}
    clear = {q: asked[q] for q in rows if abs(asked.get(q, 0)) > 2 * noise_mw}
    mirrored = [q for q, mw in clear.items() if abs(rows[q] + mw) <= share * abs(mw)]
    if len(mirrored) < max(_MIRRORED_QUARTERS, 0.75 * len(clear)):
        return []
    cause = "the set-point was {:.4g} MW, with consumption positive"
    return [
        SuspectValue(reported.METERED, q, rows[q], cause.format(clear[q]), True) for q in mirrored
    ]


def _jumps(site: Site, series: str, rows: Mapping[int, float], known: Known) -> list[SuspectValue]:
    """Levels that moved further in one quarter-hour than the store's power allows."""
    stores = (u for n, u in site.units.items() if reported.state_series(n, LEVEL) == series)
    if not (power_mw := next((unit.size_mw() for unit in stores), None)):
        return []
    suspects = []
    for quarter, mwh in rows.items():
        before = rows.get(quarter - 1, known.value(site_series(series), quarter - 1))
        if abs(mwh - before) > 2 * power_mw * QUARTER_H:
            cause = f"it was {before:g} a quarter-hour earlier, and its power is {power_mw:g} MW"
            suspects.append(SuspectValue(series, quarter, mwh, cause, False))
    return suspects
