"""Taking in the mFRR market's documents, which may come twice and out of order."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from lxml import etree

from models.core.errors import InputError
from models.core.notices import ActivationOrder
from models.core.timeline import QUARTER_S, day_of
from models.markets.countries import operator_of
from models.site import Site
from pipelines.live.alarms import Severity
from pipelines.live.incoming import activation_orders, operator_reports
from pipelines.live.incoming.checks import Offers
from pipelines.live.incoming.elements import created_at, text
from pipelines.live.incoming.own_bids import OwnBids, rounds_of
from pipelines.live.incoming.table import Report
from pipelines.live.state_files import read_json, write_json
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown

_ANSWER_DUE_S = 120
_ORDER_LEAD_S = 450  # an order is sent this long before its period
_REMEMBERED_S = 14 * 86_400


class MfrrDocuments:
    """Remembers when each order and result was created, and which orders a refusal lifted."""

    def __init__(
        self,
        workspace: Workspace,
        site: Site,
        now: int,
        own: OwnBids,
        alarm: Callable[[str, str, Severity], None],
    ) -> None:
        self._site, self._now, self._own, self._alarm = site, now, own, alarm
        self._file = workspace.waiting / "sent" / site.name / "received.json"
        self._times: dict[str, int] = read_json(self._file, {})
        self._stored = dict(self._times)

    def save(self) -> None:
        if self._times != self._stored:
            oldest = self._now - _REMEMBERED_S
            write_json(self._file, {key: at for key, at in self._times.items() if at > oldest})

    def orders(self, root: etree._Element, name: str) -> list[ActivationOrder]:
        """Those of an order, or of the provider's answer to one. A lifted order has 0 MW."""
        ids, resource = self._own.by_id, self._site.live.resource_id
        orders = activation_orders.orders_in(root, name, ids, resource)
        for order in orders:
            self._require_possible(order, name)
        declined = activation_orders.declined_in(root, name)
        for order in orders:
            if order.bid_id in declined:
                self._decline(order, declined[order.bid_id], created_at(root, name, self._now))
            elif text(root, "type", name) != activation_orders.ANSWER:
                sent_at = created_at(root, name, order.start - _ORDER_LEAD_S)
                self._times[f"order/{_key(order)}"] = sent_at
                self._announce(order)
        if strangers := activation_orders.strangers_on_resource(root, name, ids, resource):
            message = (
                f"{name} also activates {', '.join(strangers)} on the resource '{resource}'. "
                "That is no bid of this site, so it is not booked here."
            )
            self._alarm("activation", message, "warning")
        return [
            replace(order, quantity_mw=0.0) if f"lifted/{_key(order)}" in self._times else order
            for order in orders
        ]

    def _require_possible(self, order: ActivationOrder, name: str) -> None:
        """A direct activation begins in its bid's quarter or the one before, and runs on."""
        bid = self._own.by_id[order.bid_id]
        quarter = bid.span.start
        rule = self._site.rule_book.on(day_of(quarter))[bid.market]
        rivals = [b for b in self._own.journal(quarter).bids if quarter in b.span]
        most_mw = Offers(self._site, rivals).callable_mw(rule, bid.direction, quarter)
        is_near = (quarter - 1) * QUARTER_S <= order.start < (quarter + 1) * QUARTER_S
        is_alike = (bid.market, bid.direction) == (activation_orders.MARKET, order.direction)
        if not is_near or not is_alike or order.quantity_mw > most_mw + 1e-6:
            raise InputError(
                f"{name} orders {order.quantity_mw:g} MW {order.direction} from "
                f"{shown(order.start)}, but bid {order.bid_id} is for {bid.quantity_mw:g} MW of "
                f"{bid.market} {bid.direction} from {shown(quarter * QUARTER_S)}."
            )

    def _announce(self, order: ActivationOrder) -> None:
        bid = self._own.by_id[order.bid_id]
        message = (
            f"The operator orders {order.quantity_mw:g} MW of mFRR {order.direction} from "
            f"{shown(order.start)} to {shown(order.end)}, on bid {order.bid_id}."
        )
        if bid.stands and order.quantity_mw <= bid.quantity_mw:
            self._alarm("activation", message, "info")
        else:
            self._alarm("activation", f"{message} The desk has no such bid standing.", "error")

    def _decline(self, order: ActivationOrder, reason: str, answered_at: int) -> None:
        sent_at = self._times.get(f"order/{_key(order)}", order.start - _ORDER_LEAD_S)
        if not operator_of(self._site.zone).lifts_declined_orders:
            outcome = "It still binds: only Energinet lifts an order for that"
        elif not reason or answered_at > sent_at + _ANSWER_DUE_S:
            outcome = "It still binds: the answer must give a reason, within two minutes"
        else:
            outcome = "That lifts it, and its energy is not booked"
            self._times[f"lifted/{_key(order)}"] = answered_at
        message = (
            f"The order of {order.quantity_mw:g} MW from {shown(order.start)} on bid "
            f"{order.bid_id} was answered as unavailable. {outcome}. {reason}"
        )
        self._alarm("activation", message.strip(), "warning")

    def result(self, root: etree._Element, name: str, take: Callable[[Report], None]) -> None:
        """Pass on a result, without the quarters that a later one has reported."""
        report = operator_reports.result_in(root, name, self._site, self._own.by_id, self._now)
        created = created_at(root, name, self._now)
        report.values = {
            (series, quarter): value
            for (series, quarter), value in report.values.items()
            if created >= self._times.get(f"result/{quarter}", 0)
        }
        take(report)
        self._times |= {f"result/{quarter}": created for _, quarter in report.values}

    def availability(self, root: etree._Element) -> None:
        by_reason = defaultdict(list)
        for bid_id, reason in operator_reports.set_aside_in(root, self._own.by_id).items():
            by_reason[reason].append(self._own.by_id[bid_id])
        for reason, bids in by_reason.items():
            message = f"The operator set aside {rounds_of(bids)}. {reason}"
            self._alarm("unavailable", message.strip(), "warning")


def _key(order: ActivationOrder) -> str:
    return f"{order.order_id}/{order.revision}/{order.bid_id}"
