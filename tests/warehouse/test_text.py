import pytest

from warehouse.text import decode

ROWS = "".join(f"15.01.2025 00:{n % 60:02};{n},25\r\n" for n in range(3000))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        f"Zählpunkt;Überschuss [€/MWh]\r\n{ROWS}",
        f"Tid;kWh\r\n{ROWS}Målt på værket \u2013 12 €\r\n{ROWS[:999]}",
        '# coding: latin-1\nzone = "SE3"  # Växjö\n',
        "Dato\tMængde\tMåleenhed\n2025-01-15 00:00\t1,5\t€\n",
    ],
    ids=["in the heading", "far down", "a settings file", "a short table"],
)
def test_text_comes_back_as_it_was_written(text, encoding):
    assert decode(text.encode(encoding)) == text
