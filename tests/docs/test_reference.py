import pytest

from pipelines.cli import command_reference, market_reference, site_reference, unit_reference
from tests.support.manual import DOCS
from warehouse.reference import data_dictionary

GENERATORS = {
    "commands": command_reference.page,
    "site-file": site_reference.page,
    "units": unit_reference.page,
    "market-terms": market_reference.page,
    "data-dictionary": data_dictionary,
}


@pytest.mark.parametrize("name", GENERATORS)
def test_a_generated_page_is_current(name):
    stored = (DOCS / "reference" / f"{name}.md").read_text(encoding="utf-8")
    assert stored == GENERATORS[name](), "Run `make reference`."
