"""The zone and mode in which a site's bids were made outlast an edit of its file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from models.core.timeline import QUARTER_S, day_of
from models.site import Site
from models.site.site import MEMBERS
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.members import require_sole_trader

RESETTLED_DAYS = 35


@dataclass(frozen=True)
class Binding:
    site: Site  # as the desk must run it
    conflict: str = ""  # why that differs from the file, and what to do about it
    run_zone: str = ""  # of the stored run, if there is one
    run_mode: str = ""


def bound_site(workspace: Workspace, site: Site, now: int) -> Binding:
    """While bids are outstanding, the run keeps its zone and its live mode, and offers nothing new.

    Going live is no conflict: paper bids bind nobody. Raises `InputError` for a portfolio's member,
    unless it is still to meet live bids of its own.
    """
    runs, pools = workspace.warehouse.runs(LIVE_RUN, site.name), workspace.portfolios_by_member()
    if runs.empty:
        require_sole_trader(site, pools)
        return Binding(site)
    zone, mode, document = (runs[key].iloc[0] for key in ("zone", "mode", "site_file"))
    stored = json.loads(document)
    if site.name in pools:
        if mode != "live" or not (days := outstanding_days(workspace, site.name, now)):
            require_sole_trader(site, pools)
        conflict = (
            f"'{site.name}' is a member of '{pools[site.name][0]}', and still has bids of its own "
            f"up to {days[-1]}. The desk meets and settles them, and offers nothing new for it. "
            "The portfolio counts on it for the other days."
        )
        return Binding(_as_stored(site, stored, zone, mode), conflict, zone, mode)
    if zone == site.zone:
        site = site.remembering(stored)
    edits = {"zone": zone} if zone != site.zone else {}
    if mode != site.mode:
        edits = edits | {"mode": mode} if mode == "live" else {}
    if not edits or not (days := outstanding_days(workspace, site.name, now)):
        return Binding(site, "", zone, mode)
    now_says = " and ".join(f'{key} = "{getattr(site, key)}"' for key in edits)
    was = " and ".join(f'{key} = "{value}"' for key, value in edits.items())
    conflict = (
        f"The file of '{site.name}' now says {now_says}, but its bids up to {days[-1]} were made "
        f"with {was}. The desk meets and settles them as they were made, and offers nothing new. "
        f"Set {was} again, or copy the site file to a new name."
    )
    return Binding(_as_stored(site, stored, zone, mode), conflict, zone, mode)


def _as_stored(site: Site, stored: Mapping[str, Any], zone: str, mode: str) -> Site:
    """A portfolio that has moved has other members, so it takes back those of its old zone."""
    pool = {
        key: stored[key] for key in ("portfolio", MEMBERS) if zone != site.zone and key in stored
    }
    rules = stored.get("rules", {})
    return site.changed(zone=zone, mode=mode, markets=[], prequalified=[], rules=rules, **pool)


def outstanding_days(workspace: Workspace, site_name: str, now: int) -> list[date]:
    """The days with bids that bind, which can still be settled and are not settled in full."""
    since = day_of(now // QUARTER_S) - timedelta(RESETTLED_DAYS)
    journal = workspace.warehouse.journal(LIVE_RUN, site_name, since)
    bound = {day_of(b.span.start) for b in journal.bids if b.stands and b.accepted_mw != 0}
    return sorted(bound - {s.day for s in journal.statements if not s.missing})


def markets_in_use(workspace: Workspace, site: Site, now: int) -> tuple[str, set[str]]:
    """The zone and markets of the site's recent bids, whose prices it needs to settle them."""
    runs = workspace.warehouse.runs(LIVE_RUN, site.name)
    if runs.empty:
        return site.zone, set()
    since = day_of(now // QUARTER_S) - timedelta(2)
    bids = workspace.warehouse.journal(LIVE_RUN, site.name, since).bids
    return runs["zone"].iloc[0], {bid.market for bid in bids}
