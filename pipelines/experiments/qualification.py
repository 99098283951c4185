"""Which reserve a site should qualify for next."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from datetime import date

from models.assessment.run import daily_stored_eur, grid_labels
from models.core.errors import InputError, MissingDataError
from models.core.history import History
from models.core.labels import Label
from models.markets.products import reserve_name, reserve_names
from models.site import Site
from pipelines.experiments.executors import run_all
from pipelines.replay.summary import replay

Reserves = tuple[str, ...]


@dataclass(frozen=True)
class Round:
    """What each candidate would bring, on top of the reserves that are held."""

    held: Reserves
    net_eur: dict[str, float]  # by candidate, best first
    # The same with the worth of what is left in stores and backlogs, which decides the order.
    adjusted_eur: dict[str, float] = field(default_factory=dict)

    @property
    def best(self) -> str:
        return next(iter(self.net_eur))


@dataclass(frozen=True)
class _Backtest:
    """One backtest: its net result on each day that it could settle."""

    daily_eur: dict[date, float]
    stored_eur: dict[date, float | None]
    assumptions: frozenset[Label]


@dataclass(frozen=True)
class Ranking:
    days: tuple[date, ...]  # those that the sums cover
    baseline_eur: float
    rounds: tuple[Round, ...]
    assumptions: frozenset[Label]
    baseline_adjusted_eur: float = 0.0


def add_in_turn(
    held: Reserves,
    candidates: Sequence[str],
    most: int,
    worth: Callable[[list[Reserves]], Sequence[float]],
) -> Iterator[Round]:
    """Add the best candidate, up to `most` times. Of equals, the first one wins."""
    left = list(candidates)
    for _ in range(min(most, len(left))):
        results = zip(left, worth([(*held, name) for name in left]), strict=True)
        found = Round(held, dict(sorted(results, key=lambda result: -round(result[1], 2))))
        yield found
        held = (*held, found.best)
        left.remove(found.best)


def with_reserves(site: Site, names: Reserves) -> Site:
    """The site, offering only these reserves."""
    kept = {
        rule.market
        for rule in site.rule_book.rules
        if rule.kind == "wholesale" or {reserve_name(rule, d) for d in rule.directions} & {*names}
    }
    return site.changed(markets=[m for m in site.markets if m in kept], prequalified=list(names))


def candidates(site: Site, day: date) -> list[str]:
    """The reserves in its `markets` that are not in its `prequalified`."""
    names = reserve_names(tuple(site.traded_rules(day).values()))
    return [name for name in names if name not in (site.prequalified or ())]


def rank_reserves(
    site: Site,
    history: History,
    first: date,
    last: date,
    most: int,
    executor: Executor,
    on_done: Callable[[], None] | None = None,
) -> Ranking:
    """Backtest each candidate beside what the site is prequalified for, and keep the best."""
    held, open_to_it = site.prequalified or (), candidates(site, last)
    if not open_to_it:
        raise InputError(
            f"'{site.name}' has no reserve left to qualify for. List the candidates in 'markets', "
            "and only those that it already holds in 'prequalified'."
        )
    trials: dict[Reserves, _Backtest] = {}

    def worth(choices: list[Reserves]) -> list[float]:
        new = [names for names in (held, *choices) if names not in trials]
        tasks = [(with_reserves(site, names), history, first, last) for names in new]
        trials.update(zip(new, run_all(executor, _try, tasks, on_done), strict=True))
        return [adjusted(names) for names in choices]

    def days() -> list[date]:
        return sorted(set.intersection(*(set(trial.daily_eur) for trial in trials.values())))

    def total(names: Reserves) -> float:
        return sum(trials[names].daily_eur[day] for day in days())

    def adjusted(names: Reserves) -> float:
        # The worth is only unknown without spot prices, and then no day is settled either.
        return total(names) + sum(trials[names].stored_eur[day] or 0.0 for day in days())

    found = list(add_in_turn(held, open_to_it, most, worth))
    if not days():
        raise MissingDataError(
            "No day could be settled with every candidate. `flexdesk check` shows what is lacking."
        )
    # A later round may have lost a day, so all are summed again over the same ones.
    rounds = (
        Round(
            r.held,
            *({name: add((*r.held, name)) for name in r.net_eur} for add in (total, adjusted)),
        )
        for r in found
    )
    notes = frozenset(note for trial in trials.values() for note in trial.assumptions)
    return Ranking(
        tuple(days()), total(held), tuple(rounds), notes | grid_labels(site), adjusted(held)
    )


def _try(task: tuple[Site, History, date, date]) -> _Backtest:
    site, history, *_ = task
    journal = replay(*task)
    complete = [statement for statement in journal.statements if not statement.missing]
    daily = {s.day: sum(entry.amount_eur for entry in s.entries) for s in complete}
    return _Backtest(
        daily, daily_stored_eur(site, journal, history), frozenset(journal.assumptions)
    )
