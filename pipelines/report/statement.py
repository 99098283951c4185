"""A member's own page, which is sent to that customer.

It is made from the member's rows alone. A run's labels, alarms and site file speak of other
members, so none of their words are used.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from models.core.labels import LabelKind
from models.core.timeline import MARKET_TIMEZONE, QUARTER_H
from pipelines.report.blocks import Block, Cards, Chapter, Section, Table, Text
from pipelines.report.subject import Subject
from pipelines.report.wording import counted, day_name, euros, money_source, number, period

_BY_AWARD = "By the MW of each award that you held."
_BY_ENERGY = "By your share of all members' energy, drawn or fed in."
_OWN = "Your own."
# In the order of a statement. docs/how-to/aggregator.md states the same rules.
_SHARING = {
    "day_ahead": "Your metered energy without activation, at the day-ahead price, less your "
    "share of the energy that was settled intraday or as imbalance.",
    "intraday": _BY_ENERGY,
    "imbalance": _BY_ENERGY,
    "capacity": f"Pay for standing ready to help the grid. {_BY_AWARD}",
    "activation": "The energy traded when the grid calls. By the energy that you delivered or, "
    "in live trading, by the MW that you held.",
    "non_delivery": _BY_AWARD,
    "tariff": "Your own meter's charges, and your share of any fee on imbalance.",
    "fuel": _OWN,
    "wear": _OWN,
    "ramping": _OWN,
    "unserved": "The cost that your site's file puts on demand that was not met.",
    "equalisation": "A member that would have done better alone in a month is made whole by the "
    "others, in proportion to their gains and as far as those reach.",
    "fee": "The portfolio's share of your gain in each month, after equalisation.",
}
_CAVEATS = {
    LabelKind.SYNTHETIC: "Some or all of the data is made up, not that of a real market or site.",
    LabelKind.ORACLE: "This run knew the future. No real desk can reach its result.",
    LabelKind.STAND_IN: "Some of the data is a stand-in for real data.",
    LabelKind.DOUBTFUL: "The run has warnings that may affect these figures. Ask the portfolio.",
}
_QUANTITIES = {
    "drawn": "Drawn, MWh",
    "fed": "Fed in, MWh",
    "reserve_up_mw": "Held up, MW\N{MIDDLE DOT}h",
    "reserve_down_mw": "Held down, MW\N{MIDDLE DOT}h",
    "activated_up_mwh": "Activated up, MWh",
    "activated_down_mwh": "Activated down, MWh",
}


def item_name(item: str) -> str:
    return "Portfolio's fee" if item == "fee" else money_source(item, None)


def items_in_order(items: Iterable[str]) -> list[str]:
    places = {item: place for place, item in enumerate(_SHARING)}
    return sorted(items, key=lambda item: (places.get(item, len(places)), item))


def in_cents(amounts: pd.Series) -> pd.Series:
    """Whole cents that add up to the rounded total. Those nearest to the next cent give way."""
    exact = 100 * amounts.to_numpy(float)
    cents = exact.round()
    lacking = int(round(exact.sum()) - cents.sum())
    way = np.sign(lacking)
    cents[np.argsort(way * (cents - exact), kind="stable")[: abs(lacking)]] += way
    return pd.Series(cents / 100, amounts.index)


def member_chapters(subject: Subject) -> Iterator[Chapter]:
    """One for each member that has a settled day. A lone site has none."""
    results = subject.table("member_results")
    if results.empty:
        return
    statements, ledgers = (
        dict(iter(subject.table(name).groupby("member")))
        for name in ("statements", "member_ledger")
    )
    run, caveats = subject.run, _caveats(subject)
    for member, own in results.groupby("member"):
        if member not in ledgers:
            continue
        net_by_day = ledgers[member].groupby("day")["amount_eur"].sum()
        quarters = subject.warehouse.table(
            "member_dispatch", run=run.run, site=run.site, member=member
        )
        sections = [
            Section("Your result", [*caveats, *_result(own, run.mode)]),
            *_statement(statements[member]),
            _days(quarters, net_by_day),
        ]
        subtitle = f"Statement from {run.site} · {period(net_by_day.index)} · {run.zone}"
        yield Chapter(str(member), subtitle, sections)


def _caveats(subject: Subject) -> list[Block]:
    kinds = {label.kind for label in subject.labels}
    texts = [text for kind, text in _CAVEATS.items() if kind in kinds]
    if len(open_days := subject.days.loc[subject.days["status"] != "complete", "day"]):
        texts.append(
            f"This page leaves out {counted(len(open_days), 'day')} that could not be settled yet "
            f"({period(open_days)})."
        )
    return [Text(text, "warning") for text in texts]


def _result(months: pd.DataFrame, mode: str) -> Iterator[Block]:
    totals = months[["days", "days_alone", "net_eur", "alone_eur", "gain_eur", "fee_eur"]]
    days, days_alone, net, alone, gain, fee = totals.sum(min_count=1)
    kind = f"a net {'income' if net >= 0 else 'cost'} of {euros(abs(net))}"
    over = counted(int(days), "day")
    text = (
        f"Over {over}, you had {kind}."
        if mode == "live"
        else f"A simulation of {over} gives you {kind}. No money has changed hands."
    )
    yield Text(text, "lead")
    cards = [("Net result", euros(net), "Market income less power, fuel, running and grid costs.")]
    if days_alone:
        compared = f" On {days_alone:.0f} of the days." * bool(days_alone != days)
        cards += [
            ("Trading alone", euros(alone), f"A simulation of your site by itself.{compared}"),
            ("Your gain", euros(gain), f"An estimate, after a fee of {euros(fee)}.{compared}"),
        ]
    yield Cards(cards)


def _statement(statements: pd.DataFrame) -> Iterator[Section]:
    amounts = statements.pivot_table("amount_eur", "item", "month", "sum", fill_value=0)
    amounts = amounts.loc[items_in_order(amounts.index)].apply(in_cents)
    amounts.columns = pd.Index([f"{month:%b %Y}, EUR" for month in amounts.columns])
    if len(amounts.columns) > 1:
        amounts["In all, EUR"] = amounts.sum(axis=1)
    rows = [[item_name(item), *(number(a, 2) for a in own)] for item, *own in amounts.itertuples()]
    rows.append(["Net result", *(number(total, 2) for total in amounts.sum())])
    remark = Text("Income is positive, and a cost negative.", "aside")
    yield Section("Statement", [Table(["", *amounts.columns], rows, has_total=True), remark])
    rules = [[item_name(item), _SHARING[item]] for item in amounts.index if item in _SHARING]
    yield Section("How each line is shared", [Table([], rules, left=2)])


def _days(quarters: pd.DataFrame, net_by_day: pd.Series) -> Section:
    mwh = QUARTER_H * quarters["metered_mw"]
    quarters = quarters.assign(drawn=mwh.clip(lower=0), fed=-mwh.clip(upper=0))
    quarters[["reserve_up_mw", "reserve_down_mw"]] *= QUARTER_H
    days = quarters["start_utc"].dt.tz_convert(MARKET_TIMEZONE).dt.date
    by_day = quarters.groupby(days)[list(_QUANTITIES)].sum().reindex(net_by_day.index)
    by_day = by_day.loc[:, (by_day.abs() > 1e-9).any()]

    def row(name: str, quantities: Iterable[float], net_eur: float) -> list[str]:
        return [
            name.replace(" ", "\N{NO-BREAK SPACE}"),
            number(net_eur, 2),
            *(number(each, 3) for each in quantities),
        ]

    net = in_cents(net_by_day)
    rows = [row(day_name(day), own, net[day]) for day, *own in by_day.itertuples()]
    rows.append(row("Total", by_day.sum(), net.sum()))
    headings = ["Day", "Net, EUR", *(_QUANTITIES[name] for name in by_day)]
    remark = (
        "Each day's net is before the month's equalisation and fee. Up means drawing less or "
        "feeding in more; down the opposite."
    )
    return Section("Day by day", [Table(headings, rows, has_total=True), Text(remark, "aside")])
