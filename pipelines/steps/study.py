"""Run a published study on the workspace's data, and store its tables."""

from collections.abc import Callable
from concurrent.futures import Executor

from models.core.history import History
from models.core.labels import Label, LabelKind
from models.site import Site
from pipelines.examples import example_site
from pipelines.studies import find_study
from pipelines.studies.base import Findings, StudyContext
from pipelines.workspace import Workspace

QUICK_NOTICE = Label(LabelKind.SHORTENED, "these figures come from the quick form of the study.")


def study(
    workspace: Workspace,
    name: str,
    executor: Executor | None = None,
    quick: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Findings:
    """The workspace's own copy of the study's site is used, if it has one."""
    chosen, warehouse, labels = find_study(name), workspace.warehouse, set[Label]()
    if chosen.example in workspace.site_names():
        site = workspace.site(chosen.example)
    else:
        site = example_site(chosen.example)

    def history(site: Site, span: range) -> History:
        labels.update(warehouse.stand_ins(site.zone, site.name, span))
        return warehouse.history(site.zone, site.name, span, portable=True)

    findings = chosen.run(StudyContext(site, history, executor, quick, on_progress))
    findings.assumptions |= labels | ({QUICK_NOTICE} if quick else set())
    warehouse.save_study(name, findings.figures, findings.assumptions)
    return findings
