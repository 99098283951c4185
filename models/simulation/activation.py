"""The simulated operator: what it calls for in one quarter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isnan

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.records import Activation, Bid
from models.core.timeline import QUARTER_H
from models.markets.products import Product
from models.markets.rules import UP
from models.markets.shares import activation_outcomes, passes, share_series
from models.site.tables.assumptions import Assumptions, assumed_share

QUARTER_NOTICE = Label(
    LabelKind.APPROXIMATION,
    "aFRR activation comes from quarter-hour prices and volumes "
    "wherever there are no prices by the second.",
)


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
    def __init__(self, truth: Known, assumptions: Assumptions, notes: set[Label]) -> None:
        self._truth, self._assumptions, self._notes = truth, assumptions, notes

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
        rule, direction, quarter = product.energy, product.direction, bids[0].span.start
        volume = self._truth.value(rule.series(direction, "volume"), quarter)
        left_mwh = float("inf") if isnan(volume) else volume
        sign = 1 if direction == UP else -1
        in_merit_order = sorted(bids, key=lambda bid: (sign * (bid.price_eur or 0.0), bid.step))
        outcomes, method = self._outcomes(rule.market, in_merit_order, isnan(volume))
        if outcomes is None:
            orders.missing.append(f"{rule.series(direction, 'price')} or its volumes")
            return
        for bid, (share, price) in zip(in_merit_order, outcomes, strict=True):
            energy = min(bid.quantity_mw * share * QUARTER_H, left_mwh)
            if energy > 0:
                left_mwh -= energy
                share = energy / QUARTER_H / bid.quantity_mw
                orders.calls.append(Call(product, direction, bid.quantity_mw, share))
                orders.activations.append(
                    Activation(rule.market, direction, energy, price, method, bid.key)
                )

    def _outcomes(
        self, market: str, bids: Sequence[Bid], lacks_volume: bool
    ) -> tuple[list[tuple[float, float]] | None, str]:
        """For each bid, the share that it runs and its mean price. None if that is unknown."""
        direction, span = bids[0].direction, bids[0].span
        limits = [bid.price_eur or 0.0 for bid in bids]
        if market == "afrr_energy" and (
            seconds := self._truth.second_prices(direction, span.start)
        ):
            running = [seconds.shares * passes(direction, seconds.prices, p) for p in limits]
            shares = [float(part.sum()) for part in running]
            return [
                (share, float(part @ seconds.prices) / share if share else 0.0)
                for part, share in zip(running, shares, strict=True)
            ], "seconds"
        assumed = self._assumptions.activation_share
        price, share = activation_outcomes(self._truth, market, direction, span, assumed)
        if isnan(share[0]):
            return None, ""
        if lacks_volume:
            self._notes.add(
                Label(
                    LabelKind.ASSUMPTION,
                    f"without {market} volumes, a bid that passes the quarter's price runs "
                    f"for {assumed:.0%} of it (assumptions.activation_share).",
                )
            )
        elif market == "afrr_energy":
            self._notes.add(QUARTER_NOTICE)
        return [
            (float(share[0] * passes(direction, price, limit)[0]), float(price[0]))
            for limit in limits
        ], "assumed" if lacks_volume else "quarter"
