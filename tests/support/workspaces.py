"""Workspaces on the synthetic market, and the command line inside this process."""

import csv
import shutil
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from models.core.timeline import to_datetime
from models.markets.series import SERIES, first_known, own_series
from pipelines.cli.main import main
from pipelines.examples import synthetic
from pipelines.steps.init import init
from pipelines.workspace import Workspace
from pipelines.workspace.clock import parse_moment as at

SITE = "boiler-dk1"
DAY = date(2025, 10, 26)  # has 100 quarters
FIRST, LAST = DAY - timedelta(12), DAY + timedelta(2)
LATER = at("2026-01-15T12:00")
MARKET = [name for name in SERIES if name.startswith(("afrr", "day_ahead", "imbalance"))]


def batches(site, first=FIRST, last=LAST):
    return [
        synthetic.market_batch(site.zone, first, last, only=MARKET),
        synthetic.site_batch(site, first, last),
    ]


def new_workspace(home):
    workspace = Workspace(home)
    init(workspace, [SITE])
    with workspace.site_path(SITE).open("a") as file:
        file.write("\n[desk]\nscenarios = 1\nhorizon_h = 8\n")  # to keep the tests quick
    return workspace


def copy_of(workspace, home):
    return Workspace(shutil.copytree(workspace.home, home))


def load(workspace, loads, now=LATER):
    return workspace.warehouse.load(loads, to_datetime(now), quick=True)


class Feed:
    """Gives each synthetic value to a workspace only once it is published."""

    def __init__(self, workspace):
        self.workspace, self.loaded_until = workspace, 0
        self.batches = [(b, self._published(b)) for b in batches(workspace.site(SITE))]

    @staticmethod
    def _published(batch):
        frame, moments = batch.frame, np.zeros(len(batch.frame), np.int64)
        start, end = (frame[c].dt.as_unit("s").array.asi8 for c in ("start_utc", "end_utc"))
        for name, rows in frame.groupby("series").indices.items():
            series = own_series(name) if batch.site else SERIES[name]
            moments[rows] = first_known(series, "DK1", start[rows], end[rows])
        return moments

    def until(self, text, without=()):
        now, loads = at(text), []
        for batch, published in self.batches:
            due = (published > self.loaded_until) & (published <= now)
            loads.append(replace(batch, frame=batch.frame[due & ~batch.frame.series.isin(without)]))
        load(self.workspace, loads, now)
        self.loaded_until = now
        return now


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def run_cli(capsys, *arguments):
    capsys.readouterr()
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return Outcome(stop.code, *capsys.readouterr())
    raise AssertionError("main always exits")


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def by_key(journal):
    return {bid.key: bid for bid in journal.bids}
