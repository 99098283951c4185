"""From one day's bids and deliveries to money. Income is positive."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import isnan

import numpy as np

from models.core.errors import InputError
from models.core.history import Known, member_in
from models.core.labels import Label, LabelKind
from models.core.records import Activation, Bid, Delivery, Entry, Statement
from models.core.timeline import QUARTER_H, day_span
from models.markets.rules import BUY, DAY_AHEAD, SELL, UP, Rule
from models.settlement.aggregator import fees
from models.settlement.charges import bill_notices, imbalance_mwh, site_bill
from models.settlement.meter_log import MeterLog
from models.settlement.prices import ClearedPrices, activation_series
from models.settlement.statements import member_amounts
from models.simulation.clearing import price_series
from models.site import Site
from models.site.tables.assumptions import UNSERVED_EUR_PER_MWH

NOTICEABLE_UNSERVED_MWH = 0.001
_NEGLIGIBLE = 1e-9


def settle(
    site: Site,
    day: date,
    bids: Iterable[Bid],
    deliveries: Sequence[Delivery],
    truth: Known,
    notes: set[Label],
    price_impact: float | None = None,
    meter_log: MeterLog | None = None,
) -> Statement:
    """Price a day on the latest published data. What cannot be priced is listed, not zeroed.

    `price_impact` pays the same awards and energy as if the site had that impact, not its own.
    `meter_log` has the earlier readings, which a peak charge needs.
    """
    bids = sorted(bids, key=lambda bid: bid.key)
    prices = ClearedPrices(site, bids, truth, notes, price_impact)
    ledger = _Ledger(site, site.rule_book.on(day), truth, notes, prices)
    for bid in bids:
        if ledger.rules[bid.market].kind != "balancing":
            ledger.book_trade(bid)
    if len(deliveries) < len(day_span(day)):
        ledger.missing.add("meter readings")
    metered = {reading.member for delivery in deliveries for reading in delivery.members}
    if strangers := sorted(metered - site.all_members.keys()):
        raise InputError(
            f"'{strangers[0]}' was a member of '{site.name}' on {day}, and its charges are "
            "unknown. List it in 'portfolio.members' to settle that day."
        )
    for delivery in deliveries:
        ledger.book_quarter(delivery)
    charged, lacking = fees(site.aggregator, ledger.entries, truth, notes)
    spot_eur = truth.read("day_ahead_price", day_span(day))
    if np.isnan(spot_eur).any() and any(m.grid.needs_spot for m in site.all_members.values()):
        ledger.missing.add("day_ahead_price")
    entries = (*ledger.entries, *site_bill(site, day, deliveries, meter_log, spot_eur), *charged)
    statement = Statement(day, entries, tuple(sorted(ledger.missing | lacking)))
    for member in site.all_members.values():
        notes.update(bill_notices(member.grid, statement))
    if metered and not statement.missing:
        return replace(statement, shares=member_amounts(entries, deliveries, truth))
    return statement


class _Ledger:
    def __init__(
        self,
        site: Site,
        rules: Mapping[str, Rule],
        truth: Known,
        notes: set[Label],
        prices: ClearedPrices,
    ) -> None:
        self.prices = prices
        self.site, self.rules, self.truth, self.notes = site, rules, truth, notes
        self.entries: list[Entry] = []
        self.missing: set[str] = set()
        self._pay_eur_per_h: dict[tuple[str, str, int], float] = {}

    def _add(
        self,
        span: range,
        item: str,
        quantity: float,
        price: float,
        *,
        earns: bool = False,
        market: str | None = None,
        direction: str | None = None,
        member: str = "",
    ) -> None:
        if quantity > _NEGLIGIBLE:
            amount = quantity * price * (1 if earns else -1)
            line = span, item, market, direction, quantity, price, amount
            self.entries.append(Entry(*line, member=member or None))

    def book_trade(self, bid: Bid) -> None:
        rule = self.rules[bid.market]
        if bid.accepted_mw == 0 or not bid.stands:
            return
        price = self.prices.of_trade(bid, rule)
        if bid.accepted_mw is None or price is None:
            self.missing.add(price_series(bid, rule))
            return
        if rule.kind == "capacity":
            item = "capacity"
            for quarter in bid.span:
                key = (bid.market, bid.direction, quarter)
                self._pay_eur_per_h[key] = self._pay_eur_per_h.get(key, 0) + bid.accepted_mw * price
        else:
            item = "day_ahead" if bid.market == DAY_AHEAD else "intraday"
        self._add(
            *(bid.span, item, bid.accepted_mw * bid.hours, price),
            earns=bid.direction != BUY,
            market=bid.market,
            direction=bid.direction,
        )

    def book_quarter(self, delivery: Delivery) -> None:
        span = range(delivery.quarter, delivery.quarter + 1)
        self.missing.update(delivery.missing)
        for activation in delivery.activations:
            self._book_activation(span, activation)
        self._book_imbalance(span, delivery)
        self._book_non_delivery(span, delivery)
        for cost in delivery.costs:
            member = member_in(cost.unit) if delivery.members else ""
            self._add(span, cost.item, cost.quantity, cost.price_eur, member=member)
        for member, own in delivery.by_meter().items():
            self._add(span, "unserved", own.unserved_mwh, UNSERVED_EUR_PER_MWH, member=member)

    def _book_activation(self, span: range, activation: Activation) -> None:
        rule, direction = self.rules[activation.market], activation.direction
        price = self.prices.of_activation(activation, rule, span.start)
        if price is None:
            self.missing.add(activation_series(activation, rule))
            return
        self._add(
            *(span, "activation", activation.energy_mwh, price),
            earns=direction == UP,
            market=activation.market,
            direction=direction,
        )

    def _book_imbalance(self, span: range, delivery: Delivery) -> None:
        taken = imbalance_mwh(delivery)
        if abs(taken) < 1e-7:
            return
        price = self.truth.value("imbalance_price", span.start)
        spread = self.site.assumptions.imbalance_spread_eur_per_mwh
        if isnan(price) and spread is not None:
            price = self.truth.value("day_ahead_price", span.start) + (
                spread if taken > 0 else -spread
            )
            self.notes.add(
                Label(
                    LabelKind.STAND_IN,
                    f"imbalance without a published price is settled {spread:g} EUR/MWh "
                    "worse than the spot price (assumptions.imbalance_spread_eur_per_mwh).",
                )
            )
        if isnan(price):
            self.missing.add("imbalance_price")
            return
        direction = BUY if taken > 0 else SELL
        self._add(span, "imbalance", abs(taken), price, earns=taken < 0, direction=direction)

    def _book_non_delivery(self, span: range, delivery: Delivery) -> None:
        for reserve in delivery.reserves:
            short_mw = reserve.awarded_mw - reserve.deliverable_mw
            if short_mw <= _NEGLIGIBLE:
                continue
            pay = self._pay_eur_per_h.get((reserve.market, reserve.direction, span.start), 0.0)
            factor = self.rules[reserve.market].penalty_factor
            self.notes.add(
                Label(
                    LabelKind.ASSUMPTION,
                    f"undeliverable {reserve.market} forfeits its pay and costs "
                    f"{factor:g} times that again.",
                )
            )
            self._add(
                *(span, "non_delivery", short_mw * QUARTER_H),
                price=(1 + factor) * pay / reserve.awarded_mw,
                market=reserve.market,
                direction=reserve.direction,
            )
