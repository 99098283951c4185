"""A site of one electric heater, one tank and heat demand."""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import QUARTER_H, Floats
from models.planning.scenarios import ScenarioSet
from models.site import Site
from models.units.demand import DEMAND, HeatDemand
from models.units.electric_heater import ElectricHeater
from models.units.heat_storage import HeatStorage


@dataclass(frozen=True)
class HeatedTank:
    site: Site
    heater_name: str
    heater: ElectricHeater
    tank_name: str
    tank: HeatStorage

    @classmethod
    def of(cls, site: Site) -> "HeatedTank | None":
        """The site in this form, if nothing of it is lost by that."""
        rest = [(n, unit) for n, unit in site.units.items() if not isinstance(unit, HeatDemand)]
        heaters = [(n, unit) for n, unit in rest if isinstance(unit, ElectricHeater)]
        tanks = [(n, unit) for n, unit in rest if isinstance(unit, HeatStorage)]
        markets = set(site.markets)
        fits = (
            (len(heaters), len(tanks), len(rest)) == (1, 1, 2)
            and heaters[0][1].is_plain
            and tanks[0][1].available is None
            and tanks[0][1].power_mw is None
            and site.desk.staffed_hours is None
            and site.prequalified is None
            and site.grid.limits_at(None)[1] >= heaters[0][1].max_mw
            and any(markets <= {f"{p}_capacity", f"{p}_energy"} for p in ("afrr", "mfrr"))
        )
        return cls(site, *heaters[0], *tanks[0]) if fits else None

    @property
    def mwh_per_mw(self) -> float:
        """The heat from one MW over one quarter."""
        return self.heater.heat_ratio * QUARTER_H

    def demand_mw(self, scenario_set: ScenarioSet) -> Floats:
        profiles = scenario_set.scenarios[0].profiles.values()
        return np.sum(
            [np.zeros(len(scenario_set.span)), *(p[DEMAND] for p in profiles if p)], axis=0
        )
