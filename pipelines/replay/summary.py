"""A replay held in memory, and the sums that studies and benchmarks compare."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from models.core.history import History
from models.core.labels import Label
from models.core.records import Journal
from models.core.timeline import day_of
from models.site import Site
from pipelines.replay.engine import Replay
from pipelines.replay.strategy_names import DEFAULT_STRATEGY


@dataclass(frozen=True)
class Summary:
    """Sums over `days`, all of which could be settled in full."""

    days: tuple[date, ...]
    incomplete_days: tuple[date, ...]
    by_item_eur: dict[str, float]
    by_market_eur: dict[tuple[str, str, str], float]  # by item, market and direction
    activated_mwh: dict[str, float]  # by direction
    unserved_mwh: float
    deliverable_share: float | None  # of all awarded capacity; None without any
    assumptions: frozenset[Label]

    @property
    def net_eur(self) -> float:
        return sum(self.by_item_eur.values())


def replay(
    site: Site, history: History, first: date, last: date, strategy: str = DEFAULT_STRATEGY
) -> Journal:
    run = Replay(site, history, strategy)
    run.run(first, last)
    return run.take()


def complete_days(*journals: Journal) -> list[date]:
    """The days that every one of the runs settled in full. Only these may be compared."""
    each = [{s.day for s in journal.statements if not s.missing} for journal in journals]
    return sorted(set.intersection(*each))


def summarise(journal: Journal, days: Iterable[date] | None = None) -> Summary:
    counted = set(complete_days(journal))
    if days is not None:
        counted &= set(days)
    by_item: dict[str, float] = defaultdict(float)
    by_market: dict[tuple[str, str, str], float] = defaultdict(float)
    for entry in (e for s in journal.statements if s.day in counted for e in s.entries):
        by_item[entry.item] += entry.amount_eur
        key = (entry.item, entry.market or "", entry.direction or "")
        by_market[key] += entry.amount_eur
    deliveries = [d for d in journal.deliveries if day_of(d.quarter) in counted]
    reserves = [reserve for delivery in deliveries for reserve in delivery.reserves]
    awarded = sum(reserve.awarded_mw for reserve in reserves)
    return Summary(
        days=tuple(sorted(counted)),
        incomplete_days=tuple(s.day for s in journal.statements if s.missing),
        by_item_eur=dict(by_item),
        by_market_eur=dict(by_market),
        activated_mwh={
            way: sum(d.activated_mwh(way) for d in deliveries) for way in ("up", "down")
        },
        unserved_mwh=sum(delivery.unserved_mwh for delivery in deliveries),
        deliverable_share=sum(r.deliverable_mw for r in reserves) / awarded if awarded else None,
        assumptions=frozenset(journal.assumptions),
    )
