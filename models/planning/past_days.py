"""A day that has been, as one scenario of another."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats, clock_quarters, day_of, day_span
from models.markets.products import Product
from models.markets.rules import UP
from models.markets.shares import activation_outcomes, share_series
from models.planning.reserves import levels
from models.planning.scenarios import ExpectedActivation, Scenario, ScenarioSet
from models.site import Site
from models.site.tables.assumptions import assumed_share

_RECENT_DAYS = 56


@dataclass(frozen=True)
class Realisation:
    """One way in which a day can go, its capacity auctions included."""

    scenario: Scenario
    capacity_eur: Mapping[str, Floats]  # by product key and quarter; NaN where nothing is bought


class PastDay:
    """Reads one day's facts onto the clock of `span`. Raises `MissingDataError` on a gap."""

    def __init__(self, site: Site, known: Known, day: date, span: range, notes: set[Label]) -> None:
        self._site, self._known, self._day, self._notes = site, known, day, notes
        self._span, self._past = span, day_span(day)
        clock = clock_quarters(self._past)
        order = np.argsort(clock, kind="stable")
        self._at = order[np.searchsorted(clock[order], clock_quarters(span))]

    def _maybe(self, series: str) -> Floats:
        return self._known.read(series, self._past)[self._at]

    def _whole(self, values: Floats, series: str) -> Floats:
        if np.isnan(values).any():
            raise MissingDataError(f"{series} has a gap on {self._day}. Import or ingest it.")
        return values

    def read(self, series: str) -> Floats:
        return self._whole(self._maybe(series), series)

    def realisation(self, products: Sequence[Product]) -> Realisation:
        spot = self.read("day_ahead_price")
        profiles = self._site.profiles(self._span, lambda name: self.read(site_series(name)))
        responses = {product.key: self.response(product, spot) for product in products}
        prices = {product.key: self._capacity_price(product) for product in products}
        return Realisation(Scenario(spot, profiles, responses), prices)

    def _capacity_price(self, product: Product) -> Floats:
        price, volume = (product.rule.series(product.direction, q) for q in ("price", "volume"))
        values = self._maybe(price)
        if np.isnan(values).any():
            self._notes.add(
                Label(LabelKind.ASSUMPTION, f"no bid wins in an hour that has no {price}.")
            )
        return np.where((values > 0) & (self._maybe(volume) != 0), values, np.nan)

    def response(self, product: Product, spot_eur: Floats) -> ExpectedActivation:
        """The day's activation, at that day's premium over `spot_eur`.

        An energy bid is taken to run whenever its direction did, the most that can be asked of it.
        """
        expected_activation, activation_revenue, shares = (
            np.zeros(len(self._span)),
            np.zeros(len(self._span)),
            [],
        )
        for direction in product.directions:
            share, premium = self._activation(product, direction)
            own_expected_activation = -share if direction == UP else share
            income = -own_expected_activation * premium
            income -= self._site.aggregator.revenue_share * np.maximum(income, 0)
            expected_activation, activation_revenue = (
                expected_activation + own_expected_activation,
                activation_revenue + income - own_expected_activation * spot_eur,
            )
            shares.append(share)
        throughput = float(np.minimum(*shares).mean()) if len(shares) > 1 else 0.0
        rows = (len(levels(product)), 1)
        return ExpectedActivation(
            np.tile(expected_activation, rows), np.tile(activation_revenue, rows), None, throughput
        )

    def _activation(self, product: Product, direction: str) -> tuple[Floats, Floats | float]:
        """The share that ran, and how much more than the spot price its energy was priced."""
        site = self._site
        if product.energy:
            series, assumed = product.energy.series(direction, "price"), site.assumptions
            outcomes = activation_outcomes(
                self._known, product.energy.market, direction, self._past, assumed.activation_share
            )
            price, share = outcomes[0][self._at], self._whole(outcomes[1][self._at], series)
            return share, np.where(share > 0, price - self.read("day_ahead_price"), 0.0)
        series = share_series(product, direction)
        share = self._maybe(series)
        if np.isnan(share).all():
            share[:] = assumed_share(product, site.assumptions, self._notes)
        if not product.rule.energy_paid:
            return self._whole(share, series), 0.0
        regulating = f"mfrr_{direction}_energy_price"
        premium = self._maybe(regulating) - self.read("day_ahead_price")
        premium[np.isnan(premium) & (self._maybe(f"mfrr_{direction}_energy_volume") == 0)] = 0
        return self._whole(share, series), self._whole(premium, regulating)


def with_past_activation(
    site: Site,
    known: Known,
    scenario_set: ScenarioSet,
    products: Sequence[Product],
    notes: set[Label],
) -> ScenarioSet:
    """If the site asks for it, each scenario follows the frequency of one recent day."""
    following = [product for product in products if product.energy is None]
    if not (site.uncertainty.sample_activation and following and len(scenario_set.scenarios) > 1):
        return scenario_set
    today, free, recent = day_of(known.moment // QUARTER_S), np.zeros(len(scenario_set.span)), []
    for back in range(1, _RECENT_DAYS + 1):
        past = PastDay(site, known, today - timedelta(back), scenario_set.span, notes)
        with suppress(MissingDataError):
            recent.append({product.key: past.response(product, free) for product in following})
    if not recent:
        notes.add(
            Label(
                LabelKind.FALLBACK, "no recent day had whole activation data, so its mean was used."
            )
        )
        return scenario_set
    scenarios = []
    for index, scenario in enumerate(scenario_set.scenarios):
        drawn = {
            key: replace(
                response,
                activation_revenue=response.activation_revenue
                - response.expected_activation * scenario.spot_eur,
            )
            for key, response in recent[index % len(recent)].items()
        }
        scenarios.append(replace(scenario, responses={**scenario.responses, **drawn}))
    return replace(scenario_set, scenarios=scenarios)
