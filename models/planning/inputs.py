"""The site model's data, from a scenario, the site's commitments and its state."""

from collections.abc import Mapping, Sequence

import numpy as np

from models.core.records import PlantState
from models.core.timeline import QUARTER_H, Floats
from models.markets.book import Commitments
from models.markets.products import Product
from models.optimisation.steps import MEAN, ByQuarter, Steps
from models.optimisation.template import Key
from models.planning.end_values import members_energy_values
from models.planning.endurance import beyond_h_inputs
from models.planning.grid import grid_series, peak_and_breach_inputs
from models.planning.heat import cover_inputs
from models.planning.own_charging import surplus_inputs
from models.planning.reserves import product_owner
from models.planning.scenarios import Scenario, ScenarioSet
from models.planning.site_model import SITE, ModelStructure, member_owner, unit_owner
from models.planning.spill import curtailable, spill_inputs
from models.site import Site
from models.site.access import may_offer
from models.site.tables.desk import DeskSettings
from models.units.base import EnergyValues, Profile

Data = dict[Key, Floats | float]
EndValues = EnergyValues | Mapping[str, EnergyValues] | None


def imbalance_prices(desk: DeskSettings, spot_eur: Floats) -> tuple[Floats, Floats]:
    """What a plan pays for being short, and gets for being long. Neither is ever an income."""
    penalty = desk.imbalance_penalty_eur_per_mwh
    return np.maximum(spot_eur, 0) + penalty, np.minimum(spot_eur - penalty, 0)


def shortfall_price(desk: DeskSettings, product: Product, commitments: Commitments) -> Floats:
    """What a plan pays for each MW and hour that it has sold and does not hold."""
    forfeit = (1 + product.rule.penalty_factor) * commitments.pay_rate(product.key)
    return forfeit + desk.shortfall_penalty_eur_per_mw_h


def cover_data(data: Data, products: Sequence[Product]) -> Data:
    """The heat network's inputs that follow from the products' endurance."""
    usual = {product: data[product_owner(product), "endurance_h"] for product in products}
    # A product that is not for sale has no hours. No unit that moves heat is a limited reservoir.
    endurance = {p: p.lasting_h(h, limited=False) * np.greater(h, 0) for p, h in usual.items()}
    return {(SITE, key): hours for key, hours in cover_inputs(endurance).items()}


def power_range(
    site: Site, profiles: Mapping[str, Profile], length: int, start: int | None = None
) -> tuple[Floats, Floats]:
    """The lowest and highest power that all meters together could run, by quarter.

    Without the first quarter, `start`, each meter has the limits of its widest hour.
    """
    low, high = np.sum(
        [_meter_range(m, profiles, length, start) for m in site.members.values()], axis=0
    )
    return low, high


def _meter_range(
    member: Site, profiles: Mapping[str, Profile], length: int, start: int | None
) -> Floats:
    ends = np.zeros((2, length))
    for name, unit in member.units.items():
        least, most = unit.power_range(profiles[name])
        ends[0] += least
        ends[1] += most
    grid = member.grid
    low, high = grid.limits if start is None else grid.limits_over(range(start, start + length))
    return np.clip(ends, low, high)


class ModelInputs:
    """The data of every plan that lies within one scenario set.

    What follows from the forecasts alone is worked out once, since many dispatches share it.
    """

    def __init__(self, site: Site, scenario_set: ScenarioSet, products: Sequence[Product]) -> None:
        self.site, self.scenario_set, self.products = site, scenario_set, products
        self._members = [(name, member_owner(m), m) for name, m in site.members.items()]
        self._may_spill = bool(curtailable(site))
        span = scenario_set.span
        self._endurance_h = [product.endurance_h(span) for product in products]
        self._fee_eur = np.maximum(site.grid.imbalance_fee(span), 0)
        most_mw = sum(unit.swing_mw() for unit in site.units.values())
        self._room_mw = [may_offer(site, p, span) * most_mw * p.free_bids for p in products]
        scenarios = scenario_set.scenarios
        # By scenario, member, lowest or highest, and quarter.
        self._meters_mw = np.array(
            [
                [_meter_range(m, each.profiles, len(span), span.start) for *_, m in self._members]
                for each in scenarios
            ]
        )
        self._ranges_mw = self._meters_mw.sum(axis=1)
        self._series = list(map(self._by_quarter, scenarios, self._meters_mw))

    def _by_quarter(self, scenario: Scenario, meters_mw: Floats) -> ByQuarter[Key]:
        span, range_mw, series = self.scenario_set.span, meters_mw.sum(axis=0), ByQuarter[Key]()
        for (name, owner, member), (low, high) in zip(self._members, meters_mw, strict=True):
            for key, kind, values in grid_series(member, span, (low, high), scenario.spot_eur):
                series.add((owner, key), kind, values)
            series.add((owner, "heat_error"), MEAN, self.scenario_set.heat_error_of(name))
        means = {(SITE, "spot"): scenario.spot_eur, (SITE, "imbalance_fee"): self._fee_eur}
        means |= {(SITE, "open_low"): range_mw[0], (SITE, "open_high"): range_mw[1]}
        for product, room_mw in zip(self.products, self._room_mw, strict=True):
            response, owner = scenario.responses[product.key], product_owner(product)
            means[owner, "expected_activation"] = response.expected_activation
            means[owner, "activation_revenue"] = response.activation_revenue
            means[owner, "room"] = room_mw * (response.outcomes is not None)
            if response.lost_margin is not None:
                means[owner, "lost_margin"] = response.lost_margin
        for model_key, values in means.items():
            series.add(model_key, MEAN, values)
        return series

    def data(
        self,
        shape: ModelStructure,
        commitments: Commitments,
        state: PlantState,
        end_values: EndValues,
    ) -> list[Data]:
        span, first = commitments.span, self.scenario_set.span.start
        at = slice(span.start - first, span.stop - first)
        common, is_open, is_selling = self._obligations(shape, commitments, at)
        filled = []
        for number, scenario in enumerate(self.scenario_set.scenarios):
            data = common | _constants(scenario, self.products)
            data |= self._series[number].by_step(shape.steps, at)
            self._price_balance(data, is_open, is_selling)
            profiles = {
                unit: {key: values[at] for key, values in profile.items()}
                for unit, profile in scenario.profiles.items()
            }
            spot_eur = scenario.spot_eur[at]
            if shape.priced_steps is not None and self._may_spill:
                room_mw = self._ranges_mw[number, 1, at] - commitments.position_mw
                terms = spot_eur, room_mw, np.asarray(data[SITE, "long_price"])
                spill = spill_inputs(self.site, span, shape.steps, profiles, *terms)
                data |= {(SITE, key): value for key, value in spill.items()}
            values = end_values or members_energy_values(self.site, spot_eur, span, profiles)
            for (name, owner, member), (low, high) in zip(
                self._members, self._meters_mw[number, ..., at], strict=True
            ):
                peaks = peak_and_breach_inputs(member, span, shape.steps, state, (low, high))
                data |= {(owner, key): value for key, value in peaks.items()}
                worth = values if isinstance(values, EnergyValues) else values[name]
                data |= _unit_data(member, state, profiles, shape.steps, worth)
            filled.append(data)
        return filled

    def _obligations(
        self, shape: ModelStructure, commitments: Commitments, at: slice
    ) -> tuple[Data, Floats, Floats]:
        """Also returns, by step, whether power is still to be traded and whether any is held."""
        steps, position, ranges = shape.steps, commitments.position_mw, self._ranges_mw[..., at]
        data: Data = {
            (SITE, "position"): steps.mean(position),
            (SITE, "lowest"): min(0, position.min(), ranges[:, 0].min()),
            (SITE, "highest"): max(0, position.max(), ranges[:, 1].max()),
        }
        is_open = 1 - steps.most(commitments.traded)
        for auction in shape.auctions:
            if auction.key.startswith("day_ahead/"):
                is_open[auction.periods[0].start : auction.periods[-1].stop] = 0
        is_selling = np.full(len(steps.index), any(auction.product for auction in shape.auctions))
        for product, endurance_h in zip(self.products, self._endurance_h, strict=True):
            data |= _terms(self.site.desk, shape, product, commitments, endurance_h[at])
            is_selling |= np.asarray(data[product_owner(product), "committed"]) > 0
        data |= cover_data(data, self.products)
        data |= beyond_h_inputs(self.products, commitments, steps)
        return data, is_open, is_selling

    def _price_balance(self, data: Data, is_open: Floats, is_selling: Floats) -> None:
        """Turn the steps' means into the prices of imbalance, the open trade and the margins."""
        short, long = imbalance_prices(self.site.desk, np.asarray(data[SITE, "spot"]))
        fee = data.pop((SITE, "imbalance_fee"))
        data[SITE, "short_price"], data[SITE, "long_price"] = short + fee, long - fee
        for key in ((SITE, "open_low"), (SITE, "open_high")):
            data[key] = is_open * data[key]
        for _, owner, _ in self._members:
            error_mw = data.pop((owner, "heat_error"))
            data[owner, "margin_mwh"] = self.site.desk.demand_margin_h * error_mw
            data[owner, "margin_mw"] = is_selling * error_mw


def _terms(
    desk: DeskSettings,
    shape: ModelStructure,
    product: Product,
    commitments: Commitments,
    usual_h: Floats,
) -> Data:
    steps, owner = shape.steps, product_owner(product)
    awarded = steps.most(commitments.awarded(product.key))
    for_sale = awarded > 0
    for auction in shape.auctions:
        if auction.product is product:
            for_sale[auction.periods[0].start : auction.periods[-1].stop] = True
    endurance = usual_h[steps.starts] * for_sale
    if product.energy:
        # An energy bid must outlast the bids before it, whose outcome is not known yet.
        endurance = np.maximum(endurance, (product.energy.lead_quarters + 1) * QUARTER_H)
    return {
        (owner, "committed"): awarded,
        (owner, "endurance_h"): endurance,
        (owner, "shortfall_price"): steps.mean(shortfall_price(desk, product, commitments)),
        (owner, "sensitivity_activation"): 0.0,
        (owner, "in_play_share"): 0.0,
    }


def _constants(scenario: Scenario, products: Sequence[Product]) -> Data:
    data: Data = {}
    for product in products:
        response, owner = scenario.responses[product.key], product_owner(product)
        data[owner, "segment_mw"] = response.segment_mw
        data[owner, "throughput"] = response.throughput
        data[owner, "lost_margin"] = 0.0
    return data


def _unit_data(
    member: Site,
    state: PlantState,
    profiles: Mapping[str, Profile],
    steps: Steps,
    values: EnergyValues,
) -> Data:
    owner = member_owner(member)
    data: Data = {(owner, key): mw for key, mw in surplus_inputs(member, steps, profiles).items()}
    for name, unit in member.units.items():
        inputs = unit.inputs(state.get(name, {}), profiles[name], steps, values)
        data |= {(unit_owner(name), key): value for key, value in inputs.items()}
    return data
