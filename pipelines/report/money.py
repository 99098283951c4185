"""The result over time, by market and month, and by member."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import pandas as pd

from models.markets.rules import BUY
from pipelines.replay.strategy_names import BASELINE, ORACLE
from pipelines.report.blocks import Block, Section, Table, Text
from pipelines.report.charts import COLOURS, GREY, lines, stacks
from pipelines.report.subject import Subject
from pipelines.report.wording import counted, money_digits, number, period
from warehouse.results import BUILT_IN_BASELINE

_AMOUNTS = ["revenue_eur", "cost_eur", "net_eur"]
_HEADINGS = ["Revenue, EUR", "Cost, EUR", "Net, EUR"]
_NEARLY_ALL = 0.9  # of the compared days; a shorter run would cut the others' lines short


def by_strategy(subject: Subject) -> Section:
    if not subject.compared_days:
        return Section("", [])
    names = {
        row.run: row.run if row.strategy in row.run else f"{row.run} ({row.strategy})"
        for row in subject.runs.itertuples()
    }
    if subject.has_own_baseline:
        names[BUILT_IN_BASELINE] = BASELINE + " baseline"
    net = subject.net_by_day.loc[subject.compared_days]
    net = net.loc[:, net.notna().mean() >= _NEARLY_ALL].dropna().rename(columns=names)
    colours = dict(zip(names.values(), cycle(c for c in COLOURS if c != GREY)))
    blocks: list[Block] = []
    if subject.saving:
        baseline = names[subject.saving.baseline]
        colours[baseline] = GREY
        saving = net.drop(columns=baseline).sub(net[baseline], axis=0)
        blocks.append(lines("Cumulative saving, EUR", saving.cumsum(), colours))
    blocks.insert(0, lines("Cumulative net result, EUR", net.cumsum(), colours))
    if len(subject.runs) > 1:
        remark = f"The lines cover the {counted(len(net), 'day')} that all of them settled."
        if ORACLE in set(subject.runs["strategy"]):
            remark += " The oracle knows the future, so no real desk can match it."
        blocks += [Text(remark, "aside"), _all_runs(subject)]
    return Section("Result by strategy", blocks)


def _all_runs(subject: Subject) -> Table:
    totals = subject.table("run_totals", list(subject.runs["run"])).set_index("run")
    rows = []
    for run in subject.runs.itertuples():
        total = totals.loc[run.run]
        days = f"{total.complete_days} of {total.complete_days + total.incomplete_days}"
        when = period([run.first_day, run.last_day])
        rows.append([run.run, run.strategy, when, days, number(total.settled_net_eur)])
    headings = ["Run", "Strategy", "Period", "Days settled", "Net on those, EUR"]
    return Table(headings, rows, left=3, folded="Each run over its own period")


def by_market_and_month(subject: Subject) -> Section:
    if subject.ledger.empty:
        return Section("", [])
    amount = subject.ledger["amount_eur"]
    ledger = subject.ledger.assign(
        revenue_eur=amount.clip(lower=0),
        cost_eur=-amount.clip(upper=0),
        net_eur=amount,
        month=pd.to_datetime(subject.ledger["day"]).dt.to_period("M"),
    )
    sources = ledger.groupby("source")[_AMOUNTS].sum().sort_values("net_eur", ascending=False)
    monthly = ledger.pivot_table("net_eur", "month", "source", "sum")[sources.index]
    shown = partial(number, digits=money_digits(sources.sum()))
    rows = [[name, *map(shown, amounts)] for name, *amounts in sources.itertuples()]
    blocks: list[Block] = [
        Table(["", *_HEADINGS], [*rows, ["Total", *map(shown, sources.sum())]], has_total=True),
        stacks("Net by month, EUR", monthly.set_axis(monthly.index.strftime("%b %Y"))),
        _months(subject, shown),
        *_grid_charges(subject, shown),
    ]
    return Section("Revenue and cost", blocks)


def _months(subject: Subject, shown: Callable[[float], str]) -> Table:
    months = subject.days["day"].map(lambda day: day.replace(day=1))
    rows = [
        [
            f"{month:%b %Y}",
            f"{days['net_eur'].count()} of {len(days)}",
            *map(shown, days[_AMOUNTS].sum(min_count=1)),
        ]
        for month, days in subject.days.groupby(months)
    ]
    return Table(["Month", "Days settled", *_HEADINGS], rows)


def _grid_charges(subject: Subject, shown: Callable[[float], str]) -> Iterator[Block]:
    """As a grid company's bill lists them. A peak charge is the one without a direction."""
    lines = subject.ledger[subject.ledger["item"] == "tariff"]
    flat = lines["direction"].map(lambda way: "Import tariff" if way == BUY else "Export tariff")
    names = lines["charge"].astype(object).fillna(flat)
    rows = []
    for (name, is_peak), own in lines.groupby([names, lines["direction"].isna()], sort=False):
        # Blocks of one name add up to one rate, so their energy or peak counts once.
        quantity = own.drop_duplicates(["start_utc", "quantity"])["quantity"].sum()
        cost = -own["amount_eur"].sum()
        unit, per = ("MW", "EUR/MW") if is_peak else ("MWh", "EUR/MWh")
        rows.append([name, number(quantity, 2, unit), number(cost / quantity, 2, per), shown(cost)])
    if rows:
        total = ["Total", "", "", shown(-lines["amount_eur"].sum())]
        headings = ["Grid charge", "Charged on", "Mean rate", "Cost, EUR"]
        yield Table(headings, [*rows, total], has_total=True)


def by_member(subject: Subject) -> Section:
    shares = subject.table("member_shares")
    if shares.empty:
        return Section("", [])
    benefits = shares.pivot_table("benefit_eur", "member", "method", sort=False)
    alone = shares.groupby("member")["standalone_eur"].first()
    shown = partial(number, digits=money_digits(benefits.sum()))
    rows = [[name, *map(shown, (alone[name], *each))] for name, *each in benefits.itertuples()]
    rows.append(["Total", *map(shown, (alone.sum(min_count=1), *benefits.sum()))])
    headings = ["Member", "Net on its own, EUR", *(f"Gain ({rule}), EUR" for rule in benefits)]
    remark = Text(
        "What each member gains from trading together. The rule of sharing is in brackets."
    )
    return Section("Members' shares", [remark, Table(headings, rows, has_total=True)])
