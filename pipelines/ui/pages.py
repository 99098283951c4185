"""Choose what a page shows, and write it."""

import os
from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache
from typing import Any
from urllib.parse import quote

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from models.core.errors import suggest
from models.core.timeline import QUARTER_S, day_of, local_time
from pipelines.live.monitoring.concerns import STOPPED, Concern
from pipelines.report.wording import counted
from pipelines.steps.status import SiteStatus, Status, status
from pipelines.ui import glance
from pipelines.ui.site_view import SiteView
from pipelines.workspace import clock
from pipelines.workspace.watched import WatchedWorkspace

_DAYS = (date(2000, 1, 1), date(2099, 12, 31))


class NotFoundError(Exception):
    """The address names no site, or no day."""


def desk_page(
    workspace: WatchedWorkspace, now: int, site_name: str | None = None, day: str | None = None
) -> str:
    """A site's page, or without a name that of the whole desk. The verdict is always the desk's."""
    found, today = status(workspace, now), day_of(now // QUARTER_S)
    chosen, site = _parsed(day) if day else today, _chosen_site(workspace, found, site_name)
    groups = _grouped(found.concerns)
    own = [g for g in groups if not (site_name and site) or g[0].site in (None, site.site)]
    return _render(
        workspace,
        "desk.html",
        status=found,
        verdict=_verdict(found, sum(group[0].is_urgent for group in groups)),
        tone="alarm" if found.needs_attention else "notice" if groups else "well",
        groups=own,
        elsewhere=counted(len(groups) - len(own), "concern") if own != groups else "",
        as_of=f"{local_time(now):%a %d %b %Y, %H:%M %Z}",
        is_rehearsal=bool(os.environ.get(clock.VARIABLE)),
        view=site and SiteView(workspace, site, found, chosen),
        glance=glance,
        today=today,
        one_day=timedelta(1),
    )


def message_page(
    workspace: WatchedWorkspace, title: str, message: str, is_fault: bool = False
) -> str:
    tone = "alarm" if is_fault else "notice"
    return _render(workspace, "message.html", verdict=title, message=message, tone=tone)


def _parsed(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not _DAYS[0] <= day <= _DAYS[1]:
        raise NotFoundError(f"'{text[:40]}' is not a day. Write it like 2025-10-31.")
    return day


def _chosen_site(workspace: WatchedWorkspace, found: Status, name: str | None) -> SiteStatus | None:
    if name is None:
        shown = [site for site in found.sites if site.is_trading] or found.sites
        return shown[0] if len(shown) == 1 else None
    site = next((site for site in found.sites if name in (site.site, *site.members)), None)
    if site is None and name not in (names := workspace.site_names()):
        raise NotFoundError(f"There is no site '{name}'. {suggest(name, names) if names else ''}")
    return site


def _grouped(concerns: Iterable[Concern]) -> list[list[Concern]]:
    """Those with one remedy together. A desk that has stopped explains the rest, and leads."""
    groups: dict[object, list[Concern]] = {}
    for each in concerns:
        groups.setdefault((each.site, each.title, each.command), []).append(each)
    return sorted(groups.values(), key=lambda g: (not g[0].is_urgent, g[0].kind != STOPPED))


def _verdict(found: Status, urgent: int) -> str:
    if any(each.kind == STOPPED for each in found.concerns):
        return "The desk has stopped"
    if found.needs_attention:
        return f"{counted(urgent, 'thing')} need{'s' * (urgent == 1)} a person"
    if not any(site.is_trading for site in found.sites):
        return "No site is trading"
    return "Nothing needs a person" if found.concerns else "All is well"


def _render(workspace: WatchedWorkspace, template: str, **values: Any) -> str:
    page = _environment().get_template(template).render(name=workspace.home.name, **values)
    return page.replace(f"{workspace.home}{os.sep}", "")  # files are named from the workspace on


@cache
def _environment() -> Environment:
    folders = [PackageLoader(f"pipelines.{name}", "template") for name in ("ui", "report")]
    environment = Environment(
        loader=ChoiceLoader(folders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["shown"] = clock.shown
    environment.filters["address"] = lambda site: f"/sites/{quote(site, safe='')}"
    return environment
