"""What each member of a portfolio would have netted alone, under its own site file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

from models.core.errors import FlexdeskError
from models.core.history import SITE_PREFIX, History, qualified, site_series, unqualified
from models.core.labels import Label, LabelKind
from models.core.notices import Outage
from models.core.records import Journal, Statement
from models.core.timeline import FOREVER, day_span
from models.settlement.meter_log import first_day_needed
from models.simulation.eligibility import assess
from models.site import Site
from models.site.tables.plugins import is_plugin
from models.trading.outages import with_outages
from pipelines.replay.engine import Replay
from pipelines.replay.runner import Course, Runner
from pipelines.replay.strategy_names import DEFAULT_STRATEGY
from warehouse.results import AloneDay, Run
from warehouse.store import Warehouse

SIMULATED_NOTICE = Label(
    LabelKind.ASSUMPTION,
    "a member's result alone, and so its gain and the fee, is a simulation of its own site file.",
)
NOT_COMPARED_NOTICE = Label(
    LabelKind.LEFT_OUT, "the members' results alone, so their statements are not equalised."
)


def courses_alone(pool: Course) -> Iterator[Course]:
    strategy = DEFAULT_STRATEGY if is_plugin(pool.strategy) else pool.strategy
    for member in pool.site.portfolio.members:
        site, history = pool.site.alone(member), _own(pool.history, member)
        yield replace(pool, site=site, history=history, strategy=strategy)


def backtest_alone(
    pool: Course, journal: Journal, runner: Runner, on_day: Callable[[date], None] | None = None
) -> list[AloneDay]:
    """Over the days of a whole backtest, whose journal gets the labels."""
    found = []
    for course in courses_alone(pool):
        member = course.site.name
        journal.assumptions |= {SIMULATED_NOTICE, *_could_bid_alone(pool.site, member, pool.first)}
        try:
            found += _results(pool.site, member, runner.run(course, on_day).journal.statements)
        except FlexdeskError as error:
            journal.assumptions.add(_failure(member, error))
    return found


class PaperAlone:
    """The same for a running portfolio. Each member's run goes on from one day to the next.

    The runs are kept in a warehouse of their own, so that no table shows a member trading.
    """

    def __init__(self, replay: Replay, shadow: Warehouse, outages: Sequence[Outage]) -> None:
        self._pool, self._shadow, self._outages = replay, shadow, outages

    def settle(self, statement: Statement) -> list[AloneDay]:
        """For those who have a part in a day that the portfolio has settled."""
        site, found = self._pool.site, []
        for member in dict.fromkeys(share.member for share in statement.shares):
            self._pool.notes.add(SIMULATED_NOTICE)
            try:
                found += _results(site, member, [self._settle(member, statement.day)])
            except FlexdeskError as error:
                self._pool.notes.add(_failure(member, error))
        return found

    def _settle(self, member: str, day: date) -> Statement:
        pool, prefix = self._pool, qualified(member, "")
        run = Run(pool.site.name, pool.site.alone(member), DEFAULT_STRATEGY, "paper")
        outages = [
            replace(outage, unit=outage.unit.removeprefix(prefix))
            for outage in self._outages
            if outage.unit.startswith(prefix)
        ]
        past = self._shadow.journal(run.name, member, day - timedelta(1), day + timedelta(1))
        site, history = with_outages(run.site, outages), _own(pool.history, member)
        replay = Replay(site, history, past=past, store=pool.forecaster.store)
        earlier = range(day_span(first_day_needed(site.grid, day)).start, day_span(day).start)
        for reading in (
            self._shadow.meter_readings(run.name, member, earlier) if site.grid.peaks else ()
        ):
            replay.meter_log.record(reading)
        for each in (day, day + timedelta(1)):
            if pool.book.is_traded(each, FOREVER):
                replay.bid(each)
        statement = replay.settle(day)
        # A day that lacks data is not kept, so that it is traded afresh once the data is there.
        if not statement.missing:
            self._shadow.save_run(run, replay.take())
        return statement


def _own(history: History, member: str) -> History:
    """The market's series, and the member's under its own names."""
    tracks = {
        key: track for key, track in history.tracks.items() if not key.startswith(SITE_PREFIX)
    }
    for key, track in history.tracks.items():
        owner, name = unqualified(key)
        if owner == member:
            tracks[site_series(name)] = track
    return History(history.zone, tracks, history.seconds)


def _results(site: Site, member: str, statements: Iterable[Statement]) -> list[AloneDay]:
    fee_share = site.portfolio.fee_share
    return [
        AloneDay(member, each.day, sum(entry.amount_eur for entry in each.entries), fee_share)
        for each in statements
        if not each.missing
    ]


def _could_bid_alone(site: Site, member: str, day: date) -> Iterable[Label]:
    own = site.alone(member)
    open_to_it = {each.market for each in assess(own, day) if each.eligible}
    if markets := [m for m in site.markets if m in open_to_it and m not in own.markets]:
        yield Label(
            LabelKind.DOUBTFUL,
            f"'{member}' is large enough for {', '.join(markets)} alone, but its own file does not "
            "list them in 'markets'. So its gain includes what it could earn there by itself.",
        )


def _failure(member: str, error: FlexdeskError) -> Label:
    return Label(
        LabelKind.LEFT_OUT, f"the gain and fee of '{member}', which cannot run alone. {error}"
    )
