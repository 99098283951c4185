"""An upper bound on what a site or a portfolio can net over a period, while it stays in balance."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

from models.assessment.bound.days import KnownDay, KnownDays
from models.assessment.run import grid_labels
from models.assessment.yearly import calendar_charges_by_day, calendar_charges_per_year
from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.records import Delivery, MemberReading
from models.core.timeline import QUARTER_H, day_span, each_day
from models.optimisation.chain import Link, Solved, solve_chain
from models.planning.site_model import member_owner, unit_owner
from models.simulation.site_history import site_history
from models.site import Site
from models.units.battery import Battery
from models.units.storage import Storage

BOUND_NOTICE = Label(
    LabelKind.BOUND,
    "this is the most that perfect foresight could net in balance. No real desk can reach it. "
    "It trades by the quarter-hour in any quantity, and units need not be wholly on or off.",
)
_RESERVE_INCOME = ("piece", "mw")  # the columns of auctions, products and holders that earn


@dataclass(frozen=True)
class BoundDay:
    """A day's part of the bound. Only the sum over the period is a bound."""

    day: date
    net_eur: float | None  # None where a series is missing
    missing: tuple[str, ...]
    reserve_eur: float  # the part that reserves bring beyond the spot price
    calendar_charges_eur: float


@dataclass(frozen=True)
class Bound:
    days: tuple[BoundDay, ...]
    labels: frozenset[Label]
    cycles_per_day: dict[str, float]  # by battery
    calendar_charges_eur_per_year: float
    end_eur_per_mwh: dict[str, float]  # by store: what it would cost to end a MWh fuller

    @property
    def net_eur(self) -> float:
        """Over the days that lack nothing."""
        return sum(day.net_eur for day in self.days if day.net_eur is not None)


def upper_bound(
    site: Site,
    history: History,
    first: date,
    last: date,
    on_day: Callable[[date], None] | None = None,
) -> Bound:
    notes = {BOUND_NOTICE, *grid_labels(site)}
    history, days = site_history(site, history, notes), list(each_day(first, last))
    batteries = {name: unit for name, unit in site.units.items() if isinstance(unit, Battery)}
    cycles, figures, readings = dict.fromkeys(batteries, 0.0), [], list[Delivery]()
    period, stored_eur = KnownDays(site, history, first, last, notes), 0.0
    for day, (known, solved) in zip(days, _solved_days(period, days), strict=True):
        # Energy that is only moved to another day would otherwise look like chance.
        before_eur, stored_eur = stored_eur, period.stored_eur(known.link, solved.values)
        net_eur = None if known.missing else stored_eur - before_eur - solved.cost
        figures.append((day, net_eur, known.missing, _reserve_eur(known, solved)))
        readings += _readings(site, day, known, solved)
        for name, unit in batteries.items():
            mw = solved.values[known.template.columns[unit_owner(name), "discharge"]]
            cycles[name] += QUARTER_H * float(mw.sum()) / unit.capacity_mwh / len(days)
        if on_day:
            on_day(day)
    charges = calendar_charges_by_day(site, readings, history.latest())
    yearly_eur = calendar_charges_per_year(site, readings, history.latest())
    found = tuple(BoundDay(*each, charges[each[0]]) for each in figures)
    ends = zip(period.state_units, solved.end_costs.tolist(), strict=False)
    stores = {name: eur for name, eur in ends if isinstance(site.units[name], Storage)}
    return Bound(found, frozenset(notes), cycles, yearly_eur, stores)


def _solved_days(known: KnownDays, days: list[date]) -> Iterator[tuple[KnownDay, Solved]]:
    """Only the days of the present window are held in memory."""
    unsolved: deque[KnownDay] = deque()

    def links() -> Iterator[Link]:
        for day in days:
            unsolved.append(known.day(day))
            yield unsolved[-1].link

    for solved in solve_chain(links(), known.close):
        yield unsolved.popleft(), solved


def _reserve_eur(known: KnownDay, solved: Solved) -> float:
    earning = [own for (_, name), own in known.template.columns.items() if name in _RESERVE_INCOME]
    return -sum(float(known.link.program.cost[own] @ solved.values[own]) for own in earning)


def _readings(site: Site, day: date, known: KnownDay, solved: Solved) -> Iterator[Delivery]:
    """What each meter would read."""
    metered = {
        member.member_name: solved.values[known.template.columns[member_owner(member), "metered"]]
        for member in site.members.values()
    }
    for quarter, *each in zip(
        day_span(day), *(mw.tolist() for mw in metered.values()), strict=True
    ):
        members = (MemberReading(n, mw, mw) for n, mw in zip(metered, each, strict=True) if n)
        yield Delivery(quarter, sum(each), sum(each), sum(each), 0.0, {}, members=tuple(members))
