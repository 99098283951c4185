"""Two sets of scenarios from 2021 that have no day in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.timeline import each_day
from models.planning.past_days import PastDay, Realisation
from models.published.community_reserves.reserve_day import ReserveDay
from models.units.demand import DEMAND

FIRST, LAST = date(2021, 1, 1), date(2021, 12, 31)
BID_DAY = date(2021, 6, 15)  # any day of 24 hours under that year's rules
_FEWEST_DAYS = 5
# Standard deviations of the logarithm of each unit's own factors, for a day and for each hour.
_VARIATION = {DEMAND: (0.2, 0.3), "sun_mw": (0.05, 0.1)}
VARIATION_NOTICE = Label(
    LabelKind.STAND_IN,
    "each member's demand and sun are the site's series times seeded random factors, "
    "since the paper's household data is not public.",
)


@dataclass(frozen=True)
class Pools:
    """Real days, split into odd and even weeks so that few test days adjoin a training day."""

    seen: dict[date, Realisation]
    unseen: dict[date, Realisation]

    @classmethod
    def read(cls, day: ReserveDay, history: History, notes: set[Label]) -> "Pools":
        pools, gap = cls({}, {}), ""
        for past in each_day(FIRST, LAST):
            pool = pools.seen if past.isocalendar().week % 2 else pools.unseen
            try:
                reader = PastDay(day.site, history.latest(), past, day.span, notes)
                pool[past] = reader.realisation(day.products)
            except MissingDataError as error:
                gap = gap or str(error)
        if min(len(pools.seen), len(pools.unseen)) < _FEWEST_DAYS:
            raise MissingDataError(
                f"The study needs {day.site.zone}'s prices of 2021, and the series of the site "
                f"'{day.site.name}'. {gap}"
            )
        notes.add(VARIATION_NOTICE)
        return pools

    def in_sample(self, count: int, seed: int) -> list[Realisation]:
        return _draw(list(self.seen.values()), count, np.random.default_rng([seed, 0]))

    def out_of_sample(self, count: int, seed: int) -> list[Realisation]:
        return _draw(list(self.unseen.values()), count, np.random.default_rng([seed, 1]))


def _draw(days: Sequence[Realisation], count: int, rng: np.random.Generator) -> list[Realisation]:
    """Draw days without replacement until all are used. A longer draw extends a shorter one."""
    order = rng.permutation(len(days))
    return [_varied(days[order[index % len(days)]], rng) for index in range(count)]


def _varied(day: Realisation, rng: np.random.Generator) -> Realisation:
    profiles = {unit: dict(profile) for unit, profile in day.scenario.profiles.items()}
    for profile in profiles.values():
        for name, (daily, hourly) in _VARIATION.items():
            if name in profile:
                noise = rng.normal(0, daily) + rng.normal(0, hourly, len(profile[name]) // 4)
                factor = np.exp(noise - (daily**2 + hourly**2) / 2)
                profile[name] = profile[name] * np.repeat(factor, 4)
    return replace(day, scenario=replace(day.scenario, profiles=profiles))
