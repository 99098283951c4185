"""What each service offers, for which zones and days. A new dataset is one more entry."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from models.core.timeline import QUARTER_S, days_span
from models.markets.catalogue import DENMARK, SWEDEN, ZONES
from models.markets.series import SERIES

KEY_VARIABLE = "ENTSOE_API_KEY"
MIMER_MFRR_ENERGY_UNTIL = date(2025, 3, 4)  # that export has given only zeros since


@dataclass(frozen=True)
class Feed:
    source: str
    dataset: str
    zones: tuple[str, ...]
    series: tuple[str, ...]  # a day that lacks one is fetched; a reply without the first is empty
    markets: tuple[str, ...] = ()  # the markets that need it; every site does if there are none
    since: date = date(2015, 1, 1)
    until: date = date.max
    zone_since: Mapping[str, date] = field(default_factory=dict)
    window_days: int = 1100
    lag_days: int = 0  # a day must be there this many days after it began
    fills_gaps: bool = False  # is only asked for what a preferred source left out
    optional: bool = False  # may well have nothing, which is then no alarm
    has_zone_column: bool = True
    one_zone_a_request: bool = False
    kept_days: int | None = None  # after which the service drops it
    holes: tuple[date, ...] = ()  # days that the publisher is known to lack, which earn a note

    @property
    def by_second(self) -> bool:
        return SERIES[self.series[0]].by_second

    @property
    def ahead(self) -> bool:
        """Whether it publishes tomorrow's values today."""
        return SERIES[self.series[0]].timing != "after_end"

    @property
    def name(self) -> str:
        return f"{self.source} {self.dataset}"


@dataclass(frozen=True)
class Request:
    feed: Feed
    zones: tuple[str, ...]
    first: date
    last: date

    @property
    def edges(self) -> tuple[int, int]:
        span = days_span(self.first, self.last)
        return span.start * QUARTER_S, span.stop * QUARTER_S

    def __str__(self) -> str:
        days = f"{self.first}" if self.first == self.last else f"{self.first} to {self.last}"
        return f"{self.feed.name} for {', '.join(self.zones)}, {days}"


_AFRR = ("afrr_capacity", "afrr_energy")
_NORDIC_FCR = ("fcr_n", "fcr_d_up", "fcr_d_down")
# FCR-N and Swedish aFRR are paid the regulating price for their energy.
_REGULATING = ("mfrr_capacity", "mfrr_energy", "fcr_n", "afrr_capacity")
_SPOT_ZONES = (*DENMARK, "SE3", "SE4")
_SPOT, _IMBALANCE, _FCR = ("day_ahead_price",), ("imbalance_price",), ("fcr_n_capacity_price",)
_AFRR_CAPACITY, _MFRR_CAPACITY = ("afrr_up_capacity_price",), ("mfrr_up_capacity_price",)
_MFRR_ENERGY, _SECONDS = ("mfrr_up_energy_volume",), ("afrr_up_marginal_price",)
_QUARTER_BALANCING = date(2025, 3, 4)

_energinet = partial(Feed, "energinet")
_one_zone = partial(_energinet, has_zone_column=False)
_mimer = partial(Feed, "mimer", window_days=366, lag_days=3)
# ENTSO-E refuses more than 28 days of 24 hours, and a window may hold a day of 25.
_entsoe = partial(Feed, "entsoe", window_days=27, one_zone_a_request=True)

# In the order of fetching: preferred sources before those that fill their gaps, and bulk last.
FEEDS: tuple[Feed, ...] = (
    _energinet("Elspotprices", _SPOT_ZONES, _SPOT, until=date(2025, 9, 30)),
    _energinet("DayAheadPrices", _SPOT_ZONES, _SPOT, since=date(2025, 10, 1)),
    _energinet(
        "RegulatingBalancePowerdata", DENMARK, _IMBALANCE, until=_QUARTER_BALANCING, lag_days=1
    ),
    _energinet(
        "ImbalancePrice",
        DENMARK,
        (*_IMBALANCE, "afrr_up_energy_volume"),
        since=_QUARTER_BALANCING,
        lag_days=1,
    ),
    _energinet(
        "MfrrEnergyActivationMarket",
        DENMARK,
        _MFRR_ENERGY,
        _REGULATING[:3],
        _QUARTER_BALANCING,
        lag_days=1,
    ),
    _energinet(
        "AfrrReservesNordic",
        (*DENMARK, *SWEDEN),
        _AFRR_CAPACITY,
        ("afrr_capacity",),
        date(2022, 12, 8),
        zone_since={"DK1": date(2024, 10, 2)},
    ),
    *(
        _one_zone(
            f"MfrrReserves{zone}",
            (zone,),
            _MFRR_CAPACITY,
            ("mfrr_capacity",),
            until=date(2023, 6, 20),
        )
        for zone in DENMARK
    ),
    _energinet(
        "MfrrCapacityMarket",
        DENMARK,
        _MFRR_CAPACITY,
        ("mfrr_capacity",),
        date(2023, 6, 21),
        holes=(date(2023, 6, 23),),
    ),
    _energinet(
        "FcrNdDK2",
        ("DK2", *SWEDEN),
        (*_FCR, "fcr_n_capacity_price_early"),
        _NORDIC_FCR,
        date(2021, 11, 9),
    ),
    _one_zone("FcrDK1", ("DK1",), ("fcr_capacity_price",), ("fcr",), date(2021, 1, 19)),
    _one_zone("FfrDK2", ("DK2",), ("ffr_capacity_price",), ("ffr",), optional=True),
    _energinet(
        "Forecasts_Hour",
        DENMARK,
        ("wind_onshore_forecast",),
        since=date(2019, 10, 31),
        optional=True,
    ),
    _mimer(
        "PrimaryRegulation", ("DK2", *SWEDEN), _FCR, _NORDIC_FCR, date(2021, 1, 1), fills_gaps=True
    ),
    _mimer(
        "AutomaticFrequencyRestorationReserve",
        SWEDEN,
        _AFRR_CAPACITY,
        ("afrr_capacity",),
        fills_gaps=True,
    ),
    _mimer(
        "ManualFrequencyRestorationReserveCM",
        SWEDEN,
        _MFRR_CAPACITY,
        ("mfrr_capacity",),
        date(2023, 10, 18),
    ),
    _mimer(
        "ManualFrequencyRestorationReserve",
        SWEDEN,
        _MFRR_ENERGY,
        _REGULATING,
        until=MIMER_MFRR_ENERGY_UNTIL,
        optional=True,
    ),
    Feed("esett", "EXP14", SWEDEN, _IMBALANCE, since=date(2021, 11, 1), window_days=30, lag_days=3),
    _entsoe("A44", ("AT", "SE1", "SE2"), _SPOT),
    _entsoe("A85", ("AT",), _IMBALANCE, lag_days=2),
    _entsoe("A84", ("AT",), ("afrr_up_energy_price",), _AFRR, lag_days=2, optional=True),
    _entsoe("A24", ("AT",), ("afrr_up_energy_volume",), _AFRR, lag_days=2, optional=True),
    _entsoe(
        "A15",
        ("AT",),
        ("afrr_up_capacity_price_min",),
        ("afrr_capacity",),
        window_days=3,
        optional=True,
    ),
    _entsoe("A81", ("AT",), ("afrr_up_capacity_volume",), ("afrr_capacity",), optional=True),
    *(
        _entsoe(
            f"A44-IDA{n}",
            ZONES,
            (f"intraday_auction_{n}_price",),
            ("intraday_auctions",),
            date(2024, 6, 14),
            optional=True,
        )
        for n in (1, 2, 3)
    ),
    _entsoe("A65", ZONES, ("load_forecast",), optional=True),
    _entsoe("A69", (*SWEDEN, "AT"), ("wind_onshore_forecast",), optional=True),
    _energinet(
        "AfrrEnergyActivation",
        DENMARK,
        _SECONDS,
        _AFRR,
        date(2024, 10, 2),
        window_days=31,
        lag_days=1,
        optional=True,
        kept_days=91,
    ),
    _entsoe(
        "A84-4s",
        ("AT",),
        _SECONDS,
        _AFRR,
        date(2022, 6, 22),
        window_days=1,
        lag_days=1,
        optional=True,
    ),
)
