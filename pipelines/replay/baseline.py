"""The spot-only run that a backtest's saving is measured against.

It is kept with the backtest and not as a run of its own, so it adds nothing to `runs` or `ledger`.
"""

from collections.abc import Callable
from datetime import date

from models.assessment.run import assess
from models.core.errors import FlexdeskError
from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.records import Journal
from models.forecast.store import ModelStore
from models.settlement.ledger import NOTICEABLE_UNSERVED_MWH
from models.site import Site
from pipelines.replay.engine import history_span
from pipelines.replay.provenance import code_fingerprint, fingerprints
from pipelines.replay.runner import Course, Runner
from pipelines.replay.strategy_names import BASELINE
from pipelines.replay.summary import complete_days
from warehouse.results import Baseline, Fingerprints
from warehouse.store import Warehouse


def stored_baseline(
    warehouse: Warehouse, site: Site, first: date, last: date, history: History | None = None
) -> Journal | None:
    """A stored spot-only backtest that a new one would only repeat: same code, settings, data."""
    runs = warehouse.runs(site=site.name)
    runs = runs[(runs["strategy"] == BASELINE) & (runs["code_fingerprint"] == code_fingerprint())]
    if runs.empty or site.forecast.plugins:  # no fingerprint covers all that a plug-in reads
        return None
    history = history or warehouse.history(site.zone, site, history_span(site, first, last))
    wanted = baseline_fingerprints(site, history, first, last).input_fingerprint
    same = runs.loc[runs["input_fingerprint"] == wanted, "run"]
    return warehouse.journal(same.iloc[0], site.name) if len(same) else None


def baseline_fingerprints(site: Site, history: History, first: date, last: date) -> Fingerprints:
    """The site's markets make no difference to a run that trades in none of them."""
    return fingerprints(site.changed(markets=[], prequalified=[]), history, first, last)


def run_baseline(
    site: Site,
    history: History,
    journal: Journal,
    stored: Journal | None = None,
    store: ModelStore | None = None,
    on_day: Callable[[date], None] | None = None,
    runner: Runner | None = None,
) -> Baseline | None:
    """The baseline for the run in `journal`, which gets a label for each of its faults."""
    if not complete_days(journal):
        return None
    if stored is None:
        days = journal.statements[0].day, journal.statements[-1].day
        course = Course(site, history, *days, BASELINE)
        try:
            stored = (runner or Runner(store)).run(course, on_day).journal
        except FlexdeskError as error:
            detail = f"the saving, as the site cannot run {BASELINE}. {error}"
            journal.assumptions.add(Label(LabelKind.LEFT_OUT, detail))
            return None
    journal.assumptions |= _faults(stored, journal)
    return Baseline(stored.statements, assess(site, stored, history))


def _faults(baseline: Journal, own: Journal) -> set[Label]:
    """A baseline that does badly makes the saving look good."""
    faults = {
        Label(label.kind, f"in the {BASELINE} baseline, {label.detail}")
        for label in map(Label.of, baseline.assumptions - own.assumptions)
        if label.kind in (LabelKind.FALLBACK, LabelKind.IMPOSSIBLE_AT_TIMES)
    }
    theirs, ours = (sum(d.unserved_mwh for d in each.deliveries) for each in (baseline, own))
    if theirs > ours + NOTICEABLE_UNSERVED_MWH:
        detail = (
            f"the {BASELINE} baseline leaves {theirs - ours:,.3f} MWh more demand unserved, "
            "and its penalty for that is part of the saving."
        )
        faults.add(Label(LabelKind.DOUBTFUL, detail))
    return faults
