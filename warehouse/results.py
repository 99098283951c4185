"""What the warehouse keeps about runs and studies, besides their journals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Literal, Self

if TYPE_CHECKING:
    from models.assessment.bound.solve import Bound
    from models.assessment.run import Assessment
    from models.core.records import Statement
    from models.forecast.interface import Forecast
    from models.settlement.versions import Version
    from models.site import Site

BUILT_IN_BASELINE = "(spot-only)"  # its name in `savings`, which no run can have


@dataclass(frozen=True)
class Baseline:
    """The same plant on the same days, trading day-ahead only. It is stored with a backtest."""

    statements: Sequence["Statement"]
    assessment: "Assessment"


@dataclass(frozen=True)
class AloneDay:
    """What a portfolio's member would have netted alone, and the fee on its gain over that."""

    member: str
    day: date
    alone_eur: float
    fee_share: float


@dataclass(frozen=True)
class Fingerprints:
    """What produced a backtest. Runs of one strategy that agree in both have the same result."""

    code_fingerprint: str
    input_fingerprint: str


@dataclass(frozen=True)
class StoredBound:
    """An upper bound on a site's result, and what it was solved from."""

    site: "Site"
    bound: "Bound"
    fingerprints: Fingerprints


@dataclass(frozen=True)
class Run:
    """One named history of decisions at one site."""

    name: str
    site: "Site"
    strategy: str
    mode: str = "backtest"  # or "paper", "live"
    # Both cover a whole backtest, so they are only stored when it replaces the run.
    assessment: "Assessment | None" = None
    baseline: Baseline | None = None
    alone: Sequence[AloneDay] = ()
    fingerprints: Fingerprints | None = None
    bound: StoredBound | None = None
    versions: Sequence["Version"] = ()  # of the days that a daily command has just settled


@dataclass(frozen=True)
class _MartRow:
    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        """From a row of its table. The NaN of a data frame becomes None."""
        values = (row[each.name] for each in fields(cls))
        return cls(*(None if value != value else value for value in values))


@dataclass(frozen=True)
class Risks(_MartRow):
    """A row of `run_risks`, which the data dictionary describes."""

    market_share: float | None
    imbalance_share: float | None
    cycles_per_day: float | None
    has_grid_charge: bool
    warnings: list[str]


@dataclass(frozen=True)
class Saving(_MartRow):
    """A row of `savings`, which the data dictionary describes. `warnings` includes the run's."""

    baseline: str
    same_plant: bool
    days: int
    net_eur: float
    baseline_net_eur: float
    saving_eur: float
    saving_low_eur: float | None
    saving_high_eur: float | None
    standard_error_eur: float | None
    adjusted_saving_eur: float | None
    best_quarters_share: float | None
    warnings: list[str]


@dataclass(frozen=True)
class Figures:
    """What a run saved, if it has a baseline, and how far that can be trusted."""

    risks: Risks
    saving: Saving | None
    bound_net_eur: float | None = None
    capture_share: float | None = None

    @property
    def warnings(self) -> list[str]:
        return (self.saving or self.risks).warnings


@dataclass(frozen=True)
class Issued:
    """A forecast, and the moment whose knowledge it used."""

    moment: int
    forecast: "Forecast"


@dataclass(frozen=True)
class Acknowledgement:
    """The operator's answer to the bid with this `Bid.key`."""

    bid_key: str
    status: str  # such as "acknowledged", "rejected" or "withdrawn"
    at: datetime
    reason: str = ""


@dataclass(frozen=True)
class Event:
    """Something that an operator should see. A site, kind and message are stored only once."""

    at: datetime
    severity: Literal["info", "warning", "error"]
    kind: str  # such as "missed_gate", "degraded", "non_delivery" or "failure"
    message: str
    site: str | None = None
    run: str | None = None


@dataclass(frozen=True)
class Figure:
    """One cell of one of a study's tables."""

    table: str
    row: str
    column: str
    ours: float | None  # None where the data does not allow it; `note` then says why
    published: float | None = None
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class SweepPoint:
    """One variant of a sweep. Its money comes from the stored run that it names."""

    run: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # the varied keys and their values
    error: str = ""  # why it has no run
    reference: str | None = None  # the run that it is compared with; None is the first
    investment_eur: float | None = None  # what all its units cost to build
    calendar_charges_eur_per_year: float | None = None  # a cost is negative
    scenario: str | None = None
    is_bound: bool = False  # its money is in `bounds`
    is_added: bool = False  # only as a reference
    upkeep_eur_per_year: float = 0.0
    # The lifetime case, if there is one.
    years: int | None = None
    discount_rate: float | None = None
    fade_per_year: float | None = None
    reserve_price_path: Sequence[float] | None = None


@dataclass(frozen=True)
class MemberShare:
    """One member's part of an energy community's benefit, by one sharing method."""

    member: str
    method: str
    benefit_eur: float
    standalone_eur: float | None = None  # its net result on its own
