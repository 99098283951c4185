"""One variant of a sweep, as a backtest or as a bound: computing it, storing it, or reusing it."""

from dataclasses import dataclass, field
from datetime import date

from models.assessment.run import Assessment, assess
from models.assessment.yearly import calendar_charges_per_year
from models.core.errors import FlexdeskError, MissingDataError
from models.core.records import Journal
from models.forecast.store import MemoryModelStore
from pipelines.experiments.references import Variant
from pipelines.replay.backtest import Job, Simulation, prepare, simulate, store_simulation
from pipelines.replay.bound import BOUND, read_history, solve_bound, with_data_labels
from pipelines.workspace import Workspace
from warehouse.results import StoredBound

WORKER_MODELS = MemoryModelStore()  # tasks mostly need the same fits


@dataclass(frozen=True)
class VariantResult:
    """What a variant's money does not show. The money is in the table `sweep_results`."""

    variant: Variant
    error: FlexdeskError | None = None
    unserved_mwh: float = 0.0
    stored_mwh: float = 0.0  # the rise of all stores, less that of all backlogs
    labels: list[str] = field(default_factory=list)
    calendar_charges_eur_per_year: float | None = None
    cycles_per_day: dict[str, float] = field(default_factory=dict)  # by battery
    is_reused: bool = False


# What a worker is given and gives back. A result or an error only passes through it.
Task = Job | VariantResult | FlexdeskError
Outcome = tuple[Simulation, float] | StoredBound | VariantResult | FlexdeskError


def task_of(
    workspace: Workspace, variant: Variant, first: date, last: date, is_bound: bool, portable: bool
) -> Task:
    site = variant.site
    try:
        if is_bound:
            return Job(
                site, read_history(workspace, site, first, last, portable), first, last, BOUND
            )
        job = prepare(workspace, site, first, last, variant.strategy, portable)
    except MissingDataError as error:
        return error
    return _stored_result(workspace, variant, job) or job


def _stored_result(workspace: Workspace, variant: Variant, job: Job) -> VariantResult | None:
    """The result of a run that a new one would only repeat, so that a stopped sweep goes on."""
    warehouse, site = workspace.warehouse, job.site
    if not job.is_repeatable:
        return None
    for run in warehouse.runs(variant.run, site.name).to_dict("records"):
        wanted = vars(job.fingerprints) | {"strategy": job.strategy}
        if all(run[key] == value for key, value in wanted.items()):
            journal = warehouse.journal(variant.run, site.name)
            charges = calendar_charges_per_year(site, journal.deliveries, job.history.latest())
            assessment = assess(site, journal, job.history)
            return _result(workspace, variant, journal, assessment, charges, is_reused=True)
    return None


def compute(task: Task) -> Outcome:
    """A backtest comes with its calendar charges for a year."""
    if not isinstance(task, Job):
        return task
    try:
        if task.strategy == BOUND:
            return solve_bound(task.site, task.history, task.first, task.last)
        simulation = simulate(task, WORKER_MODELS)
    except FlexdeskError as error:
        return error
    deliveries, truth = simulation.journal.deliveries, task.history.latest()
    return simulation, calendar_charges_per_year(task.site, deliveries, truth)


def store_outcome(workspace: Workspace, variant: Variant, outcome: Outcome) -> VariantResult:
    if isinstance(outcome, VariantResult):
        return outcome
    if isinstance(outcome, FlexdeskError):
        return VariantResult(variant, outcome)
    if isinstance(outcome, StoredBound):
        stored = with_data_labels(workspace, outcome)
        workspace.warehouse.save_bound(variant.run, stored)
        return VariantResult(
            variant,
            labels=sorted(stored.bound.labels),
            calendar_charges_eur_per_year=stored.bound.calendar_charges_eur_per_year,
            cycles_per_day=stored.bound.cycles_per_day,
        )
    simulation, charges = outcome
    store_simulation(workspace, simulation, variant.run)
    assert simulation.assessment is not None
    return _result(workspace, variant, simulation.journal, simulation.assessment, charges)


def _result(
    workspace: Workspace,
    variant: Variant,
    journal: Journal,
    assessment: Assessment,
    charges_eur_per_year: float,
    is_reused: bool = False,
) -> VariantResult:
    return VariantResult(
        variant,
        unserved_mwh=sum(delivery.unserved_mwh for delivery in journal.deliveries),
        stored_mwh=sum(store.end_mwh - store.start_mwh for store in assessment.stores),
        labels=list(workspace.warehouse.labels(variant.run, variant.site.name)),
        calendar_charges_eur_per_year=charges_eur_per_year,
        cycles_per_day={s.unit: s.cycles_per_day for s in assessment.stores if s.cycles_per_day},
        is_reused=is_reused,
    )
