"""The share of a frequency reserve that is activated at a given grid frequency."""

import numpy as np

from models.core.timeline import Floats

NOMINAL_HZ = 50.0
# A provider chooses among three thresholds, and this one triggers most often.
FFR_THRESHOLD_HZ = 49.7


def _droop(deviation_hz: Floats, starts_hz: float, full_hz: float) -> Floats:
    return np.clip((deviation_hz - starts_hz) / (full_hz - starts_hz), 0, 1)


def activation_shares(frequency_hz: Floats, nordic: bool) -> dict[str, Floats]:
    """The share of each product that runs at each measurement, by series name.

    The response is taken as instant. Average the shares, never the frequency: deviations up and
    down cancel in a mean.
    """
    low = (NOMINAL_HZ - frequency_hz).round(6)
    if nordic:
        shares = {
            "fcr_n_up": _droop(low, 0, 0.1),
            "fcr_n_down": _droop(-low, 0, 0.1),
            "fcr_d_up": _droop(low, 0.1, 0.5),
            "fcr_d_down": _droop(-low, 0.1, 0.5),
            "ffr": (frequency_hz < FFR_THRESHOLD_HZ).astype(float),
        }
    else:
        shares = {"fcr_up": _droop(low, 0, 0.2), "fcr_down": _droop(-low, 0, 0.2)}
    return {f"{product}_activation_share": share for product, share in shares.items()}
