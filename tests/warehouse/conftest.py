import pytest

from warehouse.store import Warehouse


@pytest.fixture
def store(tmp_path):
    return Warehouse(tmp_path / "desk")
