"""A portfolio's result by member, for the portfolio's own page."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from pipelines.report.blocks import Block, Section, Table, Text
from pipelines.report.charts import bars
from pipelines.report.statement import in_cents, item_name, items_in_order
from pipelines.report.subject import Subject
from pipelines.report.wording import euros, number

_MOST_CHARTED = 30
_COLUMNS = 7  # of figures, which fit the page
_RESULTS = {
    "net_eur": "Net, EUR",
    "alone_eur": "Alone, EUR",
    "gain_eur": "Gain, EUR",
    "fee_eur": "Fee paid, EUR",
}


def by_member(subject: Subject) -> Section:
    """Empty for a lone site."""
    results = subject.table("member_results")
    if results.empty:
        return Section("", [])
    totals = results.groupby("member")[list(_RESULTS)].sum(min_count=1)
    rows = [[str(name), *map(_cents, amounts)] for name, *amounts in totals.itertuples()]
    rows.append(["All members", *map(_cents, totals.sum(min_count=1))])
    blocks: list[Block] = [
        Text(_sentence(totals)),
        Table(["Member", *_RESULTS.values()], rows, has_total=True),
    ]
    if len(gains := totals["gain_eur"].dropna().sort_values(ascending=False)):
        title = "Gain over trading alone, after the fee, EUR"
        title += f" (the first {_MOST_CHARTED})" * (len(gains) > _MOST_CHARTED)
        gains = gains.head(_MOST_CHARTED)
        blocks.append(bars(title, list(gains.index), {"Gain": gains}))
    for month, statements in subject.table("statements").groupby("month"):
        blocks += _month(month, statements)
    remark = (
        "This page shows all members, so keep it within the portfolio. Each member has a page of "
        "its own, which can be sent, in the folder beside this file whose name ends in -members."
    )
    return Section("Members", [*blocks, Text(remark, "aside")])


def _cents(amount: float) -> str:
    return number(amount, 2)


def _sentence(totals: pd.DataFrame) -> str:
    if totals["alone_eur"].isna().all():
        return "The members were not simulated alone, so their gains are unknown."
    gain, fee = totals["gain_eur"].sum(), totals["fee_eur"].sum()
    side = "more" if gain + fee >= 0 else "less"
    text = f"Together the members net an estimated {euros(abs(gain + fee))} {side} than alone"
    return text + (f", of which the portfolio keeps {euros(fee)} in fees." if fee else ".")


def _month(month: date, statements: pd.DataFrame) -> Iterator[Table]:
    """A column for each member, with the same cents as on its own page."""
    amounts = statements.pivot_table("amount_eur", "item", "member", "sum", fill_value=0)
    amounts = amounts.loc[items_in_order(amounts.index)].apply(in_cents)
    amounts.insert(0, "(all)", amounts.sum(axis=1))
    for first in range(0, len(amounts.columns), _COLUMNS):
        part = amounts.iloc[:, first : first + _COLUMNS]
        rows = [[item_name(item), *map(_cents, own)] for item, *own in part.itertuples()]
        rows.append(["Net result", *map(_cents, part.sum())])
        title = f"Statements for {month:%B %Y}, EUR"
        title += f": {part.columns[0]} to {part.columns[-1]}" * (len(amounts.columns) > _COLUMNS)
        yield Table(["", *part.columns], rows, has_total=True, folded=title)
