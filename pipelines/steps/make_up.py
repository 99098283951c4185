"""Fill a workspace with made-up data, so that any site can be tried offline."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from pipelines.examples import synthetic
from pipelines.replay.needs import needed, require_order
from pipelines.sources.zones import require_zone
from pipelines.workspace import Workspace
from warehouse.batch import DEMO, Batch

_FORECASTS = ("load_forecast", "wind_onshore_forecast", "wind_offshore_forecast", "solar_forecast")


@dataclass(frozen=True)
class MadeUp:
    stored: int
    filled: list[str]  # zones and sites
    left_alone: list[str]  # those that hold other data


def needed_market(zone: str, sites: Iterable[Site], first: date, last: date) -> Batch:
    """The series of a zone's synthetic market that these sites read."""
    names = {name for site in sites for choices in needed(site, first, last) for name in choices}
    names |= {name.replace("_price", "_volume") for name in names} | set(_FORECASTS)
    return synthetic.market_batch(zone, first, last, only=names)


def make_up(
    workspace: Workspace, first: date, last: date, now: int, zones: Sequence[str] = ()
) -> MadeUp:
    """Store what the workspace's sites need, and every series of `zones`. The caller publishes.

    A zone or site that holds other data gets nothing, since made-up values would hide its gaps.
    """
    require_order(first, last)
    if last >= day_of(now // QUARTER_S):  # what is stored counts as known, which is look-ahead
        raise InputError(f"--to {last} is not over yet. Synthetic data is only made for the past.")
    workspace.use_countries()
    sites = [workspace.site(name) for name in workspace.site_names()]
    if not sites and not zones:
        raise InputError("There is no site to make data for. Add one, or name a zone with --zone.")
    stored = workspace.warehouse.coverage().itertuples()
    taken = {(row.kind, row.owner) for row in stored if list(row.sources) != [DEMO]}
    batches = list(_batches(sites, [require_zone(zone) for zone in zones], first, last))
    wanted = [replace(batch, source=DEMO) for owner, batch in batches if owner not in taken]
    report = workspace.warehouse.load(wanted, to_datetime(now))
    owners = dict.fromkeys(owner for owner, _ in batches)
    return MadeUp(
        report.stored,
        filled=[name for kind, name in owners if (kind, name) not in taken],
        left_alone=[name for kind, name in owners if (kind, name) in taken],
    )


def _batches(
    sites: list[Site], whole_zones: list[str], first: date, last: date
) -> Iterator[tuple[tuple[str, str], Batch]]:
    """Each batch, after the kind and the name of its owner."""
    for zone in dict.fromkeys([*whole_zones, *(site.zone for site in sites)]):
        if zone in whole_zones:
            yield ("market", zone), synthetic.market_batch(zone, first, last)
        else:
            there = (site for site in sites if site.zone == zone)
            yield ("market", zone), needed_market(zone, there, first, last)
    for site in sites:
        if not site.portfolio.members:  # its members are sites of the workspace too
            for batch in synthetic.site_batches(site, first, last):
                if len(batch.frame):
                    yield ("site", site.name), batch
