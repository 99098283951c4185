"""The other side of the desk: the markets, the operator and the plant."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Protocol

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known, site_series, unqualified
from models.core.labels import Label, LabelKind
from models.core.records import Bid, Delivery, Instruction, PlantState
from models.core.sessions import is_arrival_series
from models.core.timeline import (
    FOREVER,
    QUARTER_H,
    QUARTER_S,
    Floats,
    Ints,
    day_of,
    day_span,
    local_time,
)
from models.markets.book import BidBook
from models.markets.outliers import WithoutOutliers
from models.markets.products import Product, ProductSet
from models.simulation import chargers
from models.simulation.activation import Orders, SystemOperator
from models.simulation.clearing import clear
from models.simulation.deliverability import Award
from models.simulation.members import with_members
from models.simulation.plant import run_quarter
from models.site import Site
from models.site.response import afrr_response_s
from models.units.base import Profile

_LONGEST_BRIDGED_GAP = 4 * 6  # quarters
_LOOK_BACK = 7 * 96


class World(Protocol):
    def clear(self, bids: Sequence[Bid]) -> None:
        """Fill in the results of these bids for one delivery day, where they can be had."""

    def deliver(self, instruction: Instruction, state: PlantState, book: BidBook) -> Delivery:
        """What happened in the instruction's quarter. Fills in its energy bids' results."""


class SimulatedWorld:
    """Plays the markets and the plant on what really happened."""

    is_real = False  # if true, settlement adds no price impact or spread: real prices contain both

    def __init__(self, site: Site, truth: Known, notes: set[Label]) -> None:
        self._site, self._truth, self._notes = site, truth, notes
        self._product_set = ProductSet(site.rule_book, site.markets)
        self._operator = SystemOperator(truth, site.assumptions, notes, afrr_response_s(site))
        self.site_on: Callable[[date], Site] = lambda _: site  # a portfolio's members may change
        self._day = range(0)
        self._profiles: dict[str, Profile] = {}
        self._ages: dict[str, Ints] = {}  # of the last reading, in quarters
        self._endurance: dict[Product, Floats] = {}

    def clear(self, bids: Sequence[Bid]) -> None:
        assumed = self._site.assumptions
        frictions = assumed.price_impact, assumed.intraday_spread_eur_per_mwh
        for market in dict.fromkeys(bid.market for bid in bids):
            rivals = [bid for bid in bids if bid.market == market]
            rule = self._product_set.rules(day_of(rivals[0].span.start))[market]
            if rule.kind != "balancing":
                clear(rivals, rule, self._truth, self._notes, *frictions)

    def deliver(self, instruction: Instruction, state: PlantState, book: BidBook) -> Delivery:
        quarter = instruction.quarter
        if quarter not in self._day:
            self._begin_day(quarter)
        index, orders, awards = quarter - self._day.start, Orders(), []
        commitments = book.commitments(range(quarter, quarter + 1), FOREVER)
        for product, endurance_h in self._endurance.items():
            offered = awarded = float(commitments.awarded(product.key)[0])
            if product.energy:
                bids = book.energy_bids(product.key, quarter, FOREVER)
                offered = self._run_bids(orders, product, bids)
            elif awarded:
                self._operator.follow_award(orders, product, quarter, awarded)
            if awarded:
                awards.append(Award(product, awarded, float(endurance_h[index]), offered))
        now = {
            name: {key: float(values[index]) for key, values in profile.items()}
            for name, profile in self._profiles.items()
        }
        for name, cars in chargers.at_chargers(self._site, self._truth, quarter).items():
            now[name] |= cars
            self._notes.add(chargers.NOTICE)
        metering = run_quarter(
            self._site,
            state,
            now,
            instruction.controls,
            orders.calls,
            awards,
            instruction.reserves,
            quarter,
        )
        delivery = Delivery(
            quarter=quarter,
            position_mw=float(commitments.position_mw[0]),
            setpoint_mw=instruction.setpoint_mw,
            metered_mw=metering.metered_mw,
            unserved_mwh=metering.unserved_mwh,
            state=metering.state,
            flows=metering.flows,
            activations=tuple(orders.activations),
            reserves=metering.reserves,
            costs=metering.costs,
            missing=(*orders.missing, *self._long_gaps(index)),
        )
        return with_members(
            *(self._site, delivery, instruction, metering.members_metered_mw),
            *(metering.members_unserved_mwh, metering.answered_mw),
        )

    def _long_gaps(self, index: int) -> list[str]:
        for series in (series for series, age in self._ages.items() if age[index]):
            self._notes.add(
                Label(
                    LabelKind.STAND_IN, f"in gaps of '{series}', the plant holds the last reading."
                )
            )
        return [series for series, age in self._ages.items() if age[index] > _LONGEST_BRIDGED_GAP]

    def _run_bids(self, orders: Orders, product: Product, bids: Sequence[Bid]) -> float:
        if not bids:
            return 0.0
        lacking = len(orders.missing)
        self._operator.run_bids(orders, product, bids)
        if len(orders.missing) == lacking:
            energy = {activation.bid_key: activation for activation in orders.activations}
            for bid in bids:
                activation = energy.get(bid.key)
                bid.accepted_mw = activation.energy_mwh / QUARTER_H if activation else 0.0
                bid.paid_eur = activation.price_eur if activation else None
                bid.result_at = bid.span.stop * QUARTER_S
        return sum(bid.quantity_mw for bid in bids)

    def _begin_day(self, quarter: int) -> None:
        day = day_of(quarter)
        self._site, self._day, self._ages = self.site_on(day), day_span(day), {}
        self._profiles = self._site.profiles(self._day, self._measured)
        self._endurance = {p: p.endurance_h(self._day) for p in self._product_set.products(day)}

    def _measured(self, series: str) -> Floats:
        """A day of one of the site's series. The plant needs a value even where the meter failed.

        It holds the last reading. That is a labelled stand-in for a short gap, and a long gap
        leaves its day incomplete.
        """
        span = range(self._day.start - _LOOK_BACK, self._day.stop)
        # A real plant did not run on a wild reading, so its model must not either.
        is_doubted = self.is_real and series not in self._site.availability_series.values()
        known = WithoutOutliers(self._truth) if is_doubted else self._truth
        values = known.read(site_series(series), span)
        if self.is_real and is_arrival_series(series):  # chargers report cars, not their absence
            values = np.nan_to_num(values)
        place = np.arange(len(span))
        last = np.maximum.accumulate(np.where(np.isnan(values), -1, place))[_LOOK_BACK:]
        if last[0] < 0:
            member, name = unqualified(series)
            owner = member or self._site.name
            raise MissingDataError(
                f"Site '{owner}' has no '{name}' at "
                f"{local_time(self._day.start * QUARTER_S):%Y-%m-%d %H:%M} or in the week before. "
                f"Import it with: flexdesk import FILE --site {owner}"
            )
        self._ages[series] = place[_LOOK_BACK:] - last
        return values[last]
