"""The result of each day, and what it came from."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.report.blocks import Section, Text
from pipelines.report.charts import day_bars
from pipelines.report.subject import Subject
from pipelines.report.wording import day_name, euros, money_digits, number


def by_day(subject: Subject) -> Section:
    net = subject.net_by_day[subject.run.run].reindex(sorted(subject.days["day"]))
    if net.isna().all():
        return Section("", [])
    charts, ranked, what = [day_bars("Net result by day, EUR", net)], net, "net result"
    if subject.saving:
        ranked, what = (
            net - subject.net_by_day[subject.saving.baseline].reindex(net.index),
            "saving",
        )
        charts.append(day_bars("Saving by day, EUR", ranked))
    best, worst = (
        f"{day_name(day)} ({euros(ranked[day])})" for day in (ranked.idxmax(), ranked.idxmin())
    )
    ends = f"By {what}, the best day was {best} and the worst {worst}. " * bool(ranked.count() > 1)
    return Section("Day by day", [Text(f"{ends}Click a day to see why."), *charts])


def accounts(subject: Subject, first: date) -> dict[str, dict[str, Any]]:
    """For each day from `first` on, a sentence and a table, which the timeline shows with it."""
    ledgers = [subject.ledger, *([subject.baseline_ledger] if subject.saving else [])]
    sources = sorted({source for ledger in ledgers for source in ledger["source"].unique()})
    days = subject.days[subject.days["day"] >= first]
    sums = [
        ledger.groupby(["day", "source"])["amount_eur"]
        .sum()
        .reindex(pd.MultiIndex.from_product([days["day"], sources]), fill_value=0.0)
        .to_numpy()
        .reshape(len(days), len(sources))
        for ledger in ledgers
    ]
    compared, found = set(subject.compared_days), {}
    for index, row in enumerate(days.itertuples()):
        if row.status != "complete":
            account = {"text": f"{day_name(row.day)} is not settled. It lacks {row.missing}."}
        else:
            amounts = [each[index] for each in (sums if row.day in compared else sums[:1])]
            account = _account(row.day, sources, *amounts)
        found[row.day.isoformat()] = account
    return found


def _account(
    day: date, sources: Sequence[str], ours: np.ndarray, baseline: np.ndarray | None = None
) -> dict[str, Any]:
    headings, columns = ["", "Net, EUR"], [ours]
    text = f"{day:%A} {day_name(day)}: a net result of {euros(ours.sum())}"
    if baseline is not None:
        headings += ["Baseline, EUR", "Saving, EUR"]
        columns += [baseline, ours - baseline]
        saving = columns[-1].sum()
        text += f", which is {euros(abs(saving))} {'better' if saving >= 0 else 'worse'}"
        text += " than the baseline"
    table = np.column_stack(columns)
    order = [i for i in np.argsort(-table[:, -1]) if np.abs(table[i]).max() >= 0.005]
    if order:
        largest = max(order, key=lambda i: table[i, -1] * np.sign(table[:, -1].sum()))
        text += f". The largest part is {sources[largest]}, at {euros(table[largest, -1])}"
    digits = money_digits(table.flat)
    lines = [*((sources[i], table[i]) for i in order), ("Total", table.sum(axis=0))]
    rows = [[name, *(number(amount, digits) for amount in amounts)] for name, amounts in lines]
    return {"text": f"{text}.", "headings": headings, "rows": rows}
