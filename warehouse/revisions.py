"""What a newly loaded value does to the one that is stored for the same time."""

from enum import IntEnum

import numpy as np
import pandas as pd

from warehouse.batch import is_real, source_rank


class Effect(IntEnum):
    """Named as the counts of `Loaded`. An interval counts under the highest of its slots'."""

    UNCHANGED = 0
    OUTRANKED = 1
    NEW = 2
    REVISED = 3
    CORRECTED = 4


def _standing(sources: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    index, names = pd.factorize(sources, use_na_sentinel=False)
    ranks = np.array([source_rank(str(name)) for name in names], dtype=int)
    return ranks[index], np.array([is_real(str(name)) for name in names], dtype=bool)[index]


def compare(new: pd.DataFrame, stored: pd.DataFrame, replace: bool) -> pd.DataFrame:
    """Give each new slot its `outcome`, its `revision` and its final `known_at`.

    A correction stands as if it had been the first version, and so does real data that takes the
    place of a stand-in. Any other change is only known from the moment of its load.
    """
    old = stored.reindex(new.index)
    (rank, real), (old_rank, old_real) = _standing(new["source"]), _standing(old["source"])
    # Publishers round through single precision, which is no revision.
    same = np.isclose(new["value"], old["value"], rtol=2e-7, atol=1e-9, equal_nan=True)
    rules = (
        (old["revision"].isna(), Effect.NEW),
        (real & ~old_real, Effect.CORRECTED),
        (replace & (~same | (old["revision"] > 0)), Effect.CORRECTED),
        (same, Effect.UNCHANGED),
        (rank > old_rank, Effect.OUTRANKED),
    )
    outcome = np.select([when for when, _ in rules], [then for _, then in rules], Effect.REVISED)
    revised = outcome == Effect.REVISED
    known_at = np.where(revised, np.fmax(new["loaded_at"], old["known_at"]), new["known_at"])
    revision = np.where(revised, old["revision"] + 1, 0)
    return new.assign(
        outcome=outcome, known_at=known_at.astype(np.int64), revision=revision.astype(np.int32)
    )


def changes(compared: pd.DataFrame) -> pd.DataFrame:
    return compared[compared["outcome"] >= Effect.NEW]


def count_outcomes(compared: pd.DataFrame) -> dict[str, int]:
    outcomes = compared["outcome"]
    if not (np.diff(compared["row"]) > 0).all():  # some intervals have several slots
        outcomes = outcomes.groupby(compared["row"].to_numpy()).max()
    counts = np.bincount(outcomes, minlength=len(Effect))
    return {outcome.name.lower(): int(counts[outcome]) for outcome in Effect}
