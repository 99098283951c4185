import gzip

import pandas as pd
import pytest

from models.core.errors import InputError
from pipelines.sources import limits
from pipelines.sources.files import read_path
from tests.support.entsoe_mock import document, period, time_series, zipped
from tests.support.files import lines, refusal

TABLE = lines("start,zone,day_ahead_price", *(f"2025-01-01T0{n}:00Z,DK1,1" for n in range(9)))


def test_a_huge_file_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 2,147,483,648"):
        read_path(path)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_a_file_that_is_packed_far_tighter_than_data_is_refused(pack):
    assert "when unpacked" in refusal(pack(bytes(40 * 2**20)))


def test_unpacked_sizes_add_up_across_nested_files(monkeypatch):
    inner = zipped(a=TABLE * 10)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 15 * len(TABLE))
    assert "when unpacked" in refusal(zipped(one=inner, two=inner))


def test_endless_nesting_is_refused():
    content = TABLE
    for _ in range(6):
        content = zipped(a=content)
    assert "too many times" in refusal(content)


@pytest.mark.parametrize(
    "content", [TABLE, pd.DataFrame({"start": range(9)}).to_parquet()], ids=["csv", "parquet"]
)
def test_too_many_rows(content, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    assert "the limit is 5" in refusal(content)


def test_one_point_cannot_be_filled_over_decades():
    decades = period(10**9, 2 * 10**9, "PT1S", {1: {"price.amount": 1}})
    assert "rows or more" in refusal(document("A44", "AT", [time_series([decades])]))


def test_xml_entities_are_refused_and_not_resolved(tmp_path):
    own_file = tmp_path / "private.txt"
    own_file.write_text("4242")
    hour = period(1_800_000_000, 1_800_003_600, "PT60M", {1: {"price.amount": "&x;"}})
    doctype = f'<!DOCTYPE d [<!ENTITY x SYSTEM "{own_file.as_uri()}">]>'
    message = refusal(document("A44", "AT", [time_series([hour])]).replace("\n", doctype))
    assert "DOCTYPE" in message
    assert "4242" not in message
