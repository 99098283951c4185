"""A backtest in three parts, so that the middle one can run on another machine."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date

from models.assessment.bound.solve import Bound, upper_bound
from models.assessment.run import Assessment, assess, grid_labels
from models.core.errors import InputError
from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.records import Journal
from models.core.timeline import days_span
from models.forecast.store import ModelStore
from models.site import Site
from models.site.tables.plugins import short_name
from pipelines.replay.alone import NOT_COMPARED_NOTICE, backtest_alone, courses_alone
from pipelines.replay.baseline import baseline_fingerprints, run_baseline, stored_baseline
from pipelines.replay.bound import with_data_labels
from pipelines.replay.engine import history_span
from pipelines.replay.members import member_shares
from pipelines.replay.needs import data_warnings, require_data, require_order
from pipelines.replay.provenance import fingerprints
from pipelines.replay.runner import Course, Runner
from pipelines.replay.strategies import STRATEGIES, chosen_strategy
from pipelines.replay.strategy_names import BASELINE
from pipelines.replay.summary import Summary, summarise
from pipelines.workspace import LIVE_RUN, Workspace, check_name
from warehouse.results import (
    AloneDay,
    Baseline,
    Figures,
    Fingerprints,
    Issued,
    MemberShare,
    Run,
    StoredBound,
)


@dataclass(frozen=True)
class Job:
    site: Site
    history: History
    first: date
    last: date
    strategy: str
    needs_baseline: bool = False  # whether the saving is to be worked out too
    stored_baseline: Journal | None = None  # spares simulating it
    needs_bound: bool = False

    @property
    def course(self) -> Course:
        return Course(self.site, self.history, self.first, self.last, self.strategy)

    @property
    def compares_members(self) -> bool:
        """Whether a portfolio's members are replayed alone too."""
        return self.needs_baseline or bool(self.site.portfolio.fee_share)

    @property
    def courses(self) -> list[Course]:
        """Every replay that `simulate` asks for, in its order."""
        courses = [self.course]
        if self.needs_baseline and self.stored_baseline is None:
            courses.append(replace(self.course, strategy=BASELINE))
        return courses + list(courses_alone(self.course) if self.compares_members else ())

    @property
    def simulated_days(self) -> int:
        return len(self.courses) * ((self.last - self.first).days + 1)

    @property
    def fingerprints(self) -> Fingerprints:
        of = baseline_fingerprints if self.strategy == BASELINE else fingerprints
        return of(self.site, self.history, self.first, self.last)

    @property
    def is_repeatable(self) -> bool:
        """No fingerprint covers all that a plug-in reads."""
        sites = (self.site, *map(self.site.alone, self.site.portfolio.members))
        return self.strategy in STRATEGIES and not any(each.forecast.plugins for each in sites)

    @property
    def warnings(self) -> list[str]:
        return data_warnings(self.site, self.history, days_span(self.first, self.last))


@dataclass(frozen=True)
class Simulation:
    site: Site
    strategy: str
    journal: Journal
    forecasts: list[Issued]
    members: list[MemberShare]  # of an energy community
    assessment: Assessment | None = None
    baseline: Baseline | None = None
    alone: Sequence[AloneDay] = ()  # of a portfolio's members
    fingerprints: Fingerprints | None = None
    bound: Bound | None = None


@dataclass(frozen=True)
class BacktestReport:
    run: str
    simulation: Simulation
    summary: Summary
    labels: list[str]  # every stand-in, approximation and assumption that the run relied on
    figures: Figures | None = None  # the saving with its range, the risks and the warnings

    def metadata(self) -> dict[str, int | float | str]:
        summary: dict[str, int | float | str] = {
            "run": self.run,
            "complete_days": len(self.summary.days),
            "incomplete_days": len(self.summary.incomplete_days),
            "net_eur": round(self.summary.net_eur, 2),
            "unserved_mwh": round(self.summary.unserved_mwh, 3),
            "labels": " ".join(self.labels),
        }
        return summary | (_figures_metadata(self.figures) if self.figures else {})


def _figures_metadata(figures: Figures) -> dict[str, int | float | str]:
    """What is unknown is left out."""
    named = asdict(figures.risks) | (asdict(figures.saving) if figures.saving else {})
    named |= {"bound_net_eur": figures.bound_net_eur, "capture_share": figures.capture_share}
    numbers = {
        name: round(value, 2 if name.endswith("_eur") else 4)
        for name, value in named.items()
        if isinstance(value, float) and name != "net_eur"
    }
    return numbers | {"warnings": " ".join(figures.warnings)}


def run_name(site: Site, strategy: str | None, run: str | None) -> str:
    """A usable name for a run: the given one, or `SITE-STRATEGY`."""
    run = f"{site.name[:80]}-{short_name(strategy or site.strategy)}"[:100] if run is None else run
    if run.lower() == LIVE_RUN:
        raise InputError(
            f"The run '{LIVE_RUN}' belongs to the daily commands. Choose another name."
        )
    return check_name("run", run)


def prepare(
    workspace: Workspace,
    site: Site,
    first: date,
    last: date,
    strategy: str | None = None,
    portable: bool = False,
) -> Job:
    """Read all that the backtest needs. A `portable` job works without the workspace."""
    require_order(first, last)
    strategy = chosen_strategy(workspace, site, strategy)
    span = history_span(site, first, last)
    history = workspace.warehouse.history(site.zone, site, span, portable=portable)
    require_data(site.changed(markets=[]) if strategy == BASELINE else site, history, first, last)
    return Job(site, history, first, last, strategy)


def with_baseline(workspace: Workspace, job: Job) -> Job:
    """The job, extended by the spot-only run that its saving is measured against."""
    if job.strategy == BASELINE:
        return job
    stored = stored_baseline(workspace.warehouse, job.site, job.first, job.last, job.history)
    return replace(job, needs_baseline=True, stored_baseline=stored)


def simulate(
    job: Job,
    store: ModelStore | None = None,
    on_day: Callable[[date], None] | None = None,
    on_baseline_day: Callable[[date], None] | None = None,
    runner: Runner | None = None,
) -> Simulation:
    """`on_baseline_day` also counts the days of members alone."""
    site, history, runner = job.site, job.history, runner or Runner(store)
    traded = runner.run(job.course, on_day)
    journal = traded.journal
    journal.assumptions.update(Label(LabelKind.DOUBTFUL, f"{warning}") for warning in job.warnings)
    journal.assumptions |= grid_labels(site)
    # Workers are still busy with the other replays, so this process does its own part first.
    members = member_shares(site, history, journal, store)
    assessment = assess(site, journal, history)
    bound = upper_bound(site, history, job.first, job.last) if job.needs_bound else None
    baseline, alone = None, list[AloneDay]()
    if job.needs_baseline:
        stored = job.stored_baseline
        baseline = run_baseline(site, history, journal, stored, store, on_baseline_day, runner)
    if job.compares_members:
        alone = backtest_alone(job.course, journal, runner, on_baseline_day)
    elif site.portfolio.members:
        journal.assumptions.add(NOT_COMPARED_NOTICE)
    prints = job.fingerprints
    if not runner.is_exact:  # such a run must never be reused for an exact one
        prints = replace(prints, input_fingerprint=f"{prints.input_fingerprint}-split")
    return Simulation(
        *(site, job.strategy, journal, traded.forecasts, members),
        *(assessment, baseline, alone, prints, bound),
    )


def store_simulation(workspace: Workspace, simulation: Simulation, run: str) -> BacktestReport:
    """Store it in one transaction, in place of any run of that name at that site."""
    warehouse, site = workspace.warehouse, simulation.site
    bound = None
    if simulation.bound and simulation.fingerprints:
        bound = with_data_labels(
            workspace, StoredBound(site, simulation.bound, simulation.fingerprints)
        )
    stored = Run(
        *(run_name(site, simulation.strategy, run), site, simulation.strategy),
        assessment=simulation.assessment,
        baseline=simulation.baseline,
        alone=simulation.alone,
        fingerprints=simulation.fingerprints,
        bound=bound,
    )
    warehouse.save_run(stored, simulation.journal, simulation.forecasts, replace=True)
    if simulation.members:
        warehouse.save_member_shares(run, site.name, simulation.members)
    labels = list[str](warehouse.labels(stored.name, site.name))
    figures = warehouse.figures(stored.name, site.name)
    return BacktestReport(run, simulation, summarise(simulation.journal), labels, figures)
