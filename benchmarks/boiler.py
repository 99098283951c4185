"""What each strategy earns at `boiler-dk1`, and how fast the default one replays.

python -m benchmarks.boiler DATA [results|approximation|speed]
"""

import argparse
from datetime import date, timedelta
from pathlib import Path
from statistics import mean
from time import perf_counter, process_time

import numpy as np
import pyomo.environ as pyo

from benchmarks.stored_history import stored_history
from benchmarks.timing import peak_gb
from models.core.history import History
from models.core.records import Journal
from models.core.timeline import QUARTER_H, QUARTER_S, day_of, days_span
from models.markets.rules import DOWN, UP
from models.markets.shares import activation_outcomes, passes
from models.optimisation.template import fix_inputs
from models.published.boiler_afrr.fixed_price import FixedPriceBidding
from models.published.boiler_afrr.fixed_price_model import build_fixed_price_model
from models.site import Site
from models.site.tables.assumptions import FRICTIONLESS
from models.trading.strategy import Situation
from pipelines.examples import example_site
from pipelines.replay.engine import Replay
from pipelines.replay.summary import complete_days, replay, summarise

FIRST, LAST = date(2025, 10, 1), date(2025, 12, 31)
STRATEGIES = ("spot-only", "fixed-price", "co-optimised", "oracle")
_HER_STEPS, _SAMPLES = 24, 40


def results(site: Site, history: History) -> None:
    journals = {name: replay(site, history, FIRST, LAST, name) for name in STRATEGIES}
    days = complete_days(*journals.values())
    cost = -summarise(journals["spot-only"], days).net_eur
    print(f"{len(days)} complete days from {FIRST} to {LAST}")
    for name, journal in journals.items():
        summary = summarise(journal, days)
        share = summary.deliverable_share
        print(
            f"{name}: cost {-summary.net_eur:,.0f} EUR, saving {1 + summary.net_eur / cost:.1%}, "
            f"unserved {summary.unserved_mwh:.3f} MWh, "
            f"deliverable {'n/a' if share is None else f'{share:.2%}'}"
        )
        print("   ", {item: round(eur) for item, eur in summary.by_item_eur.items()})
        print("   ", _footprint(journal, history))
        print("   ", _against_spot(journal, history))


def _footprint(journal: Journal, history: History) -> str:
    """How much it leans on imbalance, and on the zone's aFRR taking its bids."""
    entries = [entry for statement in journal.statements for entry in statement.entries]
    imbalance = sum(entry.quantity for entry in entries if entry.item == "imbalance")
    metered = sum(delivery.metered_mw for delivery in journal.deliveries) / 4
    text = f"imbalance {imbalance / metered:.1%} of its energy"
    for way, own in summarise(journal).activated_mwh.items():
        zone = history.latest().read(f"afrr_{way}_energy_volume", days_span(FIRST, LAST))
        text += f", {own / np.nansum(zone):.1%} of the zone's aFRR {way}"
    return text


def _against_spot(journal: Journal, history: History) -> str:
    """What up energy and imbalance earned beyond their worth at the spot price."""
    truth, up_eur = history.latest(), 0.0
    imbalance_eur = summarise(journal).by_item_eur.get("imbalance", 0.0)
    for each in journal.deliveries:
        spot = truth.value("day_ahead_price", each.quarter)
        ups = (a for a in each.activations if a.direction == UP)
        up_eur += sum(a.energy_mwh * (a.price_eur - spot) for a in ups if a.price_eur is not None)
        strayed_mwh = (each.metered_mw - each.position_mw) * QUARTER_H
        imbalance_eur += spot * (strayed_mwh + each.activated_mwh(UP) - each.activated_mwh(DOWN))
    return f"against the spot price: up energy {up_eur:+,.0f} EUR, imbalance {imbalance_eur:+,.0f}"


def approximation(_: Site, history: History) -> None:
    """The margin of a bid at the spot price, by the quarter and by the second, where both exist."""
    truth, span = history.latest(), days_span(date(2025, 1, 1), LAST)
    spot = truth.read("day_ahead_price", span)
    for way in (UP, DOWN):
        price, share = activation_outcomes(truth, "afrr_energy", way, span)
        approximate = np.where(passes(way, price, spot), share * np.abs(price - spot), 0.0)
        pairs = []
        for at in np.flatnonzero(~np.isnan(share + spot)):
            if seconds := truth.second_prices(way, span[at]):
                runs = passes(way, seconds.prices, spot[at])
                exact = seconds.shares[runs] @ np.abs(seconds.prices[runs] - spot[at])
                pairs.append((approximate[at], exact))
        by_quarter, by_second = np.sum(pairs, axis=0) * QUARTER_H
        print(
            f"aFRR {way}, 1 MW in {len(pairs)} quarters: {by_quarter:,.0f} EUR approximated, "
            f"{by_second:,.0f} by the second ({by_quarter / by_second - 1:+.0%})"
        )


def fresh_milp_seconds(site: Site, history: History) -> tuple[float, float]:
    """Wall and CPU time to build and solve her whole MILP in Pyomo, on a replay's own inputs."""
    first = date(2025, 11, 10)
    run = Replay(site, history, "fixed-price")
    run.run(first, first + timedelta(2))
    strategy, deliveries = run.strategy, run.take().deliveries
    assert isinstance(strategy, FixedPriceBidding)
    weight, times = site.fixed_price.deviation_weight, []
    for delivery in deliveries[: 5 * _SAMPLES : 5]:
        start = delivery.quarter + 1
        situation = Situation(history.as_of(start * QUARTER_S), run.book, delivery.state, start)
        values = strategy.inputs(situation, strategy.product_set.products(day_of(start)), start)
        wall, cpu = perf_counter(), process_time()
        whole_at = tuple(range(_HER_STEPS))
        model = build_fixed_price_model(strategy.system, weight, _HER_STEPS, whole_at, 0)
        fix_inputs(model, values)
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
        times.append((perf_counter() - wall, process_time() - cpu))
    return mean(wall for wall, _ in times[1:]), mean(cpu for _, cpu in times[1:])


def replay_seconds(site: Site, history: History, days: int) -> tuple[float, float]:
    """Wall and CPU time for each quarter-hour, with forecasts, gates, plant and ledger."""
    wall, cpu = perf_counter(), process_time()
    quarters = len(replay(site, history, LAST - timedelta(days - 1), LAST).deliveries)
    return (perf_counter() - wall) / quarters, (process_time() - cpu) / quarters


def speed(site: Site, history: History) -> None:
    milp_wall, milp_cpu = fresh_milp_seconds(site, history)
    print(f"Her MILP afresh: {1000 * milp_wall:.0f} ms (CPU {1000 * milp_cpu:.0f} ms)")
    for days in (27, (LAST - FIRST).days + 1, 270):
        wall, cpu = replay_seconds(site, history, days)
        print(
            f"{days} days: {1000 * wall:.2f} ms a quarter (CPU {1000 * cpu:.2f} ms), "
            f"1/{milp_wall / wall:.1f} of the MILP (CPU 1/{milp_cpu / cpu:.1f})"
        )
    print(f"Peak memory: {peak_gb():.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parts = {part.__name__: part for part in (results, approximation, speed)}
    parser.add_argument("part", nargs="?", choices=parts)
    arguments = parser.parse_args()
    site = example_site("boiler-dk1").amended("assumptions", **FRICTIONLESS)
    for name in [arguments.part] if arguments.part else parts:
        parts[name](site, stored_history(arguments.data, "DK1", seconds=name == "approximation"))


if __name__ == "__main__":
    main()
