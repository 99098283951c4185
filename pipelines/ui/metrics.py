"""The status as Prometheus gauges. What is not known has no sample, and is never zero."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from models.core.timeline import QUARTER_S, day_of
from pipelines.steps.status import SiteStatus, Status
from pipelines.ui.glance import needs_a_person

MEDIA_TYPE = CONTENT_TYPE_LATEST
_HOLDING = ("site", "delivery", "market", "direction")
# By name, its meaning and its labels.
GAUGES: dict[str, tuple[str, tuple[str, ...]]] = {
    "needs_attention": ("1 if anything needs a person.", ()),
    "concerns": ("Problems, errors of the last day and outages.", ("site", "kind")),
    "alarms": ("Alarms of the last 24 hours.", ("severity",)),
    "site_info": ("Always 1.", ("site", "zone", "mode")),
    "site_needs_attention": ("1 if anything at the site needs a person.", ("site",)),
    "last_dispatch_timestamp_seconds": ("The start of the latest dispatched quarter.", ("site",)),
    "gate_closure_timestamp_seconds": ("When a gate next closes.", ("site", "gate")),
    "gate_is_bid": ("1 if that gate has its bids.", ("site", "gate")),
    "won_mwh": ("Energy traded, or MW times hours of capacity awarded.", _HOLDING),
    "pending_mwh": ("The same, bid and without a result yet.", _HOLDING),
    "storage_level_mwh": ("The latest level of a store.", ("site", "unit")),
    "late_series": ("Series that are overdue.", ("site",)),
    "month_net_eur": ("The net result of this month's settled days.", ("site",)),
    "month_unsettled_days": ("This month's past days that are not settled in full.", ("site",)),
}
_DELIVERIES = {0: "today", 1: "tomorrow"}

Sample = tuple[str, tuple[str, ...], float | None]


def exposition(status: Status) -> bytes:
    registry = CollectorRegistry()
    gauges = {
        name: Gauge(name, meaning, labels, namespace="flexdesk", registry=registry)
        for name, (meaning, labels) in GAUGES.items()
    }
    for name, labels, value in _samples(status):
        if value is not None:
            (gauges[name].labels(*labels) if labels else gauges[name]).set(value)
    return generate_latest(registry)


def _samples(status: Status) -> Iterator[Sample]:
    yield "needs_attention", (), status.needs_attention
    for labels, count in Counter((c.site or "", c.kind) for c in status.concerns).items():
        yield "concerns", labels, count
    for severity in ("error", "warning"):
        yield "alarms", (severity,), sum(alarm.severity == severity for alarm in status.alarms)
    for site in status.sites:
        yield from ((name, (site.site, *more), value) for name, more, value in _own(site, status))


def _own(site: SiteStatus, status: Status) -> Iterator[Sample]:
    yield "site_info", (site.zone, site.mode), 1
    yield "site_needs_attention", (), needs_a_person(site, status)
    yield "last_dispatch_timestamp_seconds", (), site.last_dispatch_at
    for gate in site.gates:
        yield "gate_closure_timestamp_seconds", (gate.gate,), gate.closes_at
        yield "gate_is_bid", (gate.gate,), gate.state == "bid"
    for held in (*site.position, *site.awards):
        if delivery := _DELIVERIES.get((held.day - day_of(status.at // QUARTER_S)).days):
            yield "won_mwh", (delivery, held.market, held.direction), held.won_mwh
            yield "pending_mwh", (delivery, held.market, held.direction), held.pending_mwh
    yield from (("storage_level_mwh", (store.unit,), store.level_mwh) for store in site.storage)
    yield "late_series", (), len(site.late_data)
    yield "month_net_eur", (), site.month.settled_net_eur
    yield "month_unsettled_days", (), len(site.month.unsettled_days)
