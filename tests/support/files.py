import io
from datetime import time

import pandas as pd
import pytest

from models.core.errors import InputError
from models.core.timeline import local_moment
from pipelines.cli.main import main
from pipelines.sources.files import read_streams
from pipelines.sources.http import RetryPolicy
from pipelines.sources.options import Options
from warehouse.batch import Batch


class Read:
    """What the readers make of some content."""

    def __init__(self, content, name="prices.csv", **options):
        content = content.encode() if isinstance(content, str) else content
        readings = read_streams(name, [io.BytesIO(content)], Options(**options))
        self.notes = " ".join(note for reading in readings for note in reading.notes)
        frames = [
            batch.frame.assign(source=batch.source, **({"zone": batch.site} if batch.site else {}))
            for reading in readings
            for batch in reading.batches()
        ]
        columns = ["zone", "series", "start_utc", "end_utc", "value", "source"]
        self.frame = pd.concat(frames)[columns] if frames else pd.DataFrame(columns=columns)
        self.series, self.zones = set(self.frame["series"]), set(self.frame["zone"])

    def rows(self, series=None, zone=None):
        frame = self.frame if series is None else self.frame[self.frame["series"] == series]
        frame = frame if zone is None else frame[frame["zone"] == zone]
        return frame.sort_values("start_utc", kind="stable")

    def values(self, series=None, zone=None):
        """In the order of time, with None for "no price"."""
        return [None if pd.isna(v) else round(v, 6) for v in self.rows(series, zone)["value"]]

    def starts(self, series=None, zone=None, shape="%d %H:%M"):
        return list(self.rows(series, zone)["start_utc"].dt.strftime(shape))

    def minutes(self, series=None, zone=None):
        rows = self.rows(series, zone)
        return list((rows["end_utc"] - rows["start_utc"]).dt.total_seconds() / 60)

    def all(self):
        return sorted(map(tuple, self.frame.astype(str).to_numpy()))


def refusal(content, name="prices.csv", **options):
    with pytest.raises(InputError) as caught:
        Read(content, name, **options)
    assert name in str(caught.value)
    return str(caught.value)


def lines(*rows):
    return "\n".join(rows) + "\n"


def command(capsys, workspace, *arguments):
    """Run flexdesk, and give its exit status and all that it printed."""
    with pytest.raises(SystemExit) as end:
        main([*map(str, arguments), "--home", str(workspace.home)])
    return end.value.code, "".join(capsys.readouterr())


def market_data(workspace, **equal):
    workspace.warehouse.publish()
    rows = workspace.warehouse.table("market_data", **equal)
    return rows.sort_values(["zone", "series", "start_utc"], ignore_index=True)


class Clock:
    """A clock that only moves while the client waits."""

    def __init__(self, day, hour=15):
        self.now, self.waits = local_moment(day, time(hour)), []

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        self.waits.append(seconds)
        self.now += int(seconds)

    def retry_policy(self, **changes):
        return RetryPolicy(sleep=self.sleep, **changes)


def by_the_second(zone, start, seconds):
    """Up at 90 EUR/MWh for the first half, and down at 10 for the second."""
    times = pd.date_range(pd.Timestamp(start, unit="s", tz="UTC"), periods=seconds, freq="s")
    rows = pd.DataFrame({"zone": zone, "start_utc": times, "end_utc": times + pd.Timedelta(1, "s")})
    up = pd.Series(rows.index < seconds / 2)
    sides = [
        rows.assign(series=f"afrr_{d}_marginal_price", value=pd.Series(price, rows.index).where(on))
        for d, price, on in (("up", 90.0, up), ("down", 10.0, ~up))
    ]
    return Batch(pd.concat(sides), "file", "seconds")
