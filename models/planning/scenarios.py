"""What a plan expects, quarter by quarter, in each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats
from models.forecast.interface import QUANTILES, Forecast, Forecaster, Outcomes
from models.markets.outliers import WithoutOutliers
from models.markets.price_impact import SupplyCurves
from models.markets.products import Product
from models.markets.rules import UP
from models.markets.shares import share_series
from models.planning.market_depth import MarketDepth
from models.planning.reserves import LEVEL_REACH, VOLUME_SEGMENTS
from models.site import Site
from models.site.tables.assumptions import assumed_share
from models.units.base import Profile
from models.units.demand import DEMAND, HeatDemand

_RECENT_QUARTERS = 14 * 96


@dataclass(frozen=True)
class ExpectedActivation:
    """What a MW of a product is expected to deliver and earn, by price level and quarter."""

    expected_activation: Floats
    activation_revenue: Floats
    outcomes: Outcomes | None = None  # only where energy bids can be forecast
    throughput: float = 0.0  # the share that runs both ways within a quarter
    depth: MarketDepth | None = None  # how the site's own bids move the outcomes' prices
    spot_eur: Floats | None = None  # from which `depth` measures premiums
    # Each further `segment_mw` offered earns this much less, in EUR per MW and hour by quarter.
    lost_margin: Floats | None = None
    segment_mw: float = 0.0

    def margin_eur(self, spot_eur: Floats) -> Floats:
        """The revenue beyond what the activated energy is worth at the spot price."""
        return self.activation_revenue + self.expected_activation * spot_eur


@dataclass(frozen=True)
class Scenario:
    spot_eur: Floats
    profiles: Mapping[str, Profile]  # by unit
    responses: Mapping[str, ExpectedActivation]  # by product key


@dataclass(frozen=True)
class ScenarioSet:
    span: range
    spot_eur: Floats  # the mean
    heat_error_mw: Floats  # how far demand exceeds its forecast one time in twenty
    scenarios: Sequence[Scenario]
    members_heat_error_mw: Mapping[str, Floats] = field(default_factory=dict)

    def heat_error_of(self, member: str) -> Floats:
        return self.members_heat_error_mw.get(member, self.heat_error_mw)


class ScenarioBuilder:
    """Turns forecasts into scenarios for one site, and notes what they had to do without."""

    def __init__(self, site: Site, forecaster: Forecaster, notes: set[Label]) -> None:
        self.site, self.forecaster, self.notes = site, forecaster, notes
        self._curves = SupplyCurves()

    def mean(self, known: Known, series: str, span: range) -> Floats:
        forecast = self.forecaster.forecast(known, series, span)
        self.notes.update(forecast.notes)
        return forecast.mean

    def build(
        self,
        known: Known,
        span: range,
        products: Sequence[Product],
        count: int = 1,
        *,
        selling: bool = False,
        stressed: bool = False,
        sizing: bool = False,
    ) -> ScenarioSet:
        """The first scenario has the most up activation and the least down, the last the reverse.

        While `selling` capacity, these two also have a cold and a mild day. With `stressed`, a
        single scenario becomes such a pair too, wherever activation could fill or empty a store.
        `sizing` is for a plan that chooses how much headroom to keep for energy bids.
        """
        site = self.site
        names = ["day_ahead_price", *map(site_series, site.own_series)]
        forecasts = {name: self.forecaster.forecast(known, name, span) for name in names}
        self.notes.update(note for forecast in forecasts.values() for note in forecast.notes)
        means = {name: forecast.mean for name, forecast in forecasts.items()}
        spot = means["day_ahead_price"]
        responses = {p.key: self._response(known, p, span, spot, sizing) for p in products}
        low = self._low_profiles(span, forecasts) if products else {}
        expected = Scenario(spot, self._profiles(span, means, low), responses)
        errors = {name: np.zeros(len(span)) for name in site.members}
        for name, high in self._heat_demands(span, forecasts, 0.95).items():
            beyond_mw = np.maximum(high[DEMAND] - expected.profiles[name][DEMAND], 0)
            errors[site.member_of(name) or site.name] += beyond_mw
        planned = ScenarioSet(span, spot, np.sum([*errors.values()], axis=0), [expected], errors)
        spread = site.desk.capacity_spread if selling else site.desk.activation_spread
        if (
            count == 1
            and stressed
            and spread
            and site.initial_state()
            and any(r.outcomes for r in responses.values())
        ):
            tilted = (
                {k: _tilted(r, tilt, 0 * spot) for k, r in responses.items()}
                for tilt in (-spread, spread)
            )
            return replace(planned, scenarios=[replace(expected, responses=r) for r in tilted])
        if count == 1:
            return planned
        tilts = spread * np.linspace(-1, 1, count)
        scenarios = self._draw(known, span, names, expected, tilts, low)
        # The day that empties the tank is cold as well, and the one that fills it is mild.
        for index, quantile in ((0, 0.9), (-1, 0.1)) if selling else ():
            profiles = {
                **scenarios[index].profiles,
                **self._heat_demands(span, forecasts, quantile),
            }
            scenarios[index] = replace(scenarios[index], profiles=profiles)
        return replace(planned, scenarios=scenarios)

    def _heat_demands(
        self, span: range, forecasts: Mapping[str, Forecast], quantile: float
    ) -> dict[str, Profile]:
        row = QUANTILES.index(quantile)
        return {
            name: self.site.unit_profile(
                name, span, lambda series: forecasts[site_series(series)].quantiles[row]
            )
            for name, unit in self.site.units.items()
            if isinstance(unit, HeatDemand)
        }

    def _low_profiles(self, span: range, forecasts: Mapping[str, Forecast]) -> dict[str, Profile]:
        """What reserves may count on, for the units whose power hangs on a forecast."""
        return {
            name: self.site.unit_profile(
                name, span, lambda series: forecasts[site_series(series)].firm
            )
            for name, unit in self.site.units.items()
            if unit.swing_mw() and unit.own_series()
        }

    def _profiles(
        self, span: range, paths: Mapping[str, Floats], low: Mapping[str, Profile]
    ) -> dict[str, Profile]:
        units, profiles = self.site.units, self.site.profiles(span, lambda s: paths[site_series(s)])
        return profiles | {n: units[n].with_firm_part(profiles[n], low[n]) for n in low}

    def _draw(
        self,
        known: Known,
        span: range,
        names: list[str],
        expected: Scenario,
        tilts: Floats,
        low: Mapping[str, Profile],
    ) -> list[Scenario]:
        desk = self.site.desk
        drawn = self.forecaster.scenarios(
            known, names, span, len(tilts), desk.scenario_method, self.site.seed
        )
        self.notes.update(drawn.notes)
        scenarios = []
        for index, tilt in enumerate(tilts):
            paths = {name: drawn.paths[name][index] for name in names}
            spot = paths["day_ahead_price"]
            responses = {
                key: _tilted(response, tilt, spot - expected.spot_eur)
                for key, response in expected.responses.items()
            }
            scenarios.append(Scenario(spot, self._profiles(span, paths, low), responses))
        return scenarios

    def _response(
        self, known: Known, product: Product, span: range, spot: Floats, sizing: bool
    ) -> ExpectedActivation:
        if product.energy is None:
            return self._automatic_response(known, product, span, spot)
        try:
            outcomes = self.forecaster.activation(
                known, product.energy.market, product.direction, span
            )
        except MissingDataError:
            self.notes.add(
                Label(
                    LabelKind.LEFT_OUT,
                    f"{product.energy.market} {product.direction} had no prices and volumes "
                    "to forecast from, so only what awards obliged was bid.",
                )
            )
            nothing = np.zeros((len(LEVEL_REACH), len(span)))
            return ExpectedActivation(nothing, nothing)
        self.notes.update(outcomes.notes)
        curve = self._curves.get(
            known.earlier(span.start * QUARTER_S), product.energy.market, product.direction
        )
        depth = MarketDepth(curve, self.site.assumptions.price_impact)
        if depth.scale:
            self.notes.update(curve.notes)

        def of_size(offered_mw: float) -> ExpectedActivation:
            price, share = depth.captured(outcomes.price, outcomes.share, spot, offered_mw)
            response = bid_response(replace(outcomes, price=price, share=share), product.direction)
            return replace(response, outcomes=outcomes, depth=depth, spot_eur=spot)

        if not sizing:
            return of_size(usual_bid_mw(self.site, product))
        segment_mw = most_bid_mw(self.site, product) / VOLUME_SEGMENTS
        sizes = [of_size(count * segment_mw) for count in range(1, VOLUME_SEGMENTS + 1)]
        totals = [(n + 1) * each.margin_eur(spot).max(axis=0) for n, each in enumerate(sizes)]
        marginal = np.diff(totals, axis=0, prepend=0)
        lost = np.maximum(-np.diff(marginal, axis=0), 0)
        return replace(sizes[0], lost_margin=lost, segment_mw=segment_mw)

    def _automatic_response(
        self, known: Known, product: Product, span: range, spot: Floats
    ) -> ExpectedActivation:
        """The recent mean activation. Its energy earns the spot price and any recent premium."""
        now = known.moment // QUARTER_S
        past = range(now - _RECENT_QUARTERS, now)
        expected_activation, premium, shares = 0.0, 0.0, []
        for direction in product.directions:
            recent = known.read(share_series(product, direction), past)
            if np.isnan(recent).all():
                share = assumed_share(product, self.site.assumptions, set())
            else:
                share = float(np.nanmean(recent))
            shares.append(share)
            drawn = -share if direction == UP else share
            expected_activation += drawn
            if product.rule.energy_paid:
                premium -= drawn * _regulating_premium(known, direction, past)
        throughput = min(shares) if len(shares) > 1 else 0.0
        return ExpectedActivation(
            np.full((1, len(span)), expected_activation),
            premium - expected_activation * spot[None],
            None,
            throughput,
        )


def most_bid_mw(site: Site, product: Product) -> float:
    """The most of a product that the units and the grid's limit on reserves allow."""
    return site.most_reserve_mw(product.rule)


def usual_bid_mw(site: Site, product: Product) -> float:
    """The size at which a plan judges a bid's price impact. Up and down share the units' range."""
    swing_mw = sum(u.swing_mw() for u in site.units.values() if u.reserve_limit_mw(product.rule))
    return min(most_bid_mw(site, product), swing_mw / 2)


def _regulating_premium(known: Known, direction: str, past: range) -> float:
    """The mean of the regulating price less the spot price. Zero where nothing is known."""
    known = WithoutOutliers(known)
    price = known.read(f"mfrr_{direction}_energy_price", past)
    idle = np.isnan(price) & (known.read(f"mfrr_{direction}_energy_volume", past) == 0)
    gaps = np.where(idle, 0.0, price - known.read("day_ahead_price", past))
    return 0.0 if np.isnan(gaps).all() else float(np.nanmean(gaps))


def bid_response(outcomes: Outcomes, direction: str) -> ExpectedActivation:
    """What an energy bid brings when it is priced to take only the best part of all activation."""
    sign = 1 if direction == UP else -1
    order = np.argsort(-sign * outcomes.price, axis=0, kind="stable")
    income = sign * np.take_along_axis(outcomes.price, order, axis=0)
    share = np.take_along_axis(outcomes.share, order, axis=0) / len(order)
    better = np.cumsum(share, axis=0) - share
    reach = np.multiply.outer(LEVEL_REACH, share.sum(axis=0))
    taken = np.clip(reach[:, None] - better, 0, share)
    return ExpectedActivation(-sign * reach, (taken * income).sum(axis=1), outcomes)


def _tilted(response: ExpectedActivation, tilt: float, spot_change: Floats) -> ExpectedActivation:
    """A day with more down and less up activation (or the reverse), at another price level."""
    scale = 1 + tilt * np.sign(response.expected_activation) if response.outcomes else 1.0
    activation_revenue = response.activation_revenue - response.expected_activation * spot_change
    return replace(
        response,
        expected_activation=scale * response.expected_activation,
        activation_revenue=scale * activation_revenue,
        lost_margin=None
        if response.lost_margin is None
        else np.broadcast_to(scale, response.expected_activation.shape)[-1] * response.lost_margin,
    )
