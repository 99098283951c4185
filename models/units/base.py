"""What every unit tells the optimiser and the simulated plant.

The two halves share parameters and nothing else, so that the plant can expose a wrong plan.
Power is MW with consumption positive. Heat is MW with supply to the network positive.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from models.core.keys import NonNegative, SiteTable
from models.core.timeline import QUARTER_H, Floats
from models.markets.rules import Rule
from models.markets.series import own_series
from models.optimisation.algebra import Block, Expr
from models.optimisation.steps import Steps

State = Mapping[str, float]  # what a unit remembers between quarters
Profile = Mapping[str, Floats]  # what it cannot choose, by quarter: demand, sun, fuel price
Conditions = Mapping[str, float]  # one quarter of a profile
Inputs = dict[str, Floats | float]
RunningCost = tuple[str, float, float]  # ledger item, quantity and price
HeatOffer = tuple[Floats, Floats]  # by quarter: most heat in MW, and its cost in EUR per MWh

SHORTAGE, SURPLUS = "shortage", "surplus"
# The entry of a profile that holds the share of a unit that can be used. Without it, all can.
AVAILABLE = "available"


@dataclass(frozen=True)
class ReserveAllocation:
    """The reserve that one unit holds in each step, as expressions.

    `power_mw` and `energy_mwh` are what it must keep free, by direction. `activated_mw` is the
    change in consumption that is expected, which its power includes and its set-point does not.
    """

    power_mw: Mapping[str, Sequence[Expr]]
    energy_mwh: Mapping[str, Sequence[Expr]]
    activated_mw: Sequence[Expr]
    shortest_h: float  # the least time for which any of the site's reserves must last
    throughput_mw: Sequence[Expr]  # activation expected both ways, which `activated_mw` nets out
    # By direction: the hours beyond each step's end for which an award must still be deliverable.
    beyond_h: Mapping[str, Sequence[Expr]] = field(default_factory=dict)


@dataclass
class Ports:
    """How a unit's block joins the site. Each list has an expression for every step."""

    power: Sequence[Expr] = ()
    heat: Sequence[Expr] = ()
    cost: Expr = 0
    # MWh of SHORTAGE or SURPLUS that full activation would cause in the heat network, by direction.
    heat_swing: dict[tuple[str, str], Sequence[Expr]] = field(default_factory=dict)
    # Limits on the MWh of SHORTAGE or SURPLUS that it can make good. An empty list is no limit,
    # and None in place of an expression leaves that step without that limit.
    heat_cover: dict[str, list[Sequence[Expr]]] = field(default_factory=dict)
    # The same two as rates, in MW from its planned heat. A store without `heat_cover_mw` has no
    # limit in MW, and a unit with nothing but `heat_cover_mw` has none in MWh.
    heat_swing_mw: dict[tuple[str, str], Sequence[Expr]] = field(default_factory=dict)
    heat_cover_mw: dict[str, Sequence[Expr]] = field(default_factory=dict)


@dataclass(frozen=True)
class EnergyValues:
    """What a MWh left in store at the end of a plan is worth."""

    power_eur: float
    heat_eur: float


@dataclass(slots=True)
class Envelope:
    """What a unit can do in one quarter. Its power and heat are linear in one control."""

    low: float = 0.0
    high: float = 0.0
    setpoint: float = 0.0
    power: float = 0.0  # per unit of control
    heat: float = 0.0
    fixed_power: float = 0.0
    fixed_heat: float = 0.0
    rebound: float = 0.0  # control that it adds by itself, unless an up bid is running
    # Where its ramp lets the set-point go, if that is less than `low` to `high`.
    setpoint_range: tuple[float, float] | None = None
    heat_eur: float = 0.0  # the cost of a MWh of its heat, which orders units of one `heat_rank`
    rated: float = math.inf  # a store's most flow either way, whatever its level
    unserved_mw: float = 0.0  # demand of its own that it must give up, even at `high`


class Unit(SiteTable):
    """A piece of equipment or a demand. A subclass in this package is a new `type`."""

    type: str
    enabled: bool = Field(True, description="`false` takes it out, as if it were not in the file.")
    investment_eur: NonNegative = Field(
        0, description="Fixed cost of building it. Sweeps use it, and no ledger books it."
    )
    investment_eur_per_mw: NonNegative = Field(
        0, description="The same for each MW of `max_mw`, `power_mw`, `peak_mw` or `shift_mw`."
    )
    investment_eur_per_mwh: NonNegative = Field(
        0, description="The same for each MWh of `capacity_mwh`."
    )
    upkeep_eur_per_year: NonNegative = Field(
        0, description="Fixed cost of keeping it. Sweeps use it, and no ledger books it."
    )

    # The plant closes the heat balance with the lowest rank first.
    heat_rank: ClassVar[int] = 2

    @model_validator(mode="after")
    def _has_the_sizes_that_are_priced(self) -> Self:
        for unit, size in (("MW", self.size_mw()), ("MWh", self.size_mwh())):
            key = f"investment_eur_per_{unit.lower()}"
            if getattr(self, key) and size is None:
                raise ValueError(f"has no size in {unit} for {key} to multiply. Use investment_eur")
        return self

    def size_mw(self) -> float | None:
        """Its nameplate power, if a key gives one."""
        return None

    def size_mwh(self) -> float | None:
        """Its nameplate energy, if it stores any."""
        return None

    def investment_total_eur(self) -> float:
        """What it costs to build, at its size."""
        return (
            self.investment_eur
            + self.investment_eur_per_mw * (self.size_mw() or 0)
            + self.investment_eur_per_mwh * (self.size_mwh() or 0)
        )

    def own_series(self) -> tuple[str, ...]:
        """The names of the site's series that it depends on."""
        return ()

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        """Its conditions over a span, given a reader of the site's series for that span."""
        return {}

    def with_firm_part(self, profile: Profile, low: Profile) -> Profile:
        """A forecast profile, with what a reserve may count on. `low` is its 10th percentile."""
        return profile

    def at_its_best(self, profile: Profile) -> Profile:
        """A profile of series that limit nothing, cut to what its own size allows."""
        return profile

    def in_zone(self, zone: str | None) -> Self:
        """The unit in a bidding zone, whose public holidays it may need to know."""
        return self

    def initial_state(self) -> dict[str, float]:
        return {}

    def power_range(self, profile: Profile) -> tuple[Floats | float, Floats | float]:
        return 0.0, 0.0

    def heat_limit_mw(self) -> float:
        """The most heat that it can keep on making."""
        return 0.0

    def heat_cost(self, power_eur: float) -> float | None:
        """What a MWh of its heat costs at a power price, if its keys alone can tell."""
        return None

    def heat_offer(self, profile: Profile, power_eur: Floats) -> HeatOffer | None:
        """Its place in the merit order of heat, by quarter. None if it makes no heat."""
        return None

    def swing_mw(self) -> float:
        """The distance between the lowest and highest power that it can be asked for."""
        return 0.0

    def reserve_limit_mw(self, rule: Rule) -> float:
        """The most of a product that it may hold."""
        return 0.0

    @property
    def is_limited_reservoir(self) -> bool:
        """Whether it holds FCR on the terms for small stores that recharge while they deliver."""
        return False

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """Add its variables and constraints to its own block."""
        raise NotImplementedError

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        """A value for each `data` component of its block."""
        return {name: steps.mean(series) for name, series in profile.items()}

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats | None:
        """Its set-point in each step, given a reader of its solved variables."""
        return None

    def safe_setpoint(self, heat_demand_mw: float, position_mw: float) -> float:
        """Where it aims when there is no plan, if the balances alone could not move it there."""
        return 0.0

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        """Its limits for the coming quarter, and the set-point nearest to the wanted one."""
        raise NotImplementedError

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        """The controls that it could switch to, and hold for some hours.

        The range leaves out `control` itself where a store cannot keep even that up.
        """
        return envelope.low, envelope.high

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        """Its state after a quarter at `control`, and what that quarter cost."""
        return {}, []

    def throughput(
        self, state: State, now: Conditions, mw: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        """The effect, besides that of `advance`, of a mean `mw` activated both up and down."""
        return dict(state), []


class Equipment(Unit):
    """A unit that produces, consumes flexibly or stores, and so can be out of service."""

    available: str | None = Field(
        None,
        description="The site's series of the share of its power that can be used, from 0 to 1. "
        "It is known ahead, as a maintenance plan is.",
    )


class FlexibleUnit(Equipment):
    """A unit that can change its power on request."""

    response_s: NonNegative = Field(60, description="Time to reach a requested power in full.")
    max_reserve_mw: NonNegative | None = Field(None, description="Most of one reserve it may hold.")

    def reserve_limit_mw(self, rule: Rule) -> float:
        if self.response_s > rule.response_s:
            return 0.0
        limit = self.swing_mw()
        return limit if self.max_reserve_mw is None else min(limit, self.max_reserve_mw)

    def band_mw(self, direction: str) -> float:
        """How far all activation together may take it from its set-point."""
        return self.swing_mw()

    def lasting_reserve_mw(
        self, profile: Profile, hours: float, directions: Sequence[str]
    ) -> float:
        """The most reserve that its own store bears for some hours, at a day's best moment."""
        moments = range(0, min(map(len, profile.values()), default=1), 4)
        conditions = ({key: float(values[q]) for key, values in profile.items()} for q in moments)
        return max(self.lasting_swing_mw(now, hours) for now in conditions) / len(directions)

    def lasting_swing_mw(self, now: Conditions, hours: float) -> float:
        """The part of its swing that its own store bears for some hours, both ways added up."""
        if type(self).lasting_range is Unit.lasting_range:
            return self.swing_mw()
        state = self.initial_state()
        envelope = self.envelope(state, now, 0.0)
        low, high = self.lasting_range(state, envelope, envelope.setpoint, hours)
        return (high - low) * abs(envelope.power)


def availability(now: Profile | Conditions) -> Any:
    """The share of a unit that can be used, in one quarter or in each quarter of a profile."""
    return now.get(AVAILABLE, 1.0)


def read_rate(read: Callable[[str], Floats], series: str) -> Floats:
    """A series as a power. One that is named as an energy holds each quarter's MWh or kWh."""
    return read(series) / QUARTER_H if own_series(series).is_energy else read(series)


def step_minimum(steps: Steps, by_quarter: Floats | float) -> Floats:
    """The lowest value within each step, from one for each quarter or one for all."""
    if np.ndim(by_quarter) == 0:
        return np.full(len(steps.lengths), by_quarter, dtype=float)
    return np.minimum.reduceat(by_quarter, steps.starts)


def heat_offer(most_mw: Floats | float, cost_eur: Floats | float, like: Floats) -> HeatOffer:
    """Both parts of an offer, with a value for each quarter of `like`."""
    zeros = np.zeros(np.shape(like))
    return zeros + most_mw, zeros + cost_eur


def is_zero(by_step: Sequence[Expr]) -> bool:
    """Whether no step has a variable in it, as for a reserve that the unit cannot hold."""
    return all(isinstance(each, int | float) and not each for each in by_step)


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
