"""What the energy that a plan leaves in its stores is worth."""

from collections.abc import Mapping

import numpy as np

from models.core.timeline import Floats
from models.site import Site
from models.units.base import EnergyValues, Profile
from models.units.demand import DEMAND, HeatDemand
from models.units.heat_dump import HeatDump


def energy_values(
    site: Site, spot_eur: Floats, span: range, profiles: Mapping[str, Profile] | None = None
) -> EnergyValues:
    """What energy stored behind one meter replaces on a day like the horizon's last.

    Power replaces a purchase at the mean price. Heat replaces that of the marginal unit: the
    dearest one that is needed, in merit order, to meet the mean demand.
    """
    power = float(site.grid.import_price(span, spot_eur)[-96:].mean())
    if profiles is None:
        costs = [c for unit in site.units.values() if (c := unit.heat_cost(power)) is not None]
        return EnergyValues(power, min(costs, default=0.0))
    demand_mw, offers, heat = 0.0, [], 0.0
    for name, unit in site.units.items():
        last_day = {key: values[-96:] for key, values in profiles[name].items()}
        if isinstance(unit, HeatDemand):
            demand_mw += float(last_day[DEMAND].mean())
        elif offer := unit.heat_offer(last_day, np.full(len(span[-96:]), power)):
            mw, eur = offer
            if mw.any():
                offers.append((float(np.average(eur, weights=mw)), float(mw.mean())))
    for cost, most_mw in sorted(offers):
        heat, demand_mw = cost, demand_mw - most_mw
        if demand_mw < 0:
            break
    can_dump = any(isinstance(unit, HeatDump) for unit in site.units.values())
    return EnergyValues(power, max(heat, 0.0) if can_dump else heat)


def members_energy_values(
    site: Site, spot_eur: Floats, span: range, profiles: Mapping[str, Profile]
) -> dict[str, EnergyValues]:
    members = site.members.items()
    return {name: energy_values(member, spot_eur, span, profiles) for name, member in members}
