"""The same decisions and deliveries, settled as if the site moved prices more or less."""

from collections import defaultdict
from datetime import date

from models.core.history import History
from models.core.records import Bid, Delivery, Journal, Statement
from models.core.timeline import day_of
from models.settlement.ledger import settle
from models.settlement.meter_log import MeterLog
from models.simulation.site_history import site_history
from models.site import Site


def resettle(
    site: Site, journal: Journal, history: History, price_impact: float
) -> list[Statement]:
    """One statement for each of a simulated run's own, at another `assumptions.price_impact`.

    Awards and activated energy stay as they were. No bid is paid worse than its own price, since
    a market would rather have left it out.
    """
    truth = site_history(site, history).latest()
    bids: dict[date, list[Bid]] = defaultdict(list)
    deliveries: dict[date, list[Delivery]] = defaultdict(list)
    for bid in journal.bids:
        bids[day_of(bid.span.start)].append(bid)
    for delivery in sorted(journal.deliveries, key=lambda delivery: delivery.quarter):
        deliveries[day_of(delivery.quarter)].append(delivery)
    meter_log = MeterLog(journal.deliveries)
    return [
        settle(site, day, bids[day], deliveries[day], truth, set(), price_impact, meter_log)
        for day in (statement.day for statement in journal.statements)
    ]
