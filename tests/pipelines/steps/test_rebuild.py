"""An archive that an earlier release wrote is read by today's rules."""

import io
from datetime import date

from models.core.timeline import local_moment
from pipelines.sources.archive import IMPORT, Archive, ArchiveEntry
from pipelines.workspace import Workspace
from tests.support.entsoe_mock import DIRECTION, document, period, time_series
from tests.support.files import command, lines, market_data

DAY = date(2025, 6, 10)
MIMER = (
    "Period;Elområde;mFRR Upp Pris (EUR/MWh);mFRR Upp Volym (MW)h;"
    "mFRR Ned Pris (EUR/MWh);mFRR Ned Volym (MW)h"
)


def test_a_rebuild_corrects_what_was_misread_and_goes_past_what_is_refused(tmp_path, capsys):
    workspace, start = Workspace(tmp_path).create(), local_moment(DAY)
    point = {"quantity": 5, "procurement_Price.amount": 2}
    bid = time_series([period(start, start + 900, "PT15M", {1: point})], **{DIRECTION: "A01"})
    loads = (
        (IMPORT, "", "", lines("start,zone,day_ahead_price", "2025-06-10T00:00Z,XX9,1")),
        (
            "mimer",
            "ManualFrequencyRestorationReserve",
            "SE3",
            lines(MIMER, f"{DAY} 00:00;SN3;0;0;0;0"),
        ),
        ("entsoe", "A15", "AT", document("A15", "AT", [bid], "A51")),
    )
    archive = Archive(workspace.raw)
    for source, dataset, zone, text in loads:
        files = [("old.csv", archive.keep(source, io.BytesIO(text.encode())))]
        days = str(DAY), str(DAY)
        archive.record(ArchiveEntry(start + 86400, source, files, True, dataset, [zone], *days))
    status, said = command(capsys, workspace, "ingest", "--rebuild")
    assert status == 1 and "old.csv" in said
    stored = market_data(workspace).set_index("series")
    assert set(stored["zone"]) == {"AT"}
    assert stored["value"]["afrr_up_capacity_price"] == 8
