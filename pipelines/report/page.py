"""Choose what to show, and write the page."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from plotly.offline import get_plotlyjs

from models.core.errors import InputError, suggest
from pipelines.report import days, evidence, members, money
from pipelines.report.answer import answer
from pipelines.report.blocks import Chapter, Chart
from pipelines.report.experiments import study_chapter
from pipelines.report.statement import member_chapters
from pipelines.report.subject import Subject, choose
from pipelines.report.sweeps import sweep_chapter
from pipelines.report.timeline import timeline
from pipelines.report.wording import period, without_folders
from pipelines.workspace import Workspace
from warehouse.files import replacing
from warehouse.store import Warehouse

_TIMELINE_DAYS = 1100  # shared among the sites, which bounds the size of the page


def write_report(workspace: Workspace, runs: Sequence[str] = (), path: Path | None = None) -> Path:
    """Report on the named runs, studies and sweeps, or on everything. Gives the page's path.

    The members of a portfolio each get a page too, in `members_folder`.
    """
    workspace.require().warehouse.publish()
    subjects, content = subjects_and_chapters(workspace.warehouse, runs)
    stem = _file_name("+".join(runs))[:60]
    path = path or workspace.reports / f"report{'-' if stem else ''}{stem}.html"
    _write(path, content)
    for subject in subjects:
        folder = members_folder(path) / _file_name(subject.run.site)
        for chapter in member_chapters(subject):
            _write(folder / f"{_file_name(chapter.title)}.html", [chapter])
    return path


def members_folder(page: Path) -> Path:
    """It holds a folder for each portfolio of a page, with a page for each member."""
    return page.with_name(f"{page.stem}-members")


def _file_name(text: str) -> str:
    return re.sub(r"[^\w.=+-]|^\.", "_", text)


def _write(path: Path, content: Sequence[Chapter]) -> None:
    page = render(content)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def subjects_and_chapters(
    warehouse: Warehouse, named: Sequence[str]
) -> tuple[list[Subject], list[Chapter]]:
    runs, studies, sweeps = map(warehouse.table, ("runs", "studies", "sweep_results"))
    runs = runs.dropna(subset="first_day")
    known = {*runs["run"], *studies["study"], *sweeps["sweep"]}
    if not known:
        raise InputError("There is nothing to report yet. First run `flexdesk backtest`.")
    for name in named:
        if name not in known:
            raise InputError(f"There is no run, study or sweep '{name}'. {suggest(name, known)}")
    wanted = set(named) or known - set(warehouse.table("sweep_points")["run"])
    subjects = [
        choose(warehouse, stored, named, wanted)
        for _, stored in runs.groupby("site")
        if stored["run"].isin(wanted).any()
    ]
    found = [_site_chapter(subject, _TIMELINE_DAYS // len(subjects)) for subject in subjects]
    found += [study_chapter(warehouse, s) for s in studies.itertuples() if s.study in wanted]
    for (sweep, _), points in sweeps.groupby(["sweep", "is_bound"]):
        if not named or sweep in named:
            found.append(
                sweep_chapter(warehouse, sweep, ", ".join(points["site"].unique()), points)
            )
    return subjects, found


def _site_chapter(subject: Subject, timeline_days: int) -> Chapter:
    run = subject.run
    sections = [
        answer(subject),
        members.by_member(subject),
        money.by_strategy(subject),
        days.by_day(subject),
        timeline(subject, timeline_days),
        money.by_market_and_month(subject),
        money.by_member(subject),
        evidence.forecast_accuracy(subject),
        evidence.delivery(subject),
        evidence.data_quality(subject),
        evidence.assumptions(subject),
    ]
    when = period([run.first_day, run.last_day])
    return Chapter(run.site, f"{when} · {run.zone} · run '{run.run}', {run.strategy}", sections)


def _is_text(value: object) -> bool:
    """Scripts and rendered blocks are markup, and stay as they are."""
    return isinstance(value, str) and not hasattr(value, "__html__")


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("pipelines.report", "template"),
        autoescape=True,
        finalize=lambda value: without_folders(value) if _is_text(value) else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def render(content: Sequence[Chapter]) -> str:
    """A page without charts has no script, and is small."""
    blocks = (block for each in content for section in each.sections for block in section.blocks)
    has_charts = any(isinstance(block, Chart) for block in blocks)
    return _template().render(chapters=content, plotly=get_plotlyjs() if has_charts else "")
