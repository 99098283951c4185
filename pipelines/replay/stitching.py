"""Joins the parts of a backtest that were traded side by side.

A part starts from the state that its own warm-up led to, and not quite from where the part before
it ended. So only its decisions are kept. The plant carries them out from its true state, and the
ledger prices what it then did. A seam can cost some imbalance, but makes no energy and no money.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from models.core.history import History
from models.core.records import Bid, Delivery, Journal
from models.core.timeline import day_of, day_span, each_day
from models.markets.book import BidBook
from models.settlement.ledger import settle
from models.settlement.meter_log import MeterLog
from models.simulation.site_history import site_history
from models.site import Site
from pipelines.replay.engine import resumed_state
from pipelines.replay.world import SimulatedWorld


@dataclass(frozen=True)
class Part:
    """Its journal also holds its warm-up, and the bids for the day after its last."""

    first: date
    last: date
    journal: Journal

    def holds(self, quarter: int) -> bool:
        return day_span(self.first).start <= quarter < day_span(self.last).stop


def stitch(site: Site, history: History, parts: Sequence[Part]) -> Journal:
    whole = Journal()
    for part in parts:
        own = part.journal
        whole.bids += [bid for bid in own.bids if part.holds(bid.span.start)]
        whole.decisions += [each for each in own.decisions if part.holds(each.quarter)]
        whole.instructions += [each for each in own.instructions if part.holds(each.quarter)]
        whole.assumptions |= own.assumptions
    truth = site_history(site, history).latest()
    world, book = SimulatedWorld(site, truth, whole.assumptions), BidBook(whole.bids)
    meter_log, bids, state = MeterLog(), _by_day(whole.bids), dict[str, dict[str, float]]()
    has_peaks = any(member.grid.peaks for member in site.members.values())
    for part in parts:
        orders = {each.quarter: each for each in part.journal.instructions}
        done = {each.quarter: each for each in part.journal.deliveries}
        statements = {each.day: each for each in part.journal.statements}
        for day in each_day(part.first, part.last):
            deliveries: list[Delivery] = []
            for quarter in day_span(day):
                delivery = done[quarter]
                if state != (done[quarter - 1].state if quarter - 1 in done else {}):
                    delivery = world.deliver(orders[quarter], resumed_state(site, state), book)
                deliveries.append(delivery)
                meter_log.record(delivery)
                state = delivery.state
            statement = statements[day]
            if has_peaks or any(each is not done[each.quarter] for each in deliveries):
                notes = whole.assumptions
                statement = settle(site, day, bids[day], deliveries, truth, notes, None, meter_log)
            whole.deliveries += deliveries
            whole.statements.append(statement)
    return whole


def _by_day(bids: Iterable[Bid]) -> dict[date, list[Bid]]:
    by_day = defaultdict(list)
    for bid in bids:
        by_day[day_of(bid.span.start)].append(bid)
    return by_day
