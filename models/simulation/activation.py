"""The simulated operator: what it calls for in one quarter."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import isnan

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.records import Activation, Bid
from models.core.timeline import QUARTER_H
from models.markets.products import Product
from models.markets.shares import share_series
from models.markets.within_quarter import AFRR_ENERGY, ActivationModel
from models.simulation.balancing import QUARTER_NOTICE, BalancingMarket
from models.site.tables.assumptions import Assumptions, assumed_share

__all__ = ["QUARTER_NOTICE", "Call", "Orders", "SystemOperator", "regulating_price"]

LAG_NOTICES = {
    basis: Label(
        LabelKind.ASSUMPTION, f"aFRR is settled on {detail} (assumptions.afrr_settled_on)."
    )
    for basis, detail in {
        "delivered": "the energy delivered, so a unit's lag causes no imbalance",
        "called": "the energy called for, and what a unit's lag leaves undelivered is imbalance",
    }.items()
}


@dataclass(frozen=True, slots=True)
class Call:
    """A request to move by `mw` for a share of the quarter."""

    product: Product
    direction: str
    mw: float
    share: float

    @property
    def mean_mw(self) -> float:
        return self.mw * self.share


@dataclass
class Orders:
    calls: list[Call] = field(default_factory=list)
    activations: list[Activation] = field(default_factory=list)  # the calls that are paid for
    missing: list[str] = field(default_factory=list)


def regulating_price(truth: Known, direction: str, quarter: int) -> float:
    """The mFRR price, which equals the spot price when nothing was regulated that way."""
    price = truth.value(f"mfrr_{direction}_energy_price", quarter)
    if isnan(price) and truth.value(f"mfrr_{direction}_energy_volume", quarter) == 0:
        return truth.value("day_ahead_price", quarter)
    return price


class SystemOperator:
    """`response_s` is how long the site takes to reach a call for aFRR."""

    def __init__(
        self, truth: Known, assumptions: Assumptions, notes: set[Label], response_s: float = 0.0
    ) -> None:
        self._truth, self._assumptions, self._notes = truth, assumptions, notes
        model = ActivationModel(
            assumptions.activation_share, response_s, assumptions.afrr_activation
        )
        self._market = BalancingMarket(truth, model, assumptions.price_impact, notes)
        self._lags = response_s > 1 and model.detail != "flat"
        settled = replace(model, response_s=assumptions.settled_response_s(response_s))
        self._settled = (
            self._market
            if settled == model
            else BalancingMarket(truth, settled, assumptions.price_impact, notes)
        )

    def follow_award(self, orders: Orders, product: Product, quarter: int, mw: float) -> None:
        """Activate a product that needs no energy bid. Unpaid energy falls into the imbalance."""
        for direction in product.directions:
            share, method = (
                self._truth.value(share_series(product, direction), quarter),
                "frequency",
            )
            if isnan(share):
                share, method = assumed_share(product, self._assumptions, self._notes), "assumed"
            if share <= 0:
                continue
            orders.calls.append(Call(product, direction, mw, share))
            if product.rule.energy_paid:
                price = regulating_price(self._truth, direction, quarter)
                energy, paid = mw * share * QUARTER_H, None if isnan(price) else price
                market = product.rule.market
                orders.activations.append(Activation(market, direction, energy, paid, method))

    def run_bids(self, orders: Orders, product: Product, bids: Sequence[Bid]) -> None:
        """Activate one quarter's energy bids in merit order, within the zone's volume."""
        assert product.energy is not None
        rule, direction = product.energy, product.direction
        activations = self._market.activate(rule, bids)
        if activations is None:
            orders.missing.append(f"{rule.series(direction, 'price')} or its volumes")
            return
        offered_mw = {bid.key: bid.quantity_mw for bid in bids}
        for activation in activations:
            mw = offered_mw[activation.bid_key]
            share = activation.energy_mwh / QUARTER_H / mw
            orders.calls.append(Call(product, direction, mw, share))
        if rule.market == AFRR_ENERGY and self._settled is not self._market:
            activations = self._settled.activate(rule, bids) or []
        if rule.market == AFRR_ENERGY and activations and self._lags:
            self._notes.add(LAG_NOTICES[self._assumptions.afrr_settled_on])
        orders.activations += activations
