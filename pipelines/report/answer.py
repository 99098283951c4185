"""What comes first: the saving with its range, what qualifies it, and where it came from."""

from collections.abc import Iterator

from models.assessment.run import NO_GRID_CHARGE
from models.core.labels import LabelKind
from models.settlement.ledger import NOTICEABLE_UNSERVED_MWH
from pipelines.replay.strategy_names import BASELINE, ORACLE
from pipelines.report.blocks import Block, Cards, Section, Text
from pipelines.report.charts import bars
from pipelines.report.colours import source_colour
from pipelines.report.risks import risk_cards, risk_tables
from pipelines.report.subject import Subject
from pipelines.report.wording import caveats, counted, energy, euros, number, of_kind, period
from warehouse.results import Saving


def answer(subject: Subject) -> Section:
    blocks: list[Block] = [Text(text, "warning") for text in _warnings(subject)]
    if subject.days["net_eur"].isna().all():
        return Section("The result", [*blocks, Text("No day has been settled in full.", "lead")])
    blocks += [Text(_sentence(subject), "lead"), _cards(subject), risk_cards(subject)]
    if subject.saving:
        blocks.append(Text(_price_impact(subject.saving), "aside"))
    blocks += [Text(text, "warning") for text in subject.figures.warnings]
    if not subject.figures.risks.has_grid_charge:
        blocks.append(Text(NO_GRID_CHARGE, "warning"))
    blocks += risk_tables(subject)
    if subject.saving:
        blocks += _origin_of_saving(subject)
    elif subject.run.strategy != BASELINE:
        run = subject.run
        command = (
            f"flexdesk backtest {run.site} --from {run.first_day} --to {run.last_day} "
            f"--strategy {BASELINE}"
        )
        blocks.append(Text(f"To see the saving, first run the baseline: {command}", "aside"))
    remarks = of_kind(subject.labels, LabelKind.APPROXIMATION, LabelKind.LEFT_OUT)
    blocks += [Text(label, "aside") for label in remarks]
    return Section("The result", blocks)


def _warnings(subject: Subject) -> Iterator[str]:
    """What must be known before reading any figure."""
    yield from caveats(subject.labels)
    yield from of_kind(subject.labels, LabelKind.DOUBTFUL)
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
    if (unserved := subject.dispatch["unserved_mwh"].sum()) > NOTICEABLE_UNSERVED_MWH:
        yield f"{energy(unserved)} of demand was not served."
    if subject.saving and not subject.saving.same_plant:
        yield (
            f"The baseline '{subject.saving.baseline}' has other equipment or grid terms, "
            "so the saving is not due to trading alone."
        )


def _sentence(subject: Subject) -> str:
    """Only a live run earns or pays. Any other result is an estimate, and is called one."""
    settled, saving = subject.days["net_eur"].dropna(), subject.saving
    net, days = settled.sum(), counted(len(settled), "day")
    if subject.run.mode == "live":
        text = f"Over {days}, the site {'earned' if net >= 0 else 'paid'} a net {euros(abs(net))}."
    else:
        kind = "income" if net >= 0 else "cost"
        text = f"A simulation of {days} gives a net {kind} of {euros(abs(net))}."
    if not saving:
        return text
    opening = (
        "That is"
        if saving.days == len(settled)
        else f"On {counted(saving.days, 'day')} of them, that is"
    )
    side = "better" if saving.saving_eur >= 0 else "worse"
    text += (
        f" {opening} an estimated {euros(abs(saving.saving_eur))} {side} than trading on the "
        "day-ahead market alone."
    )
    return " ".join([text, *_qualifiers(saving)])


def _qualifiers(saving: Saving) -> Iterator[str]:
    adjusted = saving.adjusted_saving_eur
    if error := saving.standard_error_eur:
        yield (
            f"Its standard error is {euros(error)}, so as many other days could well save "
            f"{euros(saving.saving_eur - 2 * error)} to {euros(saving.saving_eur + 2 * error)} "
            "(two standard errors either way)."
        )
    if adjusted is not None and abs(adjusted - saving.saving_eur) > 0.1 * abs(saving.saving_eur):
        yield f"With what is left in stores and backlogs, the saving is {euros(adjusted)}."


def _cards(subject: Subject) -> Cards:
    days, saving = subject.days, subject.saving
    parts = f"Revenue {number(days['revenue_eur'].sum())}, cost {number(days['cost_eur'].sum())}."
    if not saving:
        return Cards([("Net result", euros(days["net_eur"].sum()), parts)])
    base = "Trading day-ahead only" if subject.has_own_baseline else f"Run '{saving.baseline}'"
    parts += f" {base}: {euros(saving.baseline_net_eur)} over {counted(saving.days, 'day')}."
    cards = [(f"Saving against {BASELINE}", euros(saving.saving_eur), _uncertainty(saving))]
    if saving.adjusted_saving_eur is not None:
        remark = "Counts the energy left in stores and backlogs, at its cost to replace."
        cards.append(("Adjusted saving", euros(saving.adjusted_saving_eur), remark))
    return Cards([*cards, ("Net result", euros(days["net_eur"].sum()), parts)])


def _uncertainty(saving: Saving) -> str:
    error = saving.standard_error_eur
    return (
        f"Standard error {'unknown' if error is None else euros(error)}. "
        f"{euros(saving.saving_eur / saving.days)} a day."
    )


def _price_impact(saving: Saving) -> str:
    """The range tests one assumption, and must not pass for the saving's uncertainty."""
    low, high = saving.saving_low_eur, saving.saving_high_eur
    if low is None or high is None:
        return "Range unknown: how far the site's own bids move prices was not tested."
    return (
        f"If the site's own bids moved prices twice as far, or not at all, these same days would "
        f"save {euros(low)} to {euros(high)}. That range tests this one assumption. "
        "It is not the uncertainty of the saving, and comes on top of the standard error."
    )


def _origin_of_saving(subject: Subject) -> Iterator[Block]:
    ours, theirs = (
        ledger[ledger["day"].isin(subject.compared_days)].groupby("source")["amount_eur"].sum()
        for ledger in (subject.ledger, subject.baseline_ledger)
    )
    change = ours.sub(theirs, fill_value=0).sort_values(ascending=False)
    change = change[change.abs() >= 0.005]
    if len(change):
        sources, title = list(change.index), "Where the saving came from, EUR"
        yield bars(title, sources, {"Saving": change}, colours=list(map(source_colour, sources)))
        yield Text(
            "Each bar is this run minus the baseline. Capacity is pay for standing ready to help "
            "the grid; activation is the energy traded when the grid calls.",
            "aside",
        )
