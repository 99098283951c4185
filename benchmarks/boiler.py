"""What each strategy earns at `boiler-dk1`, in the default market and as a price-taker.

python -m benchmarks.boiler DATA [results|price-taker]
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.reference_sites import FIRST, LAST, reference_site
from benchmarks.stored_history import stored_history
from models.core.history import History
from models.core.records import Journal
from models.core.timeline import QUARTER_H, days_span
from models.markets.rules import DOWN, UP
from models.site import Site
from pipelines.replay.summary import complete_days, replay, summarise

STRATEGIES = ("spot-only", "fixed-price", "co-optimised")
MARKETS = {"results": {}, "price-taker": {"price_impact": 0}}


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("part", nargs="?", choices=MARKETS)
    arguments = parser.parse_args()
    history = stored_history(arguments.data, "DK1")
    for name in [arguments.part] if arguments.part else MARKETS:
        results(reference_site("boiler-dk1").amended("assumptions", **MARKETS[name]), history)


if __name__ == "__main__":
    main()
