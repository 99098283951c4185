"""Where the gap between the desk and the upper bound goes: the desk, given one thing at a time.

python -m benchmarks.gap DATA [SITE]... [--from D --to D] [--only ROW]... [--daily FILE]

Each row is a whole backtest. Those with true values see the future, so no real desk can reach them.
"""

import argparse
import csv
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb

from benchmarks.reference_sites import FIRST, LAST, SITES, reference_site, with_danish_charges
from benchmarks.stored_history import stored_history
from models.assessment.bound.solve import upper_bound
from models.assessment.run import daily_stored_eur
from models.core.history import History
from models.core.records import Journal
from models.core.timeline import QUARTER_H
from models.site import Site
from models.site.response import activation_model
from models.trading.co_optimised import CoOptimised
from models.trading.foresight import NOTICE, Fact, Foresight, PartialForesight
from pipelines.replay.engine import Replay
from pipelines.replay.summary import summarise
from warehouse.mart_scripts import MARTS

_NO_MARGINS = {
    "activation_spread": 0,
    "capacity_spread": 0,
    "demand_margin_h": 0,
    "holding_cost_eur_per_mw_h": 0,
}


@dataclass(frozen=True)
class Variant:
    title: str
    facts: tuple[Fact, ...] = ()
    keeps_margins: bool = True


DESK = Variant("The desk")
VARIANTS = {
    "day-ahead": Variant("True day-ahead prices", (Fact.DAY_AHEAD,)),
    "capacity": Variant("True capacity prices", (Fact.CAPACITY,)),
    "activation": Variant("True activation", (Fact.ACTIVATION,)),
    "demand": Variant("True demand", (Fact.DEMAND,)),
    "margins": Variant("No safety margins", keeps_margins=False),
    "all": Variant("All together", tuple(Fact), keeps_margins=False),
}


@dataclass(frozen=True)
class Result:
    title: str
    net_eur: Mapping[date, float]  # with stores valued, on the days that lack nothing
    deliverable_share: float | None = None
    imbalance_share: float | None = None


def replay_of(site: Site, history: History, variant: Variant) -> Replay:
    """Only the strategy differs from the desk's. Market, plant and ledger are the same."""
    replay = Replay(site, history)
    forecaster, model = replay.forecaster, activation_model(site)
    if not variant.keeps_margins:
        site = site.changed(uncertainty={}).amended("desk", **_NO_MARGINS)
    if set(variant.facts) == set(Fact) and not variant.keeps_margins:
        site = site.amended("desk", scenarios=1)  # they would all be alike
    if variant.facts:
        replay.notes.add(NOTICE)
    seer = Foresight(replay.history.latest(), forecaster, model.assumed_share, model)
    partial = PartialForesight(seer, forecaster, variant.facts)
    replay.strategy = CoOptimised(site, partial, replay.notes)
    return replay


def result_of(title: str, site: Site, history: History, journal: Journal) -> Result:
    stored = daily_stored_eur(site, journal, history)
    net_eur = {
        statement.day: sum(entry.amount_eur for entry in statement.entries) + stored_eur
        for statement in journal.statements
        if not statement.missing and (stored_eur := stored.get(statement.day)) is not None
    }
    deliveries = journal.deliveries
    off_mw = sum(abs(d.metered_mw - d.position_mw - d.adjusted_mwh / QUARTER_H) for d in deliveries)
    metered_mw = sum(abs(d.metered_mw) for d in deliveries)
    imbalance_share = off_mw / metered_mw if metered_mw else None
    return Result(title, net_eur, summarise(journal).deliverable_share, imbalance_share)


def results(
    site: Site, history: History, first: date, last: date, variants: Iterable[Variant]
) -> Iterator[Result]:
    """The desk first, and the bound last."""
    for variant in (DESK, *variants):
        if variant.facts != (Fact.DEMAND,) or site.own_series:
            replay = replay_of(site, history, variant)
            replay.run(first, last)
            yield result_of(variant.title, site, history, replay.take())
    days = upper_bound(site, history, first, last).days
    yield Result("Upper bound", {d.day: d.net_eur for d in days if d.net_eur is not None})


def standard_error(daily_eur: list[float]) -> float | None:
    """Of their sum, by the macro that gives a saving's."""
    with duckdb.connect() as database:
        database.execute((MARTS / "macros.sql").read_text(encoding="utf-8"))
        [(error,)] = database.execute(
            "SELECT standard_error(eur, previous) FROM (SELECT eur, lag(eur) OVER (ORDER BY day) "
            "AS previous FROM unnest(?::DOUBLE[]) WITH ORDINALITY AS days(eur, day))",
            [daily_eur],
        ).fetchall()
    return None if error is None else float(error)


def table(name: str, rows: list[Result]) -> str:
    """Gains over the first row, as shares of the last row's, on the days that all rows have."""
    days = sorted(set.intersection(*(set(row.net_eur) for row in rows)))
    if not days:
        return f"`{name}` has no day with all the data that it needs.\n"
    desk = rows[0].net_eur
    gap_eur = sum(rows[-1].net_eur[day] - desk[day] for day in days)
    lines = [
        f"`{name}`, {len(days)} days from {days[0]} to {days[-1]}. "
        f"The desk nets {sum(desk[day] for day in days):,.0f} EUR.\n",
        "| Given | Gain, EUR | Standard error | Of the gap | Deliverable | Imbalance |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for row in rows:
        gains = [row.net_eur[day] - desk[day] for day in days]
        figures = (
            (sum(gains), "z,.0f"),
            (standard_error(gains), "z,.0f"),
            (sum(gains) / gap_eur if gap_eur else None, "z.0%"),
            (row.deliverable_share, ".2%"),
            (row.imbalance_share, ".1%"),
        )
        cells = ("" if x is None else format(x, form).replace("%", " %") for x, form in figures)
        lines.append(f"| {row.title} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sites", nargs="*", metavar="SITE", help=", ".join(SITES))
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=FIRST)
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=LAST)
    parser.add_argument("--only", action="append", choices=VARIANTS, help="beside desk and bound")
    parser.add_argument("--daily", type=Path, help="a CSV file for each day's net result")
    arguments = parser.parse_args()
    if arguments.last < arguments.first:
        parser.error(f"--to {arguments.last} is before --from {arguments.first}")
    sites = [with_danish_charges(reference_site(name)) for name in arguments.sites or SITES]
    variants = [VARIANTS[name] for name in arguments.only or VARIANTS]
    history = stored_history(arguments.data, "DK1")
    daily: list[tuple[object, ...]] = [("site", "given", "day", "net_eur")]
    for site in sites:
        rows = list(results(site, history, arguments.first, arguments.last, variants))
        print(table(site.name, rows), flush=True)
        daily += [(site.name, row.title, *each) for row in rows for each in row.net_eur.items()]
        if arguments.daily:
            with arguments.daily.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(daily)


if __name__ == "__main__":
    main()
