"""A stand-in for Sweden's activated mFRR volumes, which no feed has given since March 2025."""

import numpy as np

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats
from models.markets.countries import series_terms
from models.markets.rules import UP

DIRECTION = "regulating_direction"  # 1 is up, -1 is down and 0 is neither
DIRECTION_SERIES = (DIRECTION, "imbalance_price")  # either tells the direction
DIRECTION_STAND_IN = Label(
    LabelKind.STAND_IN,
    "without Swedish mFRR volumes, a bid that passes eSett's regulating price runs in every "
    "quarter that was regulated in its direction. That overstates activation, as the energy may "
    "have come from another zone.",
)
_ROUNDING_EUR_PER_MWH = 0.02  # between two publishers of the day-ahead price


def has_no_feed(zone: str, series: str) -> bool:
    """Whether no service publishes this series for the zone today."""
    return not series_terms(zone, series).has_feed


def stand_in_share(known: Known, direction: str, span: range) -> Floats:
    """1 in the quarters that were regulated in a direction, 0 in the others, NaN if unknown.

    Where eSett's own direction is not stored, the imbalance price shows it: in Sweden that is the
    mFRR price of the dominating direction, or else the day-ahead price. The mFRR price alone does
    not show it, because it also moves in quarters without a dominating direction.
    """
    if not series_terms(known.zone, f"mfrr_{direction}_energy_volume").from_direction:
        return np.full(len(span), np.nan)
    premium = known.read("imbalance_price", span) - known.read("day_ahead_price", span)
    implied = np.sign(premium) * (np.abs(premium) > _ROUNDING_EUR_PER_MWH)
    stated = known.read(DIRECTION, span)
    regulated = np.where(np.isnan(stated), implied, stated)
    return np.where(np.isnan(regulated), np.nan, regulated == (1 if direction == UP else -1))
