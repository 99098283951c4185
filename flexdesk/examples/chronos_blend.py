"""A forecaster: the mean of the desk's day-ahead forecast and that of Amazon's Chronos-2.

It needs `pip install chronos-forecasting`, and fetches the model from Hugging Face on first use.
"""

from datetime import time
from functools import cache
from typing import Any

import pandas as pd
from chronos import Chronos2Pipeline

from flexdesk import Forecaster, View

HOURS_AHEAD = 48


@cache
def pipeline(model: str) -> Any:
    return Chronos2Pipeline.from_pretrained(model, device_map="cpu")


class ChronosBlend(Forecaster):
    issue_times = (time(0), time(14))  # the second follows the day's auction

    def forecast(self, view: View, series: str, default: pd.DataFrame) -> pd.DataFrame:
        past = view.history(series, view.parameters.get("chronos_days", 84)).resample("h").mean()
        model = pipeline(view.parameters.get("chronos_model", "amazon/chronos-2"))
        [medians], _ = model.predict_quantiles([past.to_numpy("float32")], HOURS_AHEAD, [0.5])
        hours = pd.date_range(past.index[-1], periods=HOURS_AHEAD + 1, freq="h")[1:]
        theirs = pd.Series(medians.numpy().ravel(), hours)
        # The blend moves whole hours, so the desk's quarter-hour shape and its quantiles stay.
        shift = theirs - default["point"].resample("h").mean()
        shift = shift.reindex(default.index, method="ffill", limit=3)
        return default.add(view.parameters.get("chronos_weight", 0.5) * shift, axis="index")
