"""Acknowledgements of the site's bids, from a table or from the operator's document."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from models.core.errors import InputError
from models.core.records import Bid
from pipelines.live import cim
from pipelines.live.incoming.own_bids import OwnBids, rounds_of
from pipelines.live.incoming.table import InboxTable
from pipelines.live.outgoing.sent_log import terms

ACKNOWLEDGED, REJECTED = "acknowledged", "rejected"
_STATUSES = {"accepted": ACKNOWLEDGED, ACKNOWLEDGED: ACKNOWLEDGED, REJECTED: REJECTED}

Verdict = tuple[Bid, str, str]  # a bid, its new status, and the reason


def verdicts_in_table(table: InboxTable, own: OwnBids) -> Iterator[Verdict]:
    rows = zip(*map(table.words, ("bid_id", "status", "reason")), strict=True)
    for row, (bid_id, status, reason) in enumerate(rows):
        if bid_id.lower() not in own.by_id:
            raise table.error(row, f"'{bid_id}' is no bid of this site in the last week.")
        if status.lower() not in _STATUSES:
            raise table.error(row, f"the status is '{status}'. Write accepted or rejected.")
        yield own.by_id[bid_id.lower()], _STATUSES[status.lower()], reason


def verdicts_in_document(
    name: str, answer: cim.Answer, own: OwnBids
) -> tuple[list[Verdict], list[str]]:
    """Also a sentence if a withdrawal failed. An answer to a replaced version changes nothing."""
    if not (sent := own.in_document(answer.document_id)):
        raise InputError(f"{name} answers no document that this site sent in the last week.")
    bids = {bid.key: bid for bid in own.by_id.values() if bid.key in sent}
    reasons = {own.by_id[i].key: why for i, why in answer.bid_reasons.items() if i in own.by_id}
    status = ACKNOWLEDGED if answer.accepted else REJECTED
    verdicts = [
        (bid, status, reasons.get(key, answer.reason))
        for key, bid in bids.items()
        if sent[key] == terms(bid)
    ]
    withdrawn = [bid for key, bid in bids.items() if not sent[key][0]]
    if answer.accepted or not withdrawn:
        return verdicts, []
    return verdicts, [
        f"The withdrawal of {rounds_of(withdrawn)} was rejected, so the operator may "
        f"still call those bids. {answer.reason}"
    ]


def rejections(verdicts: Iterable[Verdict]) -> list[str]:
    rejected: dict[tuple[str, str], list[Bid]] = defaultdict(list)
    for bid, status, reason in verdicts:
        if status == REJECTED:
            rejected[bid.market, reason].append(bid)
    return [f"Rejected: {rounds_of(bids)}. {why}".strip() for (_, why), bids in rejected.items()]
