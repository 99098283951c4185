"""What every unit tells the optimiser and the simulated plant.

The two halves share parameters and nothing else, so that the plant can expose a wrong plan.
Power is MW with consumption positive. Heat is MW with supply to the network positive.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from pydantic import Field

from models.core.keys import NonNegative, SiteTable
from models.core.timeline import Floats
from models.markets.rules import Rule
from models.optimisation.algebra import Block, Expr
from models.optimisation.steps import Steps

State = Mapping[str, float]  # what a unit remembers between quarters
Profile = Mapping[str, Floats]  # what it cannot choose, by quarter: demand, sun, fuel price
Conditions = Mapping[str, float]  # one quarter of a profile
Inputs = dict[str, Floats | float]
RunningCost = tuple[str, float, float]  # ledger item, quantity and price

SHORTAGE, SURPLUS = "shortage", "surplus"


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


@dataclass
class Ports:
    """How a unit's block joins the site. Each list has an expression for every step."""

    power: Sequence[Expr] = ()
    heat: Sequence[Expr] = ()
    cost: Expr = 0
    # MWh of SHORTAGE or SURPLUS that full activation would cause in the heat network, by direction.
    heat_swing: dict[tuple[str, str], Sequence[Expr]] = field(default_factory=dict)
    # Limits on the MWh of SHORTAGE or SURPLUS that it can make good. An empty list is no limit.
    heat_cover: dict[str, list[Sequence[Expr]]] = field(default_factory=dict)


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


class Unit(SiteTable):
    """A piece of equipment or a demand. A subclass in this package is a new `type`."""

    type: str

    # The plant closes the heat balance with the lowest rank first.
    heat_rank: ClassVar[int] = 2

    def own_series(self) -> tuple[str, ...]:
        """The names of the site's series that it depends on."""
        return ()

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        """Its conditions over a span, given a reader of the site's series for that span."""
        return {}

    def initial_state(self) -> dict[str, float]:
        return {}

    def power_range(self, profile: Profile) -> tuple[Floats | float, Floats | float]:
        return 0.0, 0.0

    def heat_limit_mw(self) -> float:
        """The most heat that it can keep on making."""
        return 0.0

    def heat_cost(self, power_eur: float) -> float | None:
        """What a MWh of its heat costs at a power price, if it makes any."""
        return None

    def swing_mw(self) -> float:
        """The distance between the lowest and highest power that it can be asked for."""
        return 0.0

    def reserve_limit_mw(self, rule: Rule) -> float:
        """The most of a product that it may hold."""
        return 0.0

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
        """The controls that it could switch to, and hold for some hours."""
        return envelope.low, envelope.high

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        """Its state after a quarter at `control`, and what that quarter cost."""
        return {}, []

    def throughput(
        self, state: State, now: Conditions, mw: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        """The further effect, after `advance`, of a mean `mw` activated both up and down."""
        return dict(state), []


class FlexibleUnit(Unit):
    """A unit that can change its power on request."""

    response_s: NonNegative = Field(60, description="Time to reach a requested power in full.")
    max_reserve_mw: NonNegative | None = Field(None, description="Most of one reserve it may hold.")

    def reserve_limit_mw(self, rule: Rule) -> float:
        if self.response_s > rule.response_s:
            return 0.0
        limit = self.swing_mw()
        return limit if self.max_reserve_mw is None else min(limit, self.max_reserve_mw)

    def lasting_swing_mw(self, now: Conditions, hours: float) -> float:
        """The part of its swing that its own store bears for some hours, both ways added up."""
        if type(self).lasting_range is Unit.lasting_range:
            return self.swing_mw()
        state = self.initial_state()
        envelope = self.envelope(state, now, 0.0)
        low, high = self.lasting_range(state, envelope, envelope.setpoint, hours)
        return (high - low) * abs(envelope.power)


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
