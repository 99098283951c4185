"""The figures beside the saving that tell how far it can be trusted."""

from collections.abc import Iterator

import pandas as pd

from pipelines.report.blocks import Block, Cards, Table, Text
from pipelines.report.subject import Subject
from pipelines.report.wording import number, percent, spoken


def risk_cards(subject: Subject) -> Cards:
    """A figure that is unknown, or does not apply, has no card."""
    risks, saving = subject.figures.risks, subject.saving
    best = saving.best_quarters_share if saving else None
    shares = [
        ("Largest market share", risks.market_share, "of the zone's volume"),
        ("Imbalance", risks.imbalance_share, "of the metered energy"),
        ("Best 1 % of quarter-hours", best, "of the saving"),
    ]
    cards = [(what, percent(share, 1), of) for what, share, of in shares if share is not None]
    if risks.cycles_per_day is not None:
        cards.append(("Battery cycles", number(risks.cycles_per_day, 2), "a day"))
    return Cards(cards, "small")


def risk_tables(subject: Subject) -> Iterator[Block]:
    shares = subject.table("market_shares").sort_values("share", ascending=False)
    if len(shares):
        rows = [
            [
                spoken(row.market) + f" {row.direction}" * (row.direction not in row.market),
                *(percent(share, 1) for share in (row.share, row.share_while_active)),
            ]
            for row in shares.itertuples()
        ]
        headings = ["Market", "Of the whole period", "While the site took part"]
        yield Table(headings, rows, folded="The site's share of each market")
        if shares["share"].isna().any():
            yield Text("A share is unknown where the zone's volumes are not stored.", "aside")
    if len(stores := subject.stores):
        yield _store_table(stores)


def _store_table(stores: pd.DataFrame) -> Table:
    columns = {
        "start_mwh": "Start, MWh",
        "end_mwh": "End, MWh",
        "baseline_end_mwh": "Baseline's end, MWh",
        "value_eur_per_mwh": "Worth, EUR/MWh",
        "cycles_per_day": "Cycles a day",
    }
    figures = stores.set_index("unit")[list(columns)].astype(float).dropna(axis=1, how="all")
    if stores["cycles_per_day"].count() == 1:  # its card says it all
        del figures["cycles_per_day"]
    levels = figures.filter(regex="(start|end)_mwh")
    digits = 2 if levels.abs().max(axis=None) >= 1 else 4
    rows = [
        [str(unit), *(number(v, digits if name in levels else 2) for name, v in row.items())]
        for unit, row in figures.iterrows()
    ]
    title = "What is left in stores"
    if (levels < -1e-6).any(axis=None):
        title += " and backlogs (below zero)"
    return Table(["Unit", *(columns[name] for name in figures)], rows, folded=title)
