"""A small live site, its inbox, and its outbox as the operator would read it."""

import itertools
from dataclasses import dataclass
from datetime import datetime, timedelta

from models.core.records import Bid, Decision, Journal
from models.core.timeline import QUARTER_S, day_span, to_datetime
from pipelines.examples import synthetic
from pipelines.workspace import Workspace
from tests.support.workspaces import load, rows_of
from warehouse.results import Run

PLANT = "plant"
SITE_FILE = """
zone = "DK1"
mode = "live"
markets = ["afrr_capacity", "afrr_energy"]
desk = { scenarios = 1, horizon_h = 4 }
forecast = { day_ahead = "profile", capacity = "profile", balancing = "profile" }

[units]
boiler = { type = "electric_boiler", max_mw = 6, efficiency = 1 }
gas = { type = "fuel_boiler", max_mw = 4, fuel_eur_per_mwh = 90 }
tank = { type = "heat_storage", capacity_mwh = 40 }
town = { type = "heat_demand", daily_mw = 2 }
"""
_numbers = itertools.count()


def small_workspace(home, first, last, text=SITE_FILE):
    """The site, and a synthetic market from ten days before `first`."""
    workspace = Workspace(home).create()
    workspace.site_path(PLANT).write_text(text)
    wanted = workspace.site(PLANT).market_series(first)
    wanted += [name.replace("_price", "_volume") for name in wanted]
    start, end = first - timedelta(10), last + timedelta(2)
    load(workspace, [synthetic.market_batch("DK1", start, end, only=wanted)])
    return workspace


def store_offer(
    workspace, site, day, start, hours, mw, market="afrr_capacity", price=5.0, direction="down"
):
    """As if the desk had offered capacity from a moment on, and bought 2 MW all day."""
    span, gates = day_span(day), site.rule_book.on(day)
    bids, decisions = [], []
    for rule, way, size, limit, spans in (
        (gates[market], direction, mw, price, _hours(start // QUARTER_S, hours)),
        (gates["day_ahead"], "buy", 2.0, None, [range(q, q + 1) for q in span]),
    ):
        gate = rule.gates[0]
        moment = site.bid_moment(gate, day)
        decisions.append(Decision(gate.name, span.start, moment))
        bids += [
            Bid(rule.market, way, each, size, limit, gate.name, moment, gate.closure(day))
            for each in spans
        ]
    run = Run("live", site, "co-optimised", site.mode)
    workspace.warehouse.save_run(run, Journal(bids, decisions))


def _hours(first, count):
    return [range(first + 4 * hour, first + 4 * hour + 4) for hour in range(count)]


def iso(moment):
    return to_datetime(moment).isoformat()


def messages(report, kind):
    return " ".join(alarm.message for alarm in report.alarms if alarm.kind == kind)


def moment_of(text):
    return int(datetime.fromisoformat(text).timestamp())


def drop(workspace, *lines, site=PLANT, suffix="csv"):
    path = workspace.inbox / site / f"report-{next(_numbers):06}.{suffix}"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


@dataclass(frozen=True)
class SentBid:
    """One line of a file of bids, with its times as moments."""

    bid_id: str
    market: str
    direction: str
    start: int
    end: int
    mw: float
    price: float | None
    submitted_at: int
    gate_closure: int


def sent_bids(path):
    return [
        SentBid(
            *(row["bid_id"], row["market"], row["direction"]),
            *(moment_of(row["start"]), moment_of(row["end"]), float(row["quantity_mw"])),
            float(row["price_eur"]) if row["price_eur"] else None,
            *(moment_of(row["submitted_at"]), moment_of(row["gate_closure"])),
        )
        for row in rows_of(path)
        if "bid_id" in row
    ]


def operators_book(workspace):
    """The bids that stand once every file is sent. The latest line for a bid id counts."""
    lines = [bid for path in workspace.outbox.rglob("[!.]*.csv") for bid in sent_bids(path)]
    latest = {bid.bid_id: bid for bid in sorted(lines, key=lambda bid: bid.submitted_at)}
    return [bid for bid in latest.values() if bid.mw]
