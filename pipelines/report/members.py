"""A portfolio's result by member, for the portfolio's own page."""

import pandas as pd

from pipelines.report.blocks import Block, Section, Table, Text
from pipelines.report.charts import bars
from pipelines.report.statement import in_cents, item_name, items_in_order
from pipelines.report.subject import Subject
from pipelines.report.wording import euros, number

_MOST_CHARTED = 30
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
    blocks += [_month(*month) for month in subject.table("statements").groupby("month")]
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
    text = f"Together the members net an estimated {euros(abs(gain + fee))} {side} than alone."
    return text + f" The portfolio keeps {euros(fee)} in fees." * bool(fee)


def _month(month: object, statements: pd.DataFrame) -> Table:
    """A row for each member, with the same cents as on its own page."""
    amounts = statements.pivot_table("amount_eur", "member", "item", "sum", fill_value=0)
    amounts = amounts[items_in_order(amounts.columns)].apply(in_cents, axis=1)
    amounts["total"] = amounts.sum(axis=1)
    rows = [[str(name), *map(_cents, own)] for name, *own in amounts.itertuples()]
    rows.append(["Total", *map(_cents, amounts.sum())])
    headings = ["Member", *map(item_name, amounts.columns)]
    return Table(headings, rows, has_total=True, folded=f"Statements for {month:%B %Y}, EUR")
