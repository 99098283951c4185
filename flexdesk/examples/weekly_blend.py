"""A forecaster: pull the desk's forecast towards the same hour of recent weeks."""

from datetime import time

import pandas as pd

from flexdesk import Forecaster, View


class WeeklyBlend(Forecaster):
    """It returns only a point forecast, so the desk's quantiles move along with it."""

    issue_times = (time(7), time(11, 30), time(14))

    def forecast(self, view: View, series: str, default: pd.DataFrame) -> pd.Series:
        weight = view.parameters.get("weekly_weight", 0.2)
        past, ahead = view.history(series, days=28), default.index
        usual = past.groupby([past.index.day_of_week, past.index.hour]).median()
        weekly = usual.reindex(zip(ahead.day_of_week, ahead.hour, strict=True)).to_numpy()
        return (1 - weight) * default["point"] + weight * weekly
