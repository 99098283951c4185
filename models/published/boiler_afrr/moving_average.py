"""The moving averages of aFRR energy prices in Talukdar 2025, and their errors by window."""

from dataclasses import dataclass

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known
from models.core.timeline import Floats

WINDOWS_H = (0.25, 1.0, 2.0, 6.0, 12.0, 24.0)


@dataclass(frozen=True)
class WindowError:
    window_h: float
    mae: float
    rmse: float


def trailing_mean(values: Floats, count: int) -> Floats:
    """The mean of what is known among each value and the `count - 1` before it."""
    seen = ~np.isnan(values)
    sums, counts = (np.convolve(v, np.ones(count))[: len(v)] for v in (np.nan_to_num(values), seen))
    return sums / np.where(counts > 0, counts, np.nan)


def window_errors(known: Known, direction: str, span: range, lead: int = 1) -> list[WindowError]:
    """How well the average up to one quarter forecasts the price `lead` quarters later.

    As in her study, the price counts as zero while nothing is activated. She averages prices by
    the second, up to and including the one that is forecast; this uses earlier quarters only.
    """
    longest = round(4 * max(WINDOWS_H)) + lead
    wider, series = range(span.start - longest, span.stop), f"afrr_{direction}_energy_price"
    idle = known.read(f"afrr_{direction}_energy_volume", wider) == 0
    prices = known.read(series, wider)
    prices[idle & np.isnan(prices)] = 0.0
    table = []
    for window_h in WINDOWS_H:
        averages = trailing_mean(prices, round(4 * window_h))
        errors = prices[longest:] - averages[longest - lead : len(prices) - lead]
        if not len(errors := errors[~np.isnan(errors)]):
            raise MissingDataError(f"There is no {series} in that period. Import or ingest it.")
        mae, rmse = np.abs(errors).mean(), np.sqrt(np.square(errors).mean())
        table.append(WindowError(window_h, float(mae), float(rmse)))
    return table
