"""The energy community: `python -m benchmarks.community [DATA] [PART]...`.

The parts are `scale`, `gate`, `seeds` and `desk`; by default all run. With DATA, the days are
DK2's of 2021. Without, they are synthetic.
"""

import sys
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

from benchmarks.stored_history import stored_history
from benchmarks.timing import timed
from models.core.history import History
from models.published.community_reserves.evaluation import evaluate
from models.published.community_reserves.reserve_day import ReserveDay
from models.site import Site
from models.site.tables.assumptions import FRICTIONLESS
from pipelines.examples import example_site, synthetic
from pipelines.replay.engine import Replay
from pipelines.replay.summary import complete_days, replay, summarise
from pipelines.studies.community_reserves.scenarios import BID_DAY, FIRST, LAST, Pools
from pipelines.studies.community_reserves.variants import DEFAULT, PAPER, variants

SIZES = (100, 1000)
SEEDS = range(1, 5)
DESK_STARTS, DESK_DAYS = (date(2021, 3, 8), date(2021, 7, 12), date(2021, 11, 8)), 4


def community() -> Site:
    return example_site("community-dk2").amended("assumptions", **FRICTIONLESS)


def scale(history: History) -> None:
    """Time the way from scenarios to bids, including the building of the model."""
    pools = Pools.read(ReserveDay(community(), BID_DAY), history, set())
    for size in SIZES:
        scenarios = pools.in_sample(size, 0)
        with timed(f"One day's capacity bids, {size} scenarios"):
            ReserveDay(community(), BID_DAY).plan(scenarios)


def gate(history: History) -> None:
    """A real gate also plans the later auctions, allows for price impact, and prices bids."""
    Replay(community(), history).bid(BID_DAY, "frr_capacity")  # fits the forecasts
    for size in SIZES:
        run = Replay(example_site("community-dk2", {"desk.scenarios": size}), history)
        with timed(f"The mFRR gate, {size} scenarios"):
            run.bid(BID_DAY, "frr_capacity")
        journal = run.take()
        print(f"  {journal.decisions[0].status}, {len(journal.bids)} bids")


def seeds(history: History) -> None:
    """Repeat the study's main result with other random draws, using each unseen day once."""
    for name in (PAPER, DEFAULT):
        day = ReserveDay(variants(community())[name], BID_DAY)
        pools = Pools.read(day, history, set())
        for seed in SEEDS:
            offer, _ = day.plan(pools.in_sample(SIZES[0], seed))
            outcomes = evaluate(day, offer, pools.out_of_sample(len(pools.unseen), seed))
            verdicts = Counter(outcome.verdict for outcome in outcomes)
            print(f"{name}, seed {seed}: {dict(verdicts)}", flush=True)


def desk(history: History) -> None:
    """An ordinary backtest of the example, without foresight."""
    for first in DESK_STARTS:
        last = first + timedelta(DESK_DAYS - 1)
        with timed(f"Backtest, {first} to {last}"):
            journal = replay(community(), history, first, last)
        baseline = replay(community(), history, first, last, "spot-only")
        days = complete_days(journal, baseline)
        ours, spot = summarise(journal, days), summarise(baseline, days)
        print(
            f"  {len(days)} days: {ours.net_eur:.2f} EUR against {spot.net_eur:.2f} spot-only; "
            f"{ours.deliverable_share or 0:.2%} of the capacity was deliverable"
        )


def main() -> None:
    parts = {part.__name__: part for part in (scale, gate, seeds, desk)}
    folders = [word for word in sys.argv[1:] if word not in parts]
    if folders:
        history = stored_history(Path(folders[0]), "DK2")
    else:
        print("Synthetic data.")
        history = synthetic.history("DK2", FIRST, LAST)
    for name in [word for word in sys.argv[1:] if word in parts] or parts:
        parts[name](history)


if __name__ == "__main__":
    main()
