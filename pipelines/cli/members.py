"""A portfolio's result by member, on the command line."""

from typing import TYPE_CHECKING

from pipelines.cli.output import euros, say, table

if TYPE_CHECKING:
    from warehouse.store import Warehouse

_MOST_LISTED = 30
_RESULTS = """
    SELECT member, sum(net_eur), sum(alone_eur), sum(gain_eur), sum(fee_eur)
    FROM member_results WHERE run = ? AND site = ? GROUP BY member ORDER BY member
"""


def show_members(warehouse: "Warehouse", run: str, site: str) -> None:
    """From the published tables. A lone site has nothing to show."""
    rows = [list(row.values()) for row in warehouse.answer(_RESULTS, [run, site]).to_pylist()]
    if not rows:
        return
    columns = list(zip(*rows, strict=True))[1:]
    totals = [None if None in column else sum(column) for column in columns]
    say()
    table(
        ("member", "net EUR", "alone EUR", "gain EUR", "after a fee of"),
        (
            (member, *("unknown" if eur is None else euros(eur) for eur in amounts))
            for member, *amounts in (*rows[:_MOST_LISTED], ("(all members)", *totals))
        ),
    )
    say("The tables member_results and statements have every member, by month and item.")
