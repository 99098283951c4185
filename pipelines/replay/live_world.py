"""The real market and plant, as far as the inbox has reported them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from itertools import product as pairs
from math import isnan, nan

import numpy as np

from models.core.history import Known, qualified, site_series
from models.core.labels import Label, LabelKind
from models.core.notices import Notices
from models.core.records import Activation, Bid, Delivery, Instruction, Journal, PlantState
from models.core.timeline import FOREVER, QUARTER_H, QUARTER_S, day_of
from models.markets.book import BidBook
from models.markets.products import Product, product_key
from models.markets.ramps import adjusted_shares
from models.markets.rules import BUY, DIRECTIONS, DOWN, Rule
from models.settlement.prices import auction_period
from models.simulation.activation import Call, Orders, SystemOperator
from models.simulation.clearing import market_price, paid_price
from models.simulation.members import with_members
from models.site import Site
from models.trading import reported
from models.trading.outages import governing
from pipelines.replay.engine import DISPATCH, resumed_state
from pipelines.replay.world import SimulatedWorld

PLANT_NOTICE = Label(
    LabelKind.APPROXIMATION,
    "in live mode, units' flows and running costs and the capacity that was "
    "deliverable come from the plant model, run on the set-points and the measured levels.",
)
NO_METER = "meter readings"
_RECENT_QUARTERS = 8


def _merit(bid: Bid) -> tuple[float, int]:
    """Bids without a limit come first, then those that are best for the other side."""
    if bid.price_eur is None:
        return -np.inf, bid.step
    pays = bid.direction == BUY or (bid.direction == DOWN and bid.market.endswith("_energy"))
    return -bid.price_eur if pays else bid.price_eur, bid.step


def _share_out(total_mw: float, bids: Sequence[Bid]) -> Iterator[tuple[Bid, float]]:
    """Fill bids in merit order. What is reported beyond them all stays with the last."""
    ordered = sorted(bids, key=_merit)
    for bid in ordered:
        mw = total_mw if bid is ordered[-1] else min(total_mw, bid.quantity_mw)
        total_mw -= mw
        yield bid, mw


class _ReportedOperator(SystemOperator):
    """Activates what the operator has reported, or else what it ordered."""

    notices = Notices()
    orders_until = 0  # before this quarter, one without an order had no mFRR activation

    def report(self, market: str, direction: str, quarter: int) -> Activation | None:
        names = reported.activation_series(market, direction)
        energy, price = (self._truth.value(site_series(name), quarter) for name in names)
        if isnan(energy) and market == "mfrr_energy":
            ordered = self.notices.ordered_mwh(direction, quarter)
            energy = ordered if ordered or quarter < self.orders_until else nan
        if isnan(energy):
            return None
        return Activation(market, direction, energy, None if isnan(price) else price, "reported")

    def follow_award(self, orders: Orders, product: Product, quarter: int, mw: float) -> None:
        if not product.rule.energy_paid:
            return
        for direction in product.directions:
            found = self.report(product.rule.market, direction, quarter)
            if found is None:
                orders.missing.append(f"{product.rule.market} {direction} activations")
            elif found.energy_mwh > 0:
                orders.calls.append(Call(product, direction, mw, found.energy_mwh / QUARTER_H / mw))
                orders.activations.append(found)

    def run_bids(self, orders: Orders, product: Product, bids: Sequence[Bid]) -> None:
        market, direction = bids[0].market, product.direction
        found = self.report(market, direction, bids[0].span.start)
        if found is None:
            orders.missing.append(f"{market} {direction} activations")
            return
        for bid, mw in _share_out(found.energy_mwh / QUARTER_H, bids):
            if mw > 0:
                orders.calls.append(Call(product, direction, bid.quantity_mw, mw / bid.quantity_mw))
                orders.activations.append(
                    replace(found, energy_mwh=mw * QUARTER_H, bid_key=bid.key)
                )


class LiveWorld(SimulatedWorld):
    """Uses what is reported, and the plant model only for what nobody measures.

    A quarter without a meter reading has a NaN there. It carries the estimated state forward,
    and is not to be stored.
    """

    is_real = True

    def __init__(self, site: Site, truth: Known, now: int, notices: Notices | None = None) -> None:
        self.notes = {PLANT_NOTICE}
        super().__init__(site, truth, self.notes)
        self._now, self._everyone = now, site  # whereas `_site` is that of one day
        self._operator = self._reports = _ReportedOperator(truth, site.assumptions, self.notes)
        self._notices = self._reports.notices = notices or Notices()
        self._disputed: dict[int, set[str]] = defaultdict(set)
        for each in reported.costly_disputes(site, self._notices.disputes):
            self._disputed[each.quarter].add(f"a correction of {each.series}")
        if site.live.all_activation_orders:
            self._reports.orders_until = now // QUARTER_S + 1

    def clear(self, bids: Sequence[Bid]) -> None:
        for (market, *_), group in groupby(sorted(bids, key=auction_period), auction_period):
            rivals = list(group)
            rule = self._product_set.rules(day_of(rivals[0].span.start))[market]
            for bid in rivals:
                if not bid.stands:
                    self._set_result(bid, 0.0, 0.0)
            if rule.kind != "balancing" and (standing := [b for b in rivals if b.stands]):
                self._award(standing, rule)

    def _award(self, bids: list[Bid], rule: Rule) -> None:
        first = bids[0]
        names = reported.award_series(first.market, first.direction, first.gate)
        mw, price = (float(self._truth.read(site_series(n), first.span).mean()) for n in names)
        if isnan(price):
            price = market_price(first, rule, self._truth, self.notes)
        if not isnan(mw):
            results = list(_share_out(min(mw, sum(bid.quantity_mw for bid in bids)), bids))
        else:
            # An order without a limit price is filled in full, so it needs no report.
            results = [(bid, bid.quantity_mw) for bid in bids if bid.price_eur is None]
        for bid, accepted in results:
            self._set_result(bid, accepted, paid_price(bid, rule, price))

    def _set_result(self, bid: Bid, accepted_mw: float, paid_eur: float | None) -> None:
        bid.accepted_mw, bid.paid_eur = accepted_mw, paid_eur
        if bid.result_at is None:
            bid.result_at = max(self._now // QUARTER_S * QUARTER_S, bid.submitted_at)

    def deliver(self, instruction: Instruction, state: PlantState, book: BidBook) -> Delivery:
        model, quarter = super().deliver(instruction, state, book), instruction.quarter
        metered = self._readings(reported.METERED, quarter)
        unserved = {name: own.unserved_mwh for name, own in model.by_meter().items()}
        unserved |= {
            name: mwh
            for name, mwh in self._readings(reported.UNSERVED, quarter).items()
            if not isnan(mwh)
        }
        unread = (
            NO_METER + f" of '{name}'" * bool(name) for name in metered if isnan(metered[name])
        )
        unanswered = {
            f"{bid.market} awards"
            for bid in book.daily_bids(day_of(quarter))
            if bid.accepted_mw is None and quarter in bid.span
        }
        ramp_mwh, unreported = self._ramps(quarter, book)
        delivery = replace(
            model,
            ramp_mwh=ramp_mwh,
            metered_mw=sum(metered.values()),
            unserved_mwh=sum(unserved.values()),
            state=_updated(
                model.state, reported.measured_state(self._everyone, self._truth, quarter)
            ),
            activations=(*model.activations, *self._unexpected(model)),
            missing=(
                *model.missing,
                *sorted(unanswered | unreported | self._disputed[quarter]),
                *unread,
            ),
        )
        return with_members(self._site, delivery, instruction, metered, unserved)

    def _readings(self, series: str, quarter: int) -> dict[str, float]:
        """By `member_name`, for the members of the quarter's day."""
        members = self.site_on(day_of(quarter)).members.values()
        names = (member.member_name for member in members)
        return {n: self._truth.value(site_series(qualified(n, series)), quarter) for n in names}

    def _ramps(self, quarter: int, book: BidBook) -> tuple[float, set[str]]:
        """A quarter's `ramp_mwh`, and the reports of another day that it still depends on."""
        ramp_mwh, unreported = 0.0, set()
        for paid_in, direction in pairs((quarter - 1, quarter, quarter + 1), DIRECTIONS):
            day = day_of(paid_in)
            rule = self._product_set.rules(day).get("mfrr_energy")
            if not rule or not rule.ramp_minutes:
                continue
            key = product_key(rule.market, direction)
            if found := self._reports.report(rule.market, direction, paid_in):
                orders = (order for order in self._notices.orders if order.direction == direction)
                share = adjusted_shares(orders, paid_in, rule.ramp_minutes)[quarter]
                moved_mwh = found.energy_mwh * (share - (paid_in == quarter))
                ramp_mwh += moved_mwh if direction == DOWN else -moved_mwh
            elif day != day_of(quarter) and book.energy_bids(key, paid_in, FOREVER):
                unreported.add(f"{rule.market} {direction} activations of {day}")
        return ramp_mwh, unreported

    def _unexpected(self, delivery: Delivery) -> Iterator[Activation]:
        """Energy that was called without a standing bid is still paid for."""
        booked = {(a.market, a.direction) for a in delivery.activations}
        for market, rule in self._product_set.rules(day_of(delivery.quarter)).items():
            for direction in DIRECTIONS if rule.kind == "balancing" or rule.energy_paid else ():
                found = self._reports.report(market, direction, delivery.quarter)
                if found and found.energy_mwh > 0 and (market, direction) not in booked:
                    yield found

    def bring_up_to_date(self, past: Journal, thorough: bool) -> Journal:
        """Apply the latest reports to a stored journal, in place. Returns what changed.

        Unless `thorough`, corrections of older, complete quarters wait for settlement.
        """
        before = [replace(bid) for bid in past.bids]
        self.clear(past.bids)
        book, stored = BidBook(past.bids), {d.quarter: d for d in past.deliveries}
        given = {instruction.quarter: instruction for instruction in past.instructions}
        quarters = sorted(d.quarter for d in past.decisions if d.event == DISPATCH)
        earlier = [q for q in stored if not quarters or q < quarters[0]]
        state = resumed_state(self._everyone, stored[max(earlier)].state if earlier else {})
        changed, present = Journal(), self._now // QUARTER_S
        for quarter in quarters:
            is_final = quarter in stored and not (
                stored[quarter].missing or self._disputed[quarter]
            )
            if is_final and not thorough and quarter < present - _RECENT_QUARTERS:
                state = _updated(state, stored[quarter].state)
                continue
            state = _updated(
                state, reported.measured_state(self._everyone, self._truth, quarter - 1)
            )
            delivery = self.deliver(
                given.get(quarter) or Instruction(quarter, nan, {}), state, book
            )
            if quarter not in stored or self._differs(delivery, stored[quarter]):
                stored[quarter] = delivery
                changed.deliveries.append(delivery)
            state = resumed_state(self._everyone, stored[quarter].state)
        if present - 1 not in stored:
            # While the site is idle, its first plans still start from the measured levels.
            state = _updated(state, reported.newest_state(self._everyone, self._truth, present))
            stored[present - 1] = Delivery(present - 1, 0, nan, nan, 0, state, missing=(NO_METER,))
        past.deliveries = list(stored.values())
        changed.bids = [bid for bid, old in zip(past.bids, before, strict=True) if bid != old]
        return changed

    def _differs(self, new: Delivery, old: Delivery) -> bool:
        """Only a new report changes a stored quarter. An edit of the site file does not."""
        held = {(r.market, r.direction): r.awarded_mw for r in old.reserves}
        measured = reported.measured_state(self._everyone, self._truth, new.quarter)
        unserved, was = self._readings(reported.UNSERVED, new.quarter), old.by_meter()
        down = governing(self._notices.outages, new.quarter)
        declared_late = any(outage.known_at > new.quarter * QUARTER_S for outage in down)
        return (
            (declared_late and _deliverable(new) < _deliverable(old))
            or abs(new.ramp_mwh - old.ramp_mwh) > 1e-9
            or (new.metered_mw, new.position_mw) != (old.metered_mw, old.position_mw)
            or (set(new.activations), set(new.missing)) != (set(old.activations), set(old.missing))
            or any(held.get((r.market, r.direction)) != r.awarded_mw for r in new.reserves)
            or _updated(old.state, measured) != old.state
            or [own.metered_mw for own in new.members] != [own.metered_mw for own in old.members]
            or any(
                not isnan(mwh) and n in was and mwh != was[n].unserved_mwh
                for n, mwh in unserved.items()
            )
        )


def _deliverable(delivery: Delivery) -> float:
    return round(sum(reserve.deliverable_mw for reserve in delivery.reserves), 6)


def _updated(state: PlantState, measured: PlantState) -> PlantState:
    return {unit: state.get(unit, {}) | measured.get(unit, {}) for unit in state | measured}
