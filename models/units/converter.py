"""What electric heaters and CHP plants share: commitment and ramps, applied together.

The ramp limit holds for the load above `min_mw`, or a large minimum would bar every start.
"""

from models.optimisation.steps import Steps
from models.units.base import Conditions, Envelope, Inputs, Profile, RunningCost, State, clip
from models.units.commitment import CommittedUnit
from models.units.ramping import RampingUnit

TOLERANCE_MW = 1e-6


class Converter(CommittedUnit, RampingUnit):
    def must_go_on(self, state: State) -> bool:
        """Whether its load is too high for a stop in the coming quarter."""
        return self.ramp_window(state)[0] > TOLERANCE_MW

    def lowest_mw(self, now: Conditions) -> float:
        """Its lowest load when it has no `min_mw`."""
        return 0.0

    def load_inputs(self, state: State, profile: Profile, steps: Steps) -> Inputs:
        inputs = self.commitment_inputs(state, profile, steps, self.must_go_on(state))
        return inputs | self.ramp_inputs(state, steps, inputs["most_mw"] - self.min_mw)

    def load_envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        """The limits of its load in the coming quarter. An outage overrides the ramp."""
        low, high = self.load_range(state, now, wanted, self.must_go_on(state))
        slowest, fastest = (low + mw for mw in self.ramp_window(state))
        low += self.lowest_mw(now)
        ramp = clip(slowest, low, high), clip(fastest, low, high)
        return Envelope(low, high, clip(wanted, *ramp), setpoint_range=ramp)

    def advance_load(
        self,
        state: State,
        now: Conditions,
        setpoint: float,
        control: float,
        output_mw: float,
        ramp_eur_per_mw: float,
    ) -> tuple[dict[str, float], list[RunningCost]]:
        minimum = self.min_mw * (setpoint > self.min_mw / 2)
        ceiling = float(self.most_mw(now)) - minimum
        ramps, moves = self.advance_ramps(
            state, setpoint - minimum, control, ramp_eur_per_mw, ceiling
        )
        switches, costs = self.advance_commitment(state, setpoint, output_mw)
        return ramps | switches, moves + costs
