"""Which past days a set of scenarios is built from."""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats, Ints

_BLEND = 0.35  # the weight of a second day's errors, once every day has been used


@dataclass(frozen=True)
class Draw:
    """The past day that each scenario follows.

    It is the same day in every series, which keeps their correlation. When scenarios outnumber
    days, a repeated day is blended with a second one, its `partner`.
    """

    lags: Ints  # the candidate days, counted back from the span
    chosen: Ints  # for each scenario, an index into `lags`
    partner: Ints
    blend: Floats

    def errors(self, by_lag: Floats) -> Floats:
        """Errors for each scenario. They sum to zero, so that few scenarios carry no bias."""
        by_lag = np.nan_to_num(by_lag)
        by_lag = by_lag - by_lag.mean(axis=0)
        blend = self.blend[:, None]
        mixed = np.sqrt(1 - blend**2) * by_lag[self.chosen] + blend * by_lag[self.partner]
        return mixed - mixed.mean(axis=0)


def _draw(lags: Ints, chosen: Ints, random: np.random.Generator) -> Draw:
    repeats = np.ones(len(chosen), bool)
    repeats[np.unique(chosen, return_index=True)[1]] = False
    blend = repeats * _BLEND * random.uniform(-1.5, 1.5, len(chosen))
    return Draw(lags, chosen, random.integers(len(lags), size=len(chosen)), blend)


def draw_latest(lags: Ints, count: int, random: np.random.Generator) -> Draw:
    return _draw(lags[:count], np.arange(count) % min(len(lags), count), random)


def draw_spread(lags: Ints, rank_by: Floats, count: int, random: np.random.Generator) -> Draw:
    """One day from each of `count` equal slices of the ranking, so that three cover the range."""
    places = (np.arange(count) + random.uniform(0.25, 0.75, count)) * len(lags) / count
    order = np.argsort(rank_by, kind="stable")
    return _draw(lags, random.permutation(order[places.astype(np.int64)]), random)


def draw_stratified(lags: Ints, strata: Ints, count: int, random: np.random.Generator) -> Draw:
    """Every stratum equally often, and within it every day, as in Gade et al. 2024."""
    members = [random.permutation(np.flatnonzero(strata == each)) for each in np.unique(strata)]
    members = [members[index] for index in random.permutation(len(members))]
    turns = (divmod(scenario, len(members)) for scenario in range(count))
    chosen = [members[stratum][turn % len(members[stratum])] for turn, stratum in turns]
    return _draw(lags, np.array(chosen), random)
