"""The two-state model of one freezer, in kW, kWh and °C. `Freezer.build` has its equations.

`heat` is the defrost heater less the cooling, which is efficiency x valve x power. Steps are solved
exactly for constant inputs, because the air settles within a few quarter-hours.
"""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats

AIR, FOOD = 0, 1  # places in a pair of temperatures


@dataclass(frozen=True)
class Cabinet:
    """One freezer in one regime: open by day, or covered by night."""

    air_kwh_per_c: float
    food_kwh_per_c: float
    food_c_per_kw: float
    room_c_per_kw: float

    @property
    def air_c_per_kw(self) -> float:
        """How far a kW moves the air before the food has had time to follow."""
        return 1 / (1 / self.food_c_per_kw + 1 / self.room_c_per_kw)

    @property
    def food_share(self) -> float:
        """The part of a change in cooling that reaches the food. The rest goes to the room."""
        return self.air_c_per_kw / self.food_c_per_kw

    def step(self, hours: float) -> tuple[Floats, Floats]:
        """`carry` and `gain` in: after = carry @ before + gain x (heat + room / R_room)."""
        capacity = np.array([self.air_kwh_per_c, self.food_kwh_per_c])
        between = 1 / self.food_c_per_kw
        flows = np.array([[-1 / self.air_c_per_kw, between], [between, -between]])
        # Scaled by the roots of the capacities, the system is symmetric.
        root = np.sqrt(capacity)
        rates, modes = np.linalg.eigh(flows / np.outer(root, root))
        left, right = modes / root[:, None], modes.T * root
        carry = left * np.exp(rates * hours) @ right
        gain = left * (np.expm1(rates * hours) / rates) @ right[:, AIR] / capacity[AIR]
        return carry, gain
