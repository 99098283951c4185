"""Signs that a site trades on the clock. Its stored run cannot tell that from a replayed day."""

from collections.abc import Iterable

from models.core.labels import Label, LabelKind
from pipelines.live.state_files import read_json, write_json
from pipelines.workspace import Workspace


class Heartbeat:
    def __init__(self, workspace: Workspace, site_name: str) -> None:
        self._bid = workspace.waiting / "heartbeats" / "bid" / f"{site_name}.json"
        self._timetable = workspace.waiting / "heartbeats" / "timetable" / f"{site_name}.json"

    def note_bid(self, now: int) -> None:
        """A gate was called while it was open."""
        write_json(self._bid, now)

    def note_timetable(self, now: int) -> None:
        """An orchestrator came to dispatch the present quarter."""
        write_json(self._timetable, now)

    def last_timetable(self) -> int | None:
        moment: int | None = read_json(self._timetable, None)
        return moment

    def only_replays(self, labels: Iterable[str]) -> bool:
        """Whether all the days of a run with these labels were bid after the fact."""
        has_replay = any(Label.of(label).kind is LabelKind.REPLAY for label in labels)
        return has_replay and not self._bid.exists()
