"""What comes first: the result, the saving, where it came from, and what qualifies it."""

from collections.abc import Iterator

from models.core.labels import LabelKind
from models.core.timeline import QUARTER_S, day_span, to_datetime
from pipelines.replay.strategy_names import BASELINE, ORACLE
from pipelines.report.blocks import Block, Cards, Section, Text
from pipelines.report.charts import bars
from pipelines.report.subject import Subject
from pipelines.report.wording import caveats, counted, energy, euros, number, of_kind, period

_NOTICEABLE_MWH = 0.001


def answer(subject: Subject) -> Section:
    blocks: list[Block] = [Text(text, "warning") for text in _warnings(subject)]
    settled = subject.days["net_eur"].dropna()
    if settled.empty:
        return Section("The result", [*blocks, Text("No day has been settled in full.", "lead")])
    blocks += [Text(_sentence(subject), "lead"), _cards(subject)]
    blocks += [Text(label, "aside") for label in of_kind(subject.labels, LabelKind.APPROXIMATION)]
    if subject.saving:
        blocks += _origin_of_saving(subject)
    elif subject.run.strategy != BASELINE:
        run = subject.run
        command = (
            f"flexdesk backtest {run.site} --from {run.first_day} --to {run.last_day} "
            f"--strategy {BASELINE}"
        )
        blocks.append(Text(f"To see the saving, first run the baseline: {command}", "aside"))
    return Section("The result", blocks)


def _warnings(subject: Subject) -> Iterator[str]:
    yield from caveats(subject.labels)
    if subject.run.strategy == ORACLE:
        yield "This run knew the future. It shows a limit that no real desk can reach."
    incomplete = subject.days[subject.days["status"] != "complete"]
    if len(incomplete):
        lacking = sorted({name for text in incomplete["missing"] for name in text.split(", ")})
        yield (
            f"{len(incomplete)} of {counted(len(subject.days), 'day')} could not be settled "
            f"({period(incomplete['day'])}), for lack of {', '.join(lacking)}. "
            "The money on this page leaves them out, costs and income alike."
        )
    if (unserved := subject.dispatch["unserved_mwh"].sum()) > _NOTICEABLE_MWH:
        yield f"{energy(unserved)} of demand was not served."
    if subject.saving and not subject.saving.same_plant:
        yield (
            f"The baseline '{subject.saving.baseline}' has other equipment or grid terms, "
            "so the saving is not due to trading alone."
        )


def _sentence(subject: Subject) -> str:
    settled, saving = subject.days["net_eur"].dropna(), subject.saving
    net, is_real = settled.sum(), subject.run.mode == "live"
    verb = ("" if is_real else "would have ") + ("earned" if net >= 0 else "paid")
    text = f"Over {counted(len(settled), 'day')}, the site {verb} a net {euros(abs(net))}."
    if not saving:
        return text
    opening = (
        "That is"
        if saving.days == len(settled)
        else f"On {counted(saving.days, 'day')} of them, it did"
    )
    side = "better" if saving.saving_eur >= 0 else "worse"
    return (
        f"{text} {opening} {euros(abs(saving.saving_eur))} {side} than by trading on the "
        "day-ahead market alone."
    )


def _cards(subject: Subject) -> Cards:
    days, saving = subject.days, subject.saving
    parts = f"Revenue {number(days['revenue_eur'].sum())}, cost {number(days['cost_eur'].sum())}"
    cards = [("Net result", euros(days["net_eur"].sum()), parts)]
    if saving:
        over = counted(saving.days, "day")
        cards += [
            (
                f"Saving against {BASELINE}",
                euros(saving.saving_eur),
                f"{euros(saving.saving_eur / saving.days)} a day, over {over}",
            ),
            (
                f"Net result of {BASELINE}",
                euros(saving.baseline_net_eur),
                f"Run '{saving.baseline}', over the same {over}",
            ),
        ]
    return Cards(cards)


def _origin_of_saving(subject: Subject) -> Iterator[Block]:
    assert subject.saving
    ours, theirs = (
        ledger[ledger["day"].isin(subject.compared_days)].groupby("source")["amount_eur"].sum()
        for ledger in (subject.ledger, subject.ledger_of(subject.saving.baseline))
    )
    change = ours.sub(theirs, fill_value=0).sort_values(ascending=False)
    change = change[change.abs() >= 0.005]
    if len(change):
        yield bars("Where the saving came from, EUR", list(change.index), {"Saving": change})
        yield Text(
            "Each bar is this run minus the baseline. Capacity is pay for standing ready to help "
            "the grid; activation is the energy traded when the grid calls.",
            "aside",
        )
    last = to_datetime(day_span(subject.compared_days[-1])[-1] * QUARTER_S)
    levels = subject.warehouse.table("storage_levels", site=subject.run.site, start_utc=last)
    stored = levels.groupby("run")["level_mwh"].sum()
    extra = stored.get(subject.run.run, 0) - stored.get(subject.saving.baseline, 0)
    if abs(extra) > _NOTICEABLE_MWH:
        yield Text(
            f"The run ended with {energy(abs(extra))} {'more' if extra > 0 else 'less'} "
            "in storage than the baseline. The saving puts no value on that.",
            "aside",
        )
