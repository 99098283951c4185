"""Joins a portfolio's own keys and its members' sites into one `Site`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from models.core.errors import InputError
from models.core.history import qualified
from models.site.bidder import Bidder
from models.site.site import Site
from models.site.tables.forecast import ForecastSettings
from models.site.tables.grid import IMBALANCE, Grid
from models.site.tables.portfolio import MOST_MEMBERS


def check_member_list(members: Sequence[str], files: Collection[str]) -> None:
    if not members:
        raise InputError("'portfolio.members' is empty. List the names of other site files.")
    if len(members) > MOST_MEMBERS:
        raise InputError(
            f"'portfolio.members' lists {len(members):,} sites, and the limit is "
            f"{MOST_MEMBERS:,}. Split the portfolio."
        )
    for name in members:
        if name not in files:
            raise InputError(f"'portfolio.members' names '{name}', whose site file is missing.")


def check_pool_grid(grid: Grid) -> None:
    """A portfolio has no meter, so its `[grid]` can only speak of its bids and its imbalance."""
    keys = sorted(
        grid.model_fields_set - {"max_reserve_mw", "charges", "dkk_per_eur", "sek_per_eur"}
    )
    metered = [f"'grid.{key}'" for key in keys]
    metered += [f"the charge '{each.name}'" for each in grid.charges if each.on != IMBALANCE]
    if metered:
        raise InputError(
            f"A portfolio has no meter of its own, so {metered[0]} belongs in a member's file. "
            "Its [grid] takes only max_reserve_mw, and charges on imbalance."
        )


def pooled(bidder: Site, sites: Mapping[str, Site]) -> Site:
    """`sites` may hold more than the portfolio lists. Those are members that have left."""
    listed = [sites[name] for name in bidder.portfolio.members]
    keys = {key: getattr(bidder, key) for key in Bidder.model_fields}
    keys["forecast"] = _forecast_settings(bidder, listed)
    members = {name: _as_member(site, keys) for name, site in sites.items()}
    present = [members[site.name] for site in listed]
    pool = bidder.model_copy(
        update={
            "units": {name: unit for each in present for name, unit in each.units.items()},
            "grid": _pool_grid(bidder, listed),
            "forecast": keys["forecast"],
        }
    )
    pool._declared = {name: unit for each in present for name, unit in each._declared.items()}
    pool._member_of = {name: each.name for each in present for name in each._declared}
    pool._members, pool._files = members, dict(sites)
    own = bidder.document()
    pool._own_tables = {table: own.get(table, {}) for table in ("grid", "forecast")}
    return pool


def _as_member(site: Site, bidder_keys: Mapping[str, Any]) -> Site:
    declared = {qualified(site.name, name): unit for name, unit in site._declared.items()}
    units = {name: unit for name, unit in declared.items() if unit.enabled}
    charges = tuple(charge for charge in site.grid.charges if charge.on != IMBALANCE)
    grid = site.grid.model_copy(update={"charges": charges})
    member = Site.model_construct(None, **bidder_keys, name=site.name, units=units, grid=grid)
    member._declared, member._member_name = declared, site.name
    member._member_of = dict.fromkeys(declared, site.name)
    return member


def _forecast_settings(bidder: Site, sites: Sequence[Site]) -> ForecastSettings:
    """The portfolio's models, with each member's own forecasts of its own series."""
    imported = {
        qualified(site.name, series): qualified(site.name, source)
        for site in sites
        for series, source in site.forecast.imported.items()
        if series in site.own_series
    }
    weather = {
        qualified(site.name, series): tuple(qualified(site.name, source) for source in inputs)
        for site in sites
        for series, inputs in site.forecast.weather.items()
    }
    own = {"imported": bidder.forecast.imported | imported, "weather": weather}
    return bidder.forecast.model_copy(update=own)


def _pool_grid(bidder: Site, sites: Sequence[Site]) -> Grid:
    """The fee on imbalance is paid once: the portfolio's own, or else its dearest member's."""
    if bidder.grid.charges:
        return bidder.grid
    fees = max(
        (site.grid.charges_on(IMBALANCE) for site in sites),
        key=lambda charges: sum(charge.rate() for charge in charges),
    )
    return bidder.grid.model_copy(update={"charges": tuple(fees)}).in_zone(bidder.zone)
