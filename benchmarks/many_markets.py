"""Gate-true replays of the CHP, the battery and the factory, each beside `spot-only`.

python -m benchmarks.many_markets DATA [CASE]...
"""

import sys
import time
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from benchmarks.stored_history import stored_history
from pipelines.examples import example_site
from pipelines.replay.summary import complete_days, replay, summarise

DECEMBER = (date(2024, 12, 1), date(2024, 12, 31))
HALF_YEAR = (date(2024, 6, 1), date(2024, 12, 31))


@dataclass(frozen=True)
class Case:
    example: str
    days: tuple[date, date]
    changes: dict[str, Any] = field(default_factory=dict)


CASES = {
    "chp-month": Case("chp-se3", DECEMBER),
    "factory-month": Case("industrial-at", (date(2023, 1, 1), date(2023, 1, 31))),
    "chp": Case("chp-se3", HALF_YEAR),
    "chp-limit-prices": Case("chp-se3", HALF_YEAR, {"desk.limit_prices": True}),
    "battery": Case("battery-se3", HALF_YEAR),
}


def measure(data: Path, name: str, case: Case) -> None:
    """Backtest one case. The co-optimised run goes first, so its time includes the fitting."""
    site = example_site(case.example, case.changes)
    history, journals, times = stored_history(data, site.zone), {}, {}
    for strategy in ("co-optimised", "spot-only"):
        wall, cpu = time.perf_counter(), time.process_time()
        journals[strategy] = replay(site, history, *case.days, strategy)
        times[strategy] = (
            f"{time.perf_counter() - wall:.0f} s (CPU {time.process_time() - cpu:.0f})"
        )
    days = complete_days(*journals.values())
    print(f"{name}: {case.days[0]} to {case.days[1]}, on the {len(days)} days that both settled")
    for strategy, journal in journals.items():
        summary = summarise(journal, days)
        fallbacks = sum(decision.status == "fallback" for decision in journal.decisions)
        imbalance = (e for s in journal.statements for e in s.entries if e.item == "imbalance")
        held = "" if summary.deliverable_share is None else f"{summary.deliverable_share:.2%}"
        print(f"  {strategy}: {summary.net_eur:,.0f} EUR net in {times[strategy]}")
        print("   ", ", ".join(f"{item} {eur:,.0f}" for item, eur in summary.by_item_eur.items()))
        print(
            f"    deliverable {held or 'n/a'}, imbalance {sum(e.quantity for e in imbalance):,.1f} "
            f"MWh, unserved {summary.unserved_mwh:.2f} MWh, {fallbacks} fallbacks"
        )
    print(*(f"  {note}" for note in sorted(journals["co-optimised"].assumptions)), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(CASES):
        sys.exit(f"{__doc__}\nThe cases: {', '.join(CASES)}")
    for chosen in sys.argv[2:] or CASES:
        measure(Path(sys.argv[1]), chosen, CASES[chosen])
