"""What the forecasts earn on `boiler-dk1`: `python -m benchmarks.forecast_value DATA`.

The same strategy trades October to December 2025 on the default models and on naive ones.
"""

import argparse
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.stored_history import stored_history
from models.core.records import Journal
from pipelines.examples import example_site
from pipelines.replay.summary import complete_days, replay, summarise

FIRST, LAST = date(2025, 10, 1), date(2025, 12, 31)
_SETTINGS = ("day_ahead", "capacity", "balancing", "site", "other")
VARIANTS: dict[str, dict[str, str]] = {
    "defaults": {},
    "profile": dict.fromkeys(_SETTINGS, "profile"),
    "persistence": dict.fromkeys(_SETTINGS, "persistence"),
}


def weekly_net_eur(journal: Journal, days: list[date]) -> np.ndarray:
    return np.array([summarise(journal, days[i : i + 7]).net_eur for i in range(0, len(days), 7)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds dk1/ and sites/")
    history = stored_history(parser.parse_args().data, "DK1")
    site = example_site("boiler-dk1")
    journals = {
        name: replay(site.changed(forecast=models), history, FIRST, LAST)
        for name, models in VARIANTS.items()
    }
    days = complete_days(*journals.values())
    default = weekly_net_eur(journals["defaults"], days)
    for name, journal in journals.items():
        summary, gain = summarise(journal, days), default - weekly_net_eur(journal, days)
        # Weeks are taken as independent. Days are not, because the tank carries heat over.
        error = gain.std(ddof=1) * np.sqrt(len(gain))
        print(
            f"{name:<12} net {summary.net_eur:,.0f} EUR over {len(days)} days; the defaults gain "
            f"{gain.sum():,.0f} (standard error {error:,.0f}); "
            f"unserved {summary.unserved_mwh:.1f} MWh"
        )
    print(*sorted(journals["defaults"].assumptions), sep="\n")


if __name__ == "__main__":
    main()
