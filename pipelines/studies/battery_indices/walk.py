"""From perfect foresight to the default result, one assumption at a time.

The first step is the `oracle`, whose winning bids get the marginal price and need no stored energy.
Deliverability adds the rules' energy and spare power, the penalty and the battery's limits on its
level. Each window starts half full, and energy left in store is not priced.
"""

from dataclasses import dataclass
from datetime import date

from models.core.errors import MissingDataError
from models.core.history import History
from models.core.labels import Label
from models.forecast.store import MemoryModelStore
from models.site import Site
from models.units.battery import Battery
from pipelines.replay.engine import Replay
from pipelines.replay.needs import require_data
from pipelines.replay.strategy_names import DEFAULT_STRATEGY, ORACLE
from pipelines.replay.summary import complete_days, summarise

FORESIGHT, DELIVERABILITY, DEFAULT = "All markets, perfect foresight", "Deliverability", "Charges"
STEPS = (FORESIGHT, "True gates", "Pay-as-bid", DELIVERABILITY, "Price impact", "Wear", DEFAULT)
_NO_STORED_ENERGY = {"endurance_h": 0, "headroom": 1, "opposite_headroom": 0, "penalty_factor": 0}


@dataclass(frozen=True)
class Window:
    """Some days on end, traded under each step. Money is in EUR for each MW."""

    days: list[date]  # those that every step could settle
    by_item_eur: dict[str, dict[str, float]]  # by step
    labels: frozenset[Label]  # of the default result


def _with_batteries(site: Site, **keys: float) -> Site:
    units = site.document()["units"]
    return site.changed(units={name: unit | keys for name, unit in units.items()})


def _with_reserves(site: Site, **terms: object) -> Site:
    for rule in site.rule_book.rules:
        if rule.kind == "capacity" and rule.market in site.markets:
            site = site.with_terms(rule.market, **terms)
    return site


def sites_by_step(site: Site) -> dict[str, Site]:
    """Each step's site has what that step adds, and all that the earlier ones added."""
    uncharged = site.changed(grid={})
    unworn = _with_batteries(uncharged, wear_eur_per_mwh=0)
    taker = unworn.amended("assumptions", price_impact=0)
    unbacked = _with_reserves(_with_batteries(taker, min_share=0, max_share=1), **_NO_STORED_ENERGY)
    is_paid_as_bid = any(r.pay_as_bid and r.market in site.markets for r in site.rule_book.rules)
    marginal = _with_reserves(unbacked, pay_as_bid=False) if is_paid_as_bid else unbacked
    sites = (marginal, marginal, unbacked, taker, unworn, uncharged, site)
    return dict(zip(STEPS, sites, strict=True))


def walk(site: Site, history: History, first: date, last: date) -> Window | None:
    """None if the days lack data. The steps share their fitted forecasts."""
    store, journals, runs = MemoryModelStore(), {}, {}
    try:
        require_data(site, history, first, last)
        for step, variant in sites_by_step(site).items():
            strategy = ORACLE if step == FORESIGHT else DEFAULT_STRATEGY
            if (key := (id(variant), strategy)) not in runs:
                replay = Replay(variant, history, strategy, store=store)
                replay.run(first, last)
                runs[key] = replay.take()
            journals[step] = runs[key]
    except MissingDataError:
        return None
    days = complete_days(*journals.values())
    power_mw = sum(unit.power_mw for unit in site.units.values() if isinstance(unit, Battery))
    by_step = {}
    for step, journal in journals.items():
        by_item = dict(summarise(journal, days).by_item_eur)
        if STEPS.index(step) < STEPS.index(DELIVERABILITY):
            by_item.pop("non_delivery", None)
        by_step[step] = {item: eur / power_mw for item, eur in by_item.items()}
    return Window(days, by_step, frozenset(journals[DEFAULT].assumptions)) if days else None
