"""Gade et al. 2024: is mFRR or load shifting worth more to a supermarket freezer?"""

from datetime import date, timedelta

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.timeline import days_span
from models.forecast.forecaster import SiteForecaster
from models.forecast.store import MemoryModelStore
from models.published.freezer_mfrr.mfrr_reservation import MfrrHistory
from models.published.freezer_mfrr.reservation import SERIES, Policy
from models.site import Site
from pipelines.studies.base import Findings, Study, StudyContext
from pipelines.studies.freezer_mfrr.cases import CASES, run_case
from pipelines.studies.freezer_mfrr.tables import figures

TRAINING = (date(2021, 1, 1), date(2021, 12, 31))
TEST = (date(2023, 1, 1), date(2023, 6, 30))
_QUICK_LAST, _QUICK_SCENARIOS = date(2023, 1, 4), 4
_ASSUMPTIONS = {
    Label(
        LabelKind.STAND_IN,
        "the freezer's baseline follows from the paper's parameters and an assumed room "
        "temperature. Its measurements are not public.",
    ),
    Label(LabelKind.OTHER_PERIOD, "the published figures are for January to September 2022."),
}


def run(context: StudyContext) -> Findings:
    (first, last), site = TEST, context.site.amended("reservation", trained_until=TRAINING[1])
    if context.quick:
        last, site = _QUICK_LAST, site.amended("reservation", scenarios=_QUICK_SCENARIOS)
    history = context.history(site, days_span(TRAINING[0], last + timedelta(1)))
    _require_prices(history, site, (TRAINING, (first, last)))
    store, notes = MemoryModelStore(), set(_ASSUMPTIONS)
    notes.add(
        Label(
            LabelKind.PERIOD,
            f"{first} to {last}, trained on {site.reservation.scenarios} days of 2021.",
        )
    )
    policy = _train(context, site, history, store, notes)
    runs = context.map(run_case, [(case, site, history, first, last, store) for case in CASES])
    notes.update(note for each in runs for note in each.assumptions)
    return Findings(figures(dict(zip(CASES, runs, strict=True)), policy), notes)


def _train(
    context: StudyContext, site: Site, history: History, store: MemoryModelStore, notes: set[Label]
) -> Policy:
    """Train before the replays, so that ADMM can use every worker. They find it in `store`."""
    trainer = MfrrHistory(site, SiteForecaster(site.forecast, store), notes, context.executor)
    return trainer.plan(history.latest(), TEST[0])[0]  # it reads only the TRAINING period


def _require_prices(history: History, site: Site, periods: tuple[tuple[date, date], ...]) -> None:
    for first, last in periods:
        for series in SERIES:
            values = history.latest().read(series, days_span(first, last))
            if not np.isfinite(values).any():
                raise MissingDataError(
                    f"The study needs {series} of {site.zone} from {first} to {last}. "
                    "Import Energinet's spot, mFRR capacity and regulating power files."
                )


STUDY = Study("Gade et al. 2024", "freezer-dk2", run)
