"""How far the result can be trusted: forecasts, delivery, data and assumptions."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, QUARTER_H
from models.markets.series import SERIES, own_series
from models.site.site import MEMBERS
from pipelines.report.blocks import Block, Bullets, Section, Table, Text
from pipelines.report.subject import Subject
from pipelines.report.wording import counted, digits_for, energy, euros, number, percent, spoken

_LATEST_EVENTS = 20
_MOST_FINDINGS = 50
_STATUSES = {
    "optimal": "taken with the best plan",
    "feasible": "taken with a valid plan, not proven best",
    "skipped": "skipped for lack of prices",
    "recovery": "taken to get back within limits",
    "fallback": "taken with the safe plan",
    "degraded": "taken on late or missing data",
}
_MODES = {
    "backtest": "This is a backtest: the markets and the plant were simulated on stored data.",
    "paper": "This is paper trading: the markets and the plant were simulated on live prices.",
    "live": "This run was settled on the awards and readings in the site's inbox.",
}


def _mean(scores: pd.DataFrame, column: str) -> float:
    scored = scores.dropna(subset=column)
    weights = scored["quarters"]
    return float((scored[column] * weights).sum() / weights.sum()) if len(scored) else float("nan")


def forecast_accuracy(subject: Subject) -> Section:
    rows = []
    for name, scores in subject.table("forecast_accuracy").groupby("series"):
        naive, error = _mean(scores, "naive_mae"), _mean(scores, "mae")
        alike = scores.assign(mae=scores["relative_mae"] * scores["naive_mae"])
        rows.append(
            [
                spoken(name),
                number(error, digits_for(error), (SERIES.get(name) or own_series(name)).unit),
                percent(_mean(alike, "mae") / naive if naive else None),
                percent(_mean(scores, "coverage_90")),
            ]
        )
    if not rows:
        return Section("Forecast accuracy", [Text("This run has no forecasts to score.")])
    guide = (
        "Under 100 % of the naive error beats repeating the week before. "
        "A well-judged 90 % range holds about 90 % of the outcomes."
    )
    headings = ["Forecast", "Mean error", "Of the naive error", "Within the 90 % range"]
    return Section("Forecast accuracy", [Table(headings, rows), Text(guide, "aside")])


def delivery(subject: Subject) -> Section:
    dispatch, reserves = subject.dispatch, subject.table("reserves")
    money = subject.ledger.groupby("item")["amount_eur"].sum()
    up, down = dispatch["activated_up_mwh"], dispatch["activated_down_mwh"]
    adjusted = down - up + dispatch["ramp_mwh"]
    imbalance = (dispatch["metered_mw"] - dispatch["position_mw"]) * QUARTER_H - adjusted
    rows = []
    if sold := reserves["awarded_mw"].sum():
        rows += [
            ["Capacity sold", energy(sold * QUARTER_H, "W\N{MIDDLE DOT}h")],
            ["Of which could be delivered", percent(reserves["deliverable_mw"].sum() / sold, 2)],
            ["Penalties for the rest", euros(-money.get("non_delivery", 0))],
        ]
    rows += [
        ["Activated up", energy(up.sum())],
        ["Activated down", energy(down.sum())],
        ["Imbalance: drew more than traded", energy(imbalance.clip(lower=0).sum())],
        ["Imbalance: drew less than traded", energy(-imbalance.clip(upper=0).sum())],
        ["Net result of imbalance", euros(money.get("imbalance", 0))],
        ["Demand not served", energy(dispatch["unserved_mwh"].sum())],
    ]
    statuses = subject.table("decisions")["status"].value_counts()
    rows += [
        [f"Decisions {_STATUSES.get(status, status)}", number(count)]
        for status, count in statuses.items()
    ]
    return Section("Delivery and imbalance", [Table([], rows), *_events(subject)])


def _events(subject: Subject) -> Iterator[Table]:
    events = subject.table("events").sort_values("occurred_at", ascending=False)
    rows = [
        [f"{event.occurred_at.tz_convert(MARKET_TIMEZONE):%Y-%m-%d %H:%M}", event.message]
        for event in events.head(_LATEST_EVENTS).itertuples()
    ]
    if rows:
        title = f"The latest {len(rows)} of {counted(len(events), 'alarm')}"
        yield Table(["When", "What"], rows, left=2, folded=title)


def data_quality(subject: Subject) -> Section:
    members = list(json.loads(subject.run.site_file).get(MEMBERS, ()))
    warehouse, owners = subject.warehouse, (subject.run.zone, subject.run.site, *members)

    def named(row: Any) -> str:
        return f"{row.owner}: " * (row.owner in members) + spoken(row.series)

    coverage = pd.concat(warehouse.coverage(owner, subject.span) for owner in owners)
    findings = pd.concat(warehouse.findings(owner, subject.span) for owner in owners)
    failed = findings[findings["failed"] > 0].sort_values(
        ["severity", "failed"], ascending=[True, False]
    )
    rejected = failed.loc[failed["severity"] == "reject", "failed"].sum()
    gaps = (coverage["missing_quarters"] > 0).sum()
    summary = f"The run's period has {len(coverage)} series, with gaps in {gaps or 'none'}."
    if gaps:
        summary += " Some prices only exist while the grid buys something."
    summary += f" The checks on their files rejected {counted(rejected, 'row')}."
    rows = [
        [named(row), ", ".join(row.sources), percent(row.quarters / len(subject.span), 1)]
        for row in coverage.itertuples()
    ]
    blocks: list[Block] = [Text(summary)]
    blocks.append(Table(["Series", "Source", "Covered"], rows, left=2, folded="Coverage by series"))
    if len(failed):
        rows = [
            [named(row), f"{row.origin}: {row.detail}", number(row.failed)]
            for row in failed.head(_MOST_FINDINGS).itertuples()
        ]
        title = f"What the checks found ({len(rows)} of {len(failed)})"
        blocks.append(Table(["Series", "Finding", "Count"], rows, left=2, folded=title))
    return Section("Data quality", blocks)


def _keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield [prefix + key, json.dumps(value, ensure_ascii=False)]


def assumptions(subject: Subject) -> Section:
    run = subject.run
    notes = [_MODES.get(run.mode, run.mode), *subject.labels]
    for other in subject.runs.itertuples():
        notes += [f"Run '{other.run}': {n}" for n in other.assumptions if n not in run.assumptions]
    keys = list(_keys(json.loads(run.site_file)))
    return Section(
        "Assumptions",
        [
            Bullets(notes),
            Table(["Key", "Value"], keys, left=2, folded="The site file"),
            Text(f"Made by flexdesk {run.version}, with seed {run.seed}.", "aside"),
        ],
    )
