"""Wind and sun beyond the position, which a dispatch feeds in and does not curtail.

Other imbalance is only ever a cost to a plan. That would throw away every MWh that the forecast
missed, though it is paid about the spot price.
"""

from collections.abc import Mapping

import numpy as np

from models.core.timeline import Floats
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.site import Site
from models.units.base import Profile
from models.units.renewable import Renewable

# What no unit could take earns this share of the spot price, so that a reserve must outbid that.
_SPOT_SHARE = 0.8
_TOKEN_EUR_PER_MWH = 1.0  # for the rest: better than curtailing, and worse than any use


def curtailable(site: Site) -> list[str]:
    return [n for n, unit in site.units.items() if isinstance(unit, Renewable) and unit.curtailable]


def add_spill(block: Block, steps: Steps) -> Expr:
    """Two parts of `long` earn a rebate on its cost. Returns that as a cost in EUR.

    forced_spill <= forced_spill_mw,   forced_spill + spill <= spill_mw, long       [MW]
    """
    index = steps.index
    block.forced_spill_mw, block.spill_mw = data(index), data(index)
    block.forced_spill_eur, block.spill_eur = data(index), data(index)
    block.forced_spill, block.spill = forced, rest = decision(index), decision(index)
    require(block, "forced_to_spill", (forced[t] <= block.forced_spill_mw[t] for t in index))
    require(block, "spills_output", (forced[t] + rest[t] <= block.spill_mw[t] for t in index))
    require(block, "spill_is_long", (forced[t] + rest[t] <= block.long[t] for t in index))
    return -sum(
        hours * (block.forced_spill_eur[t] * forced[t] + block.spill_eur[t] * rest[t])
        for t, hours in enumerate(steps.hours)
    )


def spill_inputs(
    site: Site,
    span: range,
    steps: Steps,
    profiles: Mapping[str, Profile],
    spot_eur: Floats,
    room_mw: Floats,
    long_eur: Floats,
) -> dict[str, Floats]:
    """`room_mw` is how far the site could draw above its position, if it curtailed everything."""
    names = curtailable(site)
    ranges = (site.units[name].power_range(profiles[name]) for name in names)
    output_mw = np.asarray(sum(high - low for low, high in ranges))
    members = (member for member in site.members.values() if curtailable(member))
    tariffs = [member.grid.tariffs(span, spot_eur=spot_eur)[1] for member in members]
    tariff_eur = steps.mean(np.max(tariffs, axis=0))
    gain_eur = steps.mean(spot_eur - site.grid.imbalance_fee(span)) - tariff_eur
    return {
        "spill_mw": steps.mean(output_mw) * (gain_eur > 0),
        "forced_spill_mw": steps.mean(np.maximum(output_mw - room_mw, 0)),
        "forced_spill_eur": tariff_eur + _SPOT_SHARE * gain_eur - long_eur,
        "spill_eur": tariff_eur + np.minimum(_TOKEN_EUR_PER_MWH, _SPOT_SHARE * gain_eur) - long_eur,
    }
