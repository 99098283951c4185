"""The run that the daily commands write, and what one of their calls reports."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from models.core.errors import InputError
from models.core.records import Bid, Decision, Instruction, Statement
from models.site import Site
from pipelines.live.binding import bound_site
from pipelines.workspace import LIVE_RUN, Workspace, clock
from warehouse.results import Event, Run

PAPER, LIVE = "paper", "live"


@dataclass
class DeskReport:
    """What a call was asked about, whether it did the work or an earlier call had."""

    decisions: list[Decision] = field(default_factory=list)
    bids: list[Bid] = field(default_factory=list)
    instructions: list[Instruction] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)  # written to the outbox by this call
    alarms: list[Event] = field(default_factory=list)  # raised by this call
    remarks: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # stand-ins and approximations of the run
    refusal: str = ""  # why the work that was asked for could not be done

    def metadata(self) -> dict[str, int | float | str]:
        gaps = [decision.gap for decision in self.decisions if decision.gap is not None]
        settled = [statement for statement in self.statements if not statement.missing]
        figures: dict[str, int | float | str] = {
            "decisions": len(self.decisions),
            "solver_status": ", ".join(sorted({d.status for d in self.decisions})),
            "bids": len(self.bids),
            "bid_mw": round(_most_at_once_mw(self.bids), 3),
            "files": len(self.files),
            "alarms": " ".join(alarm.message for alarm in self.alarms),
            "remarks": " ".join([*self.remarks, self.refusal]).strip(),
            "incomplete_days": len(self.statements) - len(settled),
        }
        if gaps:
            figures["solver_gap"] = max(gaps)
        if self.instructions:
            figures["setpoint_mw"] = round(self.instructions[-1].setpoint_mw, 3)
        if settled:
            figures["net_eur"] = round(sum(e.amount_eur for s in settled for e in s.entries), 2)
        return figures


def _most_at_once_mw(bids: list[Bid]) -> float:
    """The most that one product is bid for in one quarter."""
    total: dict[tuple[str, str, int], float] = defaultdict(float)
    for bid in bids:
        for quarter in bid.span:
            total[bid.market, bid.direction, quarter] += bid.quantity_mw
    return max(total.values(), default=0.0)


@contextmanager
def live_run(workspace: Workspace, site: Site, now: int | None = None) -> Iterator[Run]:
    """Hold the site's run against other daily commands. Its `site` is the one to work with."""
    with bound_run(workspace, site, clock.now() if now is None else now) as (run, _):
        yield run


@contextmanager
def bound_run(workspace: Workspace, site: Site, now: int) -> Iterator[tuple[Run, str]]:
    """The same, with the reason why the run's site differs from the file, if it does.

    A run never mixes paper and real trades, or two zones.
    """
    with workspace.warehouse.run_lock(LIVE_RUN, site.name):
        binding = bound_site(workspace, site, now)
        site, stored = binding.site, (binding.run_zone, binding.run_mode)
        if binding.run_mode and stored != (site.zone, site.mode):
            _retire(workspace, site, *stored)
        yield Run(LIVE_RUN, site, site.strategy, site.mode), binding.conflict


def _retire(workspace: Workspace, site: Site, zone: str, mode: str) -> None:
    """Move the stored run out of the way of one in another zone or mode."""
    warehouse = workspace.warehouse
    if not warehouse.journal(LIVE_RUN, site.name).decisions:
        warehouse.delete_run(LIVE_RUN, site.name)
        return
    if mode == LIVE and site.mode == PAPER:
        raise InputError(
            f"'{site.name}' has traded in live mode, and paper trades must not mix with "
            'real ones. Set mode = "live" again, or copy the site file to a new name.'
        )
    stem = PAPER if mode == PAPER else f"{LIVE}-{zone}"
    taken = set(warehouse.runs(site=site.name)["run"])
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    warehouse.rename_run(LIVE_RUN, site.name, next(name for name in names if name not in taken))
