"""Storing a run: its description, its journal, its forecasts and the answers to its bids."""

import json
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from importlib import metadata

import numpy as np
import pyarrow as pa

from models.core.history import plain_name
from models.core.labels import Label, LabelKind
from models.core.records import Journal
from models.core.timeline import QUARTER_S, day_of, days_span, to_moment
from models.forecast.interface import QUANTILES
from models.site.tables.forecast import lookback_days
from warehouse.assessments import ASSESSMENT_TABLES, assessment_tables
from warehouse.books import BOOK_TABLES, add_versions, keep_replaced
from warehouse.coverage import stand_in_labels
from warehouse.journals import JOURNAL_TABLES, to_tables, write_tables
from warehouse.labels import label_rows
from warehouse.results import Acknowledgement, Event, Issued, Run
from warehouse.session import Session, labelled

RUN_TABLES = (
    *("runs", *JOURNAL_TABLES, "forecasts", "unfinished_saves"),
    *("acknowledgements", "member_shares", "alone_days", "run_labels", *ASSESSMENT_TABLES),
    *BOOK_TABLES,
)
_FORECASTS_AT_ONCE = 400  # of a day each, which is about 300,000 rows
_DECISION_LABELS = {
    "degraded": Label(LabelKind.DEGRADED, "some decisions were taken on late or missing data."),
    "missed": Label(LabelKind.MISSED, "some gates passed without a bid."),
}


def stamp() -> dict[str, str | int]:
    """Which flexdesk saved a result, and when."""
    try:
        version = metadata.version("flexdesk")
    except metadata.PackageNotFoundError:
        version = "unknown"
    return {"version": version, "saved_at": to_moment(datetime.now(UTC))}


def _forecast_rows(issued: Issued) -> pa.Table:
    forecast = issued.forecast
    start = np.tile(np.array(forecast.span, dtype=np.int64), 1 + len(QUANTILES)) * QUARTER_S
    columns = {
        "issued_at": np.full(len(start), issued.moment),
        "start_utc": start,
        "end_utc": start + QUARTER_S,
        "quantile": pa.array(np.repeat([np.nan, *QUANTILES], len(forecast.span)), from_pandas=True),
        "value": np.concatenate([forecast.mean, forecast.quantiles.ravel()]),
        "model": pa.concat_arrays([pa.array(forecast.model_by_quarter)] * (1 + len(QUANTILES))),
    }
    return labelled(pa.table(columns), series=plain_name(forecast.series))


class RunRows:
    """A stretch of a run, turned into rows before the writers' lock is taken."""

    def __init__(self, run: Run, journal: Journal, forecasts: Iterable[Issued]) -> None:
        self._run, self._names = run, {"run": run.name, "site": run.site.name}
        self._tables = to_tables(run.name, run.site.name, journal)
        self._assessment = assessment_tables(run)
        self._alone = labelled(map(asdict, run.alone), **self._names)
        distinct = {
            (each.moment, each.forecast.series, each.forecast.model, each.forecast.span): each
            for each in forecasts
        }
        self._forecasts = list(distinct.values())
        self._save_id = secrets.randbits(62)
        quarters = [decision.quarter for decision in journal.decisions]
        quarters += [issued.forecast.span.start for issued in distinct.values()]
        self._days = {day_of(q) for q in (min(quarters), max(quarters))} if quarters else set()
        self._days |= {statement.day for statement in journal.statements}
        statuses = {decision.status for decision in journal.decisions}
        self._notes = set(journal.assumptions)
        self._notes |= {note for issued in distinct.values() for note in issued.forecast.notes}
        self._notes |= {label for status, label in _DECISION_LABELS.items() if status in statuses}

    def forecast_parts(self) -> Iterator[pa.Table]:
        for at in range(0, len(self._forecasts), _FORECASTS_AT_ONCE):
            part = self._forecasts[at : at + _FORECASTS_AT_ONCE]
            rows = pa.concat_tables(map(_forecast_rows, part)).combine_chunks()
            yield labelled(rows, zone=self._run.site.zone, **self._names)

    def stage(self, session: Session, forecasts: pa.Table) -> None:
        """Store forecasts that stay unpublished until `replace` is committed."""
        session.replace("unfinished_saves", [{}], **self._names, save_id=self._save_id)
        session.insert("forecasts", labelled(forecasts, save_id=self._save_id))

    def replace(self, session: Session) -> None:
        """Drop all that the run held, but for the forecasts just staged."""
        session.execute(
            "DELETE FROM forecasts WHERE run = ? AND site = ? AND save_id IS DISTINCT FROM ?",
            [*self._names.values(), self._save_id],
        )
        for table in RUN_TABLES:
            if table != "forecasts":
                session.delete(table, **self._names)
        for table, rows in (self._tables | self._assessment).items():
            session.insert(table, rows)
        session.insert("alone_days", self._alone)
        self._describe(session)

    def add(self, session: Session) -> None:
        keep_replaced(session, self._run)
        write_tables(session, self._tables)
        add_versions(session, self._run)
        session.insert("alone_days", self._alone, ("run", "site", "member", "day"))
        for rows in self.forecast_parts():
            key = ("run", "site", "series", "model", "issued_at", "start_utc")
            session.insert("forecasts", rows, key)
        if "bids" in self._tables:
            # A bid that is placed again keeps its key, but not the answers to its earlier version.
            unanswered = "bids.status = 'submitted' AND answer.answered_at > bids.submitted_at"
            _apply_acknowledgements(session, **self._names, condition=unanswered)
        self._describe(session)

    def _describe(self, session: Session) -> None:
        run, site, days, notes = self._run, self._run.site, set(self._days), set(self._notes)
        if days:
            read = days_span(min(days) - timedelta(lookback_days(site.forecast)), max(days))
            notes |= stand_in_labels(session, site.zone, list(site.members), read)
        document = json.dumps(site.document(), ensure_ascii=False)
        for earlier in session.select("runs", **self._names).to_pylist():
            notes |= set(earlier["assumptions"])
            days |= {earlier["first_day"], earlier["last_day"]} - {None}
            if json.loads(earlier["site_file"]) != json.loads(document):
                notes.add(
                    Label(
                        LabelKind.CHANGED,
                        "the site file was edited during this run; the last is recorded.",
                    )
                )
        row = {
            "zone": site.zone,
            "strategy": run.strategy,
            "mode": run.mode,
            "seed": site.seed,
            "site_file": document,
            "first_day": min(days, default=None),
            "last_day": max(days, default=None),
            "assumptions": sorted(notes),
        }
        row |= asdict(run.fingerprints) if run.fingerprints else {}
        session.insert("runs", labelled([row | stamp()], **self._names), ("run", "site"))
        session.replace("run_labels", label_rows(notes), **self._names)


def delete_run(session: Session, run: str, site: str | None) -> None:
    for table in RUN_TABLES:
        session.delete(table, run=run, site=site)


def rename_run(session: Session, run: str, site: str, name: str) -> None:
    for table in RUN_TABLES:
        session.execute(f"UPDATE {table} SET run = ? WHERE run = ? AND site = ?", [name, run, site])


def acknowledge(
    session: Session, run: str, site: str, answers: Iterable[Acknowledgement]
) -> list[str]:
    rows = [
        {
            "bid_key": a.bid_key,
            "status": a.status,
            "answered_at": to_moment(a.at),
            "reason": a.reason,
        }
        for a in dict.fromkeys(answers)
    ]
    keys = [row["bid_key"] for row in rows]
    known = set(session.select("bids", run=run, site=site, bid_key=keys)["bid_key"].to_pylist())
    matched = labelled((row for row in rows if row["bid_key"] in known), run=run, site=site)
    session.insert("acknowledgements", matched, ("run", "site", "bid_key", "status", "answered_at"))
    answered = "bids.status NOT IN ('withdrawn', 'replaced') AND bids.bid_key = ANY($3)"
    _apply_acknowledgements(session, run, site, answered, keys)
    return [str(key) for key in keys if key not in known]


def _apply_acknowledgements(
    session: Session, run: str, site: str, condition: str, *parameters: object
) -> None:
    """The latest answer counts, in whatever order the answers arrived. A refusal wins a tie."""
    session.execute(
        f"""
        UPDATE bids SET status = answer.status, status_reason = answer.reason
        FROM (
            SELECT DISTINCT ON (bid_key) bid_key, status, reason, answered_at
            FROM acknowledgements WHERE run = $1 AND site = $2
            ORDER BY bid_key, answered_at DESC, status = 'rejected' DESC, status
        ) answer
        WHERE run = $1 AND site = $2 AND bids.bid_key = answer.bid_key AND {condition}
            AND (bids.status, status_reason) != (answer.status, answer.reason)
        """,
        [run, site, *parameters],
    )


def add_events(session: Session, events: Iterable[Event]) -> list[Event]:
    distinct = {(event.site, event.kind, event.message): event for event in events}
    stored = session.select("events", message=[event.message for event in distinct.values()])
    seen = {(row["site"], row["kind"], row["message"]) for row in stored.to_pylist()}
    new = [event for key, event in distinct.items() if key not in seen]
    session.insert("events", labelled(asdict(e) | {"occurred_at": to_moment(e.at)} for e in new))
    return new
