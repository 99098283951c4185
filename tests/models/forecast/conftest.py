import pytest

from benchmarks.stored_history import stored_history


@pytest.fixture(scope="package")
def dk1(data_dir):
    return stored_history(data_dir, "DK1")
