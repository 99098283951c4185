from pathlib import Path

from pipelines.cli import unit_reference

PAGE = Path(__file__).parents[3] / "docs" / "reference" / "units.md"


def test_the_units_reference_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == unit_reference.page(), (
        "python -m pipelines.cli.unit_reference > docs/reference/units.md"
    )
