"""What a workspace's aFRR prices by the second say about its quarter-hour data."""

from collections.abc import Iterator

import pandas as pd

from models.core.history import Known
from models.core.timeline import QUARTER_S, Ints, day_of, to_moment
from models.markets.rules import DIRECTIONS
from models.markets.within_quarter import AFRR_ENERGY
from models.simulation.approximation import (
    StandingBid,
    by_quarter,
    by_second,
    comparable_quarters,
    volume_ratio,
)
from models.site import Site
from models.site.response import activation_model, afrr_limits_mw
from pipelines.workspace import Workspace

_BOTH = ("afrr_up_marginal_price", "afrr_up_energy_volume")
_MOST_QUARTERS = 7 * 96  # the latest week keeps `check` quick
_SEARCHED_QUARTERS = 4 * _MOST_QUARTERS
_CURVE_QUARTERS = 86 * 96  # what the supply curves are fitted on
_MARKUP_EUR = 20
_SOUND_RATIOS = (0.8, 1.1)


def activation_findings(workspace: Workspace, site: Site, coverage: pd.DataFrame) -> list[str]:
    """Nothing, unless the site sells aFRR and both kinds of data are stored for the same days."""
    own = (coverage["kind"] == "market") & (coverage["owner"] == site.zone)
    stored = [coverage[own & (coverage["series"] == series)] for series in _BOTH]
    if not {"afrr_capacity", AFRR_ENERGY} & set(site.markets) or any(r.empty for r in stored):
        return []
    start = max(to_moment(rows["start_utc"].min()) for rows in stored) // QUARTER_S
    stop = min(to_moment(rows["end_utc"].max()) for rows in stored) // QUARTER_S
    if not (span := range(start, stop)[-_SEARCHED_QUARTERS:]):
        return []
    read = range(span.start - _CURVE_QUARTERS, span.stop)
    truth = workspace.warehouse.history(site.zone, None, read).latest()
    if not len(quarters := comparable_quarters(truth, span)[-_MOST_QUARTERS:]):
        return []
    return [*_approximation(site, truth, quarters), _volume_unit(truth, span)]


def _approximation(site: Site, truth: Known, quarters: Ints) -> Iterator[str]:
    model = activation_model(site)
    mw = min(sum(afrr_limits_mw(site).values()), site.grid.reserve_cap_mw)
    bids = [StandingBid(way, mw, _MARKUP_EUR, site.assumptions.price_impact) for way in DIRECTIONS]
    if not mw or (exact := sum(by_second(truth, model, b, quarters)[1].sum() for b in bids)) <= 0:
        return
    ratio = sum(by_quarter(truth, model, bid, quarters)[1].sum() for bid in bids) / exact
    verdict = ""
    if not _SOUND_RATIOS[0] <= round(ratio, 2) <= _SOUND_RATIOS[1]:
        side = "overstate" if ratio > 1 else "understate"
        verdict = f" Backtests on days without seconds may {side} its aFRR income."
    yield (
        f"The quarter-hour approximation gives {ratio:.2f} times the aFRR margin that prices by "
        f"the second give, for {mw:g} MW bid {_MARKUP_EUR} EUR/MWh beyond spot each way "
        f"({len(quarters)} quarters, {day_of(int(quarters[0]))} to {day_of(int(quarters[-1]))})."
        + verdict
    )


def _volume_unit(truth: Known, span: range) -> str:
    ratio = volume_ratio(truth, span)
    if ratio is None:
        return (
            "Whether the aFRR volumes are MWh cannot be told: the stored seconds have no MW. "
            "Energinet's AfrrEnergyActivation has them."
        )
    found = f"are {ratio:.2f} times the energy that the MW by the second add up to"
    if abs(ratio - 1) <= 0.15:
        return f"The aFRR volumes are MWh: they {found}."
    guess = " They look like mean MW." if abs(ratio - 4) <= 0.6 else ""
    return (
        f"The aFRR volumes are not MWh: they {found}.{guess} The site's share of the market and "
        "its price impact are then wrong. Import the volumes again in MWh a quarter."
    )
