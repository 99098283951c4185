"""`flexdesk init` and `check`"""

from typing import TYPE_CHECKING, Annotated

import typer

from models.core.errors import InputError
from pipelines.cli.options import Home, open_workspace
from pipelines.cli.output import progress, say, table

if TYPE_CHECKING:
    from pipelines.steps.check import CheckReport, SiteCheck

_MOST_FINDINGS = 15


def init(
    example: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An example site to copy, such as boiler-dk1."),
    ] = None,
    home: Home = None,
) -> None:
    """Create the workspace, and copy example sites into it."""
    from pipelines.examples import examples
    from pipelines.steps import init as step
    from pipelines.workspace import Workspace

    workspace = Workspace(home)
    copied = step.init(workspace, example or ())
    say(f"Workspace: {workspace.home}")
    for name, is_new in copied.items():
        say(f"{'Added' if is_new else 'Kept your own'} {workspace.site_path(name)}")
    if workspace.site_names():
        say("Next, `flexdesk check` shows what data each site needs.")
    else:
        say("Next, write sites/NAME.toml in it, or copy one with `flexdesk init --example NAME`:")
        for name, text in examples().items():
            say(f"  {name:<19}{text.splitlines()[0].removeprefix('# ')}")


def check(
    site: Annotated[str | None, typer.Argument(metavar="[SITE]", help="Default: all.")] = None,
    home: Home = None,
    data_docs: Annotated[
        bool, typer.Option("--data-docs", help="Also write Great Expectations' Data Docs.")
    ] = False,
) -> None:
    """Check site files, data quality, coverage and eligible markets."""
    from pipelines.steps import check as step
    from pipelines.workspace import clock
    from warehouse.data_docs import idle_own_checks, write_data_docs

    workspace, now = open_workspace(home), clock.now()
    report = step.check(workspace, now, site)
    _show_coverage(report)
    _show_findings(report)
    for each in report.sites:
        _show_site(each)
        if site:
            _show_eligibility(each)
    if not report.sites and not report.problems:
        say(f"\nThere is no site file in {workspace.sites}. Try `flexdesk init --example NAME`.")
    for remark in (*report.remarks, *idle_own_checks(workspace.warehouse)):
        say(remark)
    if data_docs:
        owners = (report.sites[0].site.zone, *report.sites[0].site.members) if site else ()
        with progress("Validating", None) as advance:
            say(f"Data Docs: {write_data_docs(workspace.warehouse, now, owners, advance)}")
    if report.problems:
        raise InputError("\nError: ".join(report.problems))


def _age(hours: float) -> str:
    size = f"{abs(hours):.1f} h" if abs(hours) < 48 else f"{abs(hours) / 24:,.0f} days"
    return f"{size} {'old' if hours >= 0 else 'ahead'}"


def _show_coverage(report: "CheckReport") -> None:
    from models.core.timeline import to_moment
    from models.markets.series import SERIES
    from pipelines.workspace.clock import shown

    if report.coverage.empty:
        say("No data is stored yet. To try a site offline, use `flexdesk ingest --synthetic`.")
        return
    sparse = {n for n in report.coverage["series"] if n in SERIES and SERIES[n].sparse}
    rows = (
        (
            *(row.owner, row.series, ", ".join(row.sources)),
            *(shown(to_moment(row.start_utc)), shown(to_moment(row.end_utc))),
            *(f"{row.missing_quarters:,}" + " *" * (row.series in sparse), _age(row.age_h)),
        )
        for row in report.coverage.itertuples()
    )
    table(("of", "series", "source", "from", "to", "empty quarters", "newest"), rows, left=5)
    if sparse:
        say("* Has a value only while something is bought, so empty quarters can be normal.")


def _show_findings(report: "CheckReport") -> None:
    if report.coverage.empty and report.findings.empty:
        return
    is_rejection = report.findings["severity"] == "reject"
    rejected, warned = report.findings[is_rejection], report.findings[~is_rejection]
    say(f"\nData quality: {rejected['failed'].sum():,} rows quarantined.")
    for row in rejected.head(_MOST_FINDINGS).itertuples():
        say(f"  {row.failed:,} of {row.owner} {row.series} in {row.origin}: {row.detail}")
    for name, rows in warned.groupby("check_name"):
        first = rows.iloc[0]
        say(f"  Kept with a warning ({name}): {rows['series'].nunique()} series, such as")
        say(f"    {first['owner']} {first['series']}: {first['detail']}")
    if len(report.findings):
        say('  For all findings: flexdesk sql "from data_quality where failed > 0"')


def _show_site(result: "SiteCheck") -> None:
    site = result.site
    markets = ", ".join(("day_ahead", *site.markets))
    say(f"\n{site.name}: the site file is valid ({site.zone}, {site.mode} mode; {markets}).")
    if members := site.portfolio.members:
        say(f"  It is a portfolio of {', '.join(members)}.")
    for remedy in dict.fromkeys(result.lacking.values()):
        names = ", ".join(series for series, own in result.lacking.items() if own == remedy)
        say(f"  It lacks {names}:\n    {remedy}.")
    for warning in result.warnings:
        say(f"  {warning}")
    if result.period and not result.lacking:
        say(f"  All its series have data from {result.period[0]} to {result.period[1]}.")
        say("  Forecasts learn from the days before a backtest, so start three weeks in or later.")
    elif not result.lacking:
        say("  Its series share no whole day. Import or ingest them for the same period.")


def _show_eligibility(result: "SiteCheck") -> None:
    say("\nWhat its equipment could offer at best:")
    rows = (
        (
            *(each.market, each.direction, "yes" if each.market in result.site.markets else "no"),
            *("yes" if each.eligible else "no", f"{each.most_mw:g}", each.limit),
        )
        for each in result.eligibility
    )
    table(("market", "direction", "traded", "eligible", "most MW", "limited by"), rows, left=6)
