"""Are the site files valid, is the data sound and fresh, and what does each site still lack?"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import pandas as pd

from models.core.errors import InputError
from models.core.history import SITE_PREFIX, plain_name, qualified
from models.core.timeline import QUARTER_S, day_of, to_moment
from models.simulation.eligibility import Eligibility, assess
from models.site import Site
from models.site.tables.forecast import point_series
from pipelines.replay.afrr_data import activation_findings
from pipelines.replay.needs import data_warnings, needed, remedy
from pipelines.replay.strategies import require_plugins
from pipelines.workspace import Workspace
from pipelines.workspace.members import require_sole_trader
from warehouse.quality import own_checks

_A_YEAR = 365 * 96


@dataclass
class SiteCheck:
    site: Site
    eligibility: list[Eligibility]
    lacking: dict[str, str] = field(default_factory=dict)  # series that are not stored: the remedy
    warnings: list[str] = field(default_factory=list)
    period: tuple[date, date] | None = None  # between whose ends all its stored series have data


@dataclass
class CheckReport:
    sites: list[SiteCheck]
    problems: list[str]  # site files that cannot be read
    remarks: list[str]
    coverage: pd.DataFrame  # with `age_h`, which is negative for what is published ahead
    findings: pd.DataFrame  # the quality checks that failed

    @property
    def ok(self) -> bool:
        return not self.problems

    def metadata(self) -> dict[str, int | float | str]:
        return {
            "sites": len(self.sites),
            "series": len(self.coverage),
            "failed_checks": len(self.findings),
            "lacking": ", ".join(f"{c.site.name}: {s}" for c in self.sites for s in c.lacking),
            "problems": " ".join(self.problems),
        }


def check(workspace: Workspace, now: int, site_name: str | None = None) -> CheckReport:
    """Of one site, or of the whole workspace, where one bad site file does not hide the rest."""
    sites, problems = [workspace.site(site_name)] if site_name else [], []
    for name in [] if site_name else workspace.site_names():
        try:
            sites.append(workspace.site(name))
        except InputError as error:
            problems.append(str(error))
    portfolios = workspace.portfolios_by_member()
    for site in sites:
        try:
            require_plugins(site, site.strategy)
            require_sole_trader(site, portfolios if site.portfolio.members else {})
        except InputError as error:
            problems.append(f"{workspace.site_path(site.name)}: {error}")
    coverage, findings = workspace.warehouse.coverage(), workspace.warehouse.findings()
    if site_name:
        owners = [sites[0].zone, site_name, *sites[0].members]
        coverage, findings = (table[table["owner"].isin(owners)] for table in (coverage, findings))
    coverage = coverage.assign(age_h=[(now - to_moment(end)) / 3600 for end in coverage["end_utc"]])
    today = day_of(now // QUARTER_S)
    checks = [_check_site(site, coverage, today) for site in sites]
    for each in checks:
        if pools := portfolios.get(each.site.name):
            each.warnings.append(f"'{pools[0]}' trades for it. Alone, it can only be backtested.")
        else:
            each.warnings += _unfit_markets(each)
        each.warnings += _warnings(workspace, each.site, coverage)
        each.warnings += activation_findings(workspace, each.site, coverage)
    failed = findings[findings["failed"] > 0]
    return CheckReport(checks, problems, _misplaced(workspace), coverage, failed)


def _check_site(site: Site, coverage: pd.DataFrame, today: date) -> SiteCheck:
    of_zone = coverage[(coverage["kind"] != "site") & (coverage["owner"] == site.zone)]
    stored: dict[str, Any] = {row.series: row for row in of_zone.itertuples()}
    stored |= {SITE_PREFIX + row.series: row for row in _own_coverage(site, coverage).itertuples()}
    result, firsts, lasts = SiteCheck(site, assess(site, today)), [], []
    for choices in needed(site, today):
        rows = [stored[name] for name in choices if name in stored]
        if rows:
            firsts.append(min(to_moment(row.start_utc) for row in rows) // QUARTER_S)
            lasts.append(max(to_moment(row.end_utc) for row in rows) // QUARTER_S)
        else:
            result.lacking[plain_name(choices[0])] = remedy(site, choices[0])
    if firsts:
        first, last = day_of(max(firsts) - 1) + timedelta(1), day_of(min(lasts)) - timedelta(1)
        result.period = (first, last) if first <= last else None
    return result


def _own_coverage(site: Site, coverage: pd.DataFrame) -> pd.DataFrame:
    """The rows of the site's own series, under the names that it reads them by."""
    members = {site.name: site} | site.members
    own = coverage[(coverage["kind"] == "site") & coverage["owner"].isin(members)]
    names = [qualified(members[row.owner].member_name, row.series) for row in own.itertuples()]
    return own.assign(series=names)


def _unfit_markets(result: SiteCheck) -> Iterator[str]:
    for market in result.site.markets:
        verdicts = [each for each in result.eligibility if each.market == market]
        if verdicts and not any(each.eligible for each in verdicts):
            yield f"It will never bid in {market} ({verdicts[0].limit})."


def _warnings(workspace: Workspace, site: Site, coverage: pd.DataFrame) -> list[str]:
    own = _own_coverage(site, coverage)
    stop = to_moment(own["end_utc"].max()) // QUARTER_S if len(own) else _A_YEAR
    span = range(stop - _A_YEAR, stop)
    found = data_warnings(site, workspace.warehouse.history(site.zone, site, span), span)
    stored = set(own["series"])
    unread = set(map(point_series, stored)) - {*site.own_series, *site.forecast.sources}
    if absent := [name for name in site.forecast.sources if name not in stored]:
        found.append(
            f"[forecast] names {', '.join(absent)}, of which nothing is stored. Import it."
        )
    if set(site.own_series) - stored and unread:
        found.append(
            f"No unit's 'series' names what is stored for it: {', '.join(sorted(unread))}."
        )
    return found


def _misplaced(workspace: Workspace) -> list[str]:
    """Files that somebody surely meant to be read."""
    remarks = [
        f"{path} is not read: a site file is sites/NAME.toml."
        for path in sorted([*workspace.sites.glob("*.toml.txt"), *workspace.home.glob("*.toml")])
        if path not in (workspace.settings_file, workspace.home / own_checks.FILE_NAME)
    ]
    names = workspace.site_names()
    return remarks + [
        f"{path} is not read: a site's reports go in inbox/SITE/."
        for path in sorted(workspace.inbox.glob("[!.]*"))
        if path.name not in names
    ]
