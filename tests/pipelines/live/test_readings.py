"""A meter's export in the inbox."""

import pytest

from models.core.errors import InputError
from pipelines.live.incoming.reports import report_of
from pipelines.live.incoming.table import InboxTable
from tests.support.files import lines
from tests.support.meters import workbook
from tests.support.workspaces import SITE, at

NOW = at("2025-10-25T12:00Z")
FIRST = at("2025-10-24T22:00Z") // 900
ROWS = [["25.10.2025 00:00", "25.10.2025 01:00", 1500, "KWH"]]
EXPORT = lines("Fra;Til;Mængde;Unit", ";".join(map(str, ROWS[0])))
LOCAL = {"timezone": "Europe/Copenhagen"}


def read(workspace, content, mode="paper", **readings):
    path = workspace.home / "export.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    site = workspace.site(SITE, {"mode": mode, "live.readings": readings})
    return report_of(InboxTable(path), site, NOW).rows()


def quarters(series, *values):
    return [(series, FIRST + n, pytest.approx(value)) for n, value in enumerate(values)]


@pytest.mark.parametrize(
    "content",
    [EXPORT, workbook(data=[["Fra", "Til", "Mængde", "Unit"], *ROWS])],
    ids=["text", "workbook"],
)
def test_an_export_becomes_the_only_series_of_a_paper_site(empty, content):
    assert read(empty, content, **LOCAL) == quarters("heat_demand_mw", *[1.5] * 4)


def test_a_live_site_must_say_whose_meter_it_is(empty):
    with pytest.raises(InputError, match=r"'Mængde'.*--column.*\[live.readings\]"):
        read(empty, EXPORT, "live", **LOCAL)
    found = read(empty, EXPORT, "live", column={"Mængde": "metered_mw"}, **LOCAL)
    assert found == quarters("metered_mw", *[1.5] * 4)


def plain(heading, minutes, *values):
    times = (22 * 60 + n * minutes for n in range(len(values)))
    rows = (
        f"2025-10-{24 + t // 1440}T{t // 60 % 24:02}:{t % 60:02}Z,{v}"
        for t, v in zip(times, values, strict=True)
    )
    return lines(f"start,{heading}", *rows)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (plain("metered_mw", 15, 2), [2]),
        (plain("metered_mw", 60, 1, 2, 3), [1] * 4 + [2] * 4 + [3] * 4),
        (plain("metered_kwh", 60, 1000, 2000), [1] * 4 + [2] * 4),
        (plain("metered_mw", 5, 1, 2, 6, 4), [3]),
    ],
    ids=["a lone row", "hours", "energy", "minutes"],
)
def test_rows_without_an_end_last_as_their_spacing_shows(empty, content, expected):
    assert read(empty, content) == quarters("metered_mw", *expected)


def test_meter_readings_are_refused_until_the_site_says_so(empty):
    content = plain("metered_mw", 15, *(900 + n / 2 for n in range(24)))
    with pytest.raises(InputError, match="only rises"):
        read(empty, content)
    assert read(empty, content, cumulative=True) == quarters("metered_mw", *[2] * 23)
    assert len(read(empty, plain("metered_mw", 15, 5, 5.1, 5.2, 5.3))) == 4


def test_an_award_in_another_unit_is_refused(empty):
    hour = "2025-10-26T12:00Z,2025-10-26T13:00Z"
    content = lines("market,direction,start,end,accepted_mw", f"afrr_capacity,up,{hour},2000 kW")
    with pytest.raises(InputError, match="'accepted_mw' in kW"):
        read(empty, content)
