"""Who trades for whom: the files that daily commands run on, and a portfolio's members by day."""

import json
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from models.core.errors import InputError
from models.core.history import Known, site_series
from models.core.timeline import QUARTER_S, day_of
from models.site import Site, parse_site
from models.site.site import MEMBERS
from pipelines.live.alarms import alarm, queue_alarms
from pipelines.live.binding import outstanding_days
from pipelines.live.state_files import read_json, write_json
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.members import listed_members
from pipelines.workspace.site_file import read_toml


def trader_names(workspace: Workspace, now: int) -> list[str]:
    """The sites that trade. A member does so only until the bids that it made alone are settled."""
    names, pools = workspace.site_names(), workspace.portfolios_by_member()
    bound = _with_own_bids(workspace, pools, now) if pools else {}
    return [name for name in names if name not in pools or name in bound]


def _with_own_bids(workspace: Workspace, names: Iterable[str], now: int) -> dict[str, list[date]]:
    runs = workspace.warehouse.runs(LIVE_RUN)
    live = set(runs.loc[runs["mode"] == "live", "site"]).intersection(names)
    return {name: days for name in live if (days := outstanding_days(workspace, name, now))}


def trading_site(workspace: Workspace, name: str) -> tuple[Site, list[str]]:
    """A site, and what is wrong with its members' files.

    A portfolio that is running goes on with the last good file of such a member, or without it.
    """
    try:
        return workspace.site(name), []
    except InputError:
        if name not in workspace.site_names():
            raise
        own = read_toml(workspace.site_path(name))
        if not (stored := _stored_files(workspace, name) if listed_members(own) else {}):
            raise
        files, faults = {}, []
        for member in listed_members(own):
            try:
                files[member] = _member_file(workspace, member, own.get("zone"))
            except InputError as error:
                files |= {member: stored[member]} if member in stored else {}
                outcome = "on its last good file" if member in stored else "without it"
                faults.append(f"'{member}' cannot be read, so '{name}' runs {outcome}. {error}")
        if not faults or not files:
            raise
        table = own["portfolio"] | {MEMBERS: list(files)}
        return parse_site(name, own | {"portfolio": table, MEMBERS: files}), faults


def open_site(workspace: Workspace, name: str, now: int) -> Site:
    """For a daily command. Each fault of a member's file is an alarm."""
    site, faults = trading_site(workspace, name)
    today = day_of(now // QUARTER_S)
    queue_alarms(workspace, (alarm(site, now, "member", f"On {today}: {each}") for each in faults))
    return site


def _stored_files(workspace: Workspace, name: str) -> dict[str, Any]:
    runs = workspace.warehouse.runs(LIVE_RUN, name)
    return {} if runs.empty else dict(json.loads(runs["site_file"].iloc[0]).get(MEMBERS, {}))


def _member_file(workspace: Workspace, name: str, zone: object) -> dict[str, Any]:
    site = workspace.site(name)
    if site.portfolio.members or site.zone != zone:
        raise InputError(f"A member must be a single site in {zone}.")
    return site.document()


class Roster:
    """A day keeps the members that it began with. Any other has those of the file that can join.

    For a lone site, every day has the site itself.
    """

    def __init__(self, workspace: Workspace, site: Site, now: int) -> None:
        self._workspace, self._site, self._now = workspace, site, now
        self._folder = workspace.waiting / "sent" / site.name / "members"
        self._sites = {site.portfolio.members: site}
        self._days: dict[date, tuple[str, ...]] = {}
        self.left_out: dict[str, str] = {}  # by member, why it cannot join

    @cached_property
    def own_bids(self) -> dict[str, list[date]]:
        """The days for which a member, or a former one, still has live bids of its own."""
        is_pool = bool(self._site.portfolio.members)
        return _with_own_bids(self._workspace, self._site.all_members, self._now) if is_pool else {}

    def admit(self, known: Known, span: range) -> None:
        """Leave out whoever would stop the others: one without any data, or another's member."""
        site = self._site
        if not site.portfolio.members:
            return
        pools = self._workspace.portfolios_by_member()
        latest = max(self._folder.glob("*.json"), default=None)
        had = read_json(latest, []) if latest else site.portfolio.members
        for name, member in site.members.items():
            measured = set(member.measured_series) - set(site.forecast.imported)
            for series in sorted(measured):
                if np.isnan(known.read(site_series(series), span)).all():
                    self.left_out[name] = f"nothing is known of {series}. Import it"
            if name not in had and (others := set(pools.get(name, ())) - {site.name}):
                self.left_out[name] = f"'{min(others)}' lists it too. Take it out of one of them"
        self._days.clear()

    def members_on(self, day: date) -> tuple[str, ...]:
        if (listed := self._site.portfolio.members) and day not in self._days:
            begun = read_json(self._folder / f"{day}.json", [])
            free = [
                name
                for name in listed
                if name not in self.left_out and day not in self.own_bids.get(name, ())
            ]
            known = [name for name in begun if name in self._site.all_members]
            self._days[day] = tuple(known or free or listed)
        return self._days.get(day, ())

    def on(self, day: date) -> Site:
        return self._with(self.members_on(day))

    def over(self, days: Iterable[date]) -> Site:
        """With everyone who is a member on any of the days."""
        names = {name for day in days for name in self.members_on(day)}
        return self._with(tuple(name for name in self._site.all_members if name in names))

    def begin(self, days: Iterable[date]) -> None:
        """Call this before a day's first dispatch is stored."""
        for day in set(days) if self._site.portfolio.members else ():
            if not (path := self._folder / f"{day}.json").exists():
                write_json(path, self.members_on(day))

    def _with(self, members: tuple[str, ...]) -> Site:
        if not self._site.portfolio.members or set(members) == set(self._site.portfolio.members):
            return self._site
        if members not in self._sites:
            self._sites[members] = self._site.amended("portfolio", members=list(members))
        return self._sites[members]
