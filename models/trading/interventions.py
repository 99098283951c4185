"""What overrules a bid while its gate is open: a withdrawal by hand, a pause, or an outage."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date

from models.core.notices import Intervention, Notices, Outage
from models.core.records import Bid
from models.core.timeline import FOREVER, day_of
from models.markets.book import ROLLING
from models.markets.rules import BUY, DAY_AHEAD, SELL
from models.site import Site
from models.trading.awards import obligations_by_day
from models.trading.outages import governing

REPLACE, WITHDRAW, PAUSE, RESUME = "replace", "withdraw", "pause", "resume"
BY_HAND, FOR_OUTAGE, PAUSED = "By hand.", "A unit is out.", "The market is paused."


def pauses_in_force(
    made: Iterable[Intervention], markets: Sequence[str], moment: int
) -> dict[str, Intervention]:
    """By market. Day-ahead is never paused, since the site needs its energy."""
    pauses: dict[str, Intervention] = {}
    for each in made:
        if each.action in (PAUSE, RESUME) and each.made_at <= moment:
            pauses |= dict.fromkeys([each.market] if each.market else markets, each)
    return {
        market: each
        for market, each in pauses.items()
        if each.action == PAUSE and moment < (each.end or FOREVER) and market != DAY_AHEAD
    }


def predates_pause(bid: Bid, made: Sequence[Intervention]) -> bool:
    """Whether its market was paused after it was decided, and before its gate closed."""
    return any(
        each.action == PAUSE
        and bid.submitted_at <= each.made_at < bid.gate_closure
        and bid.market in pauses_in_force(made, [bid.market], each.made_at)
        for each in made
    )


def predates_outage(bid: Bid, outages: Sequence[Outage]) -> bool:
    down = (outage for quarter in bid.span for outage in governing(outages, quarter))
    # Within one second, a dispatch stamps its bids after the outages that it knows of.
    same_second = bid.gate == ROLLING
    return any(bid.submitted_at - same_second < o.known_at < bid.gate_closure for o in down)


def overruled(
    bids: Iterable[Bid], notices: Notices, site_on: Callable[[date], Site]
) -> list[tuple[Bid, str]]:
    """The bids that must be withdrawn, each with the reason. Balancing energy is not among them."""
    standing = [b for b in bids if b.stands and (b.gate != ROLLING or b.direction in (BUY, SELL))]
    by_hand = {(i.day, i.gate): i.made_at for i in notices.interventions if i.action == WITHDRAW}
    found, offers = [], []
    for bid in standing:
        if bid.submitted_at <= by_hand.get((day_of(bid.span.start), bid.gate), 0):
            found.append((bid, BY_HAND))
        elif predates_pause(bid, notices.interventions):
            found.append((bid, PAUSED))
        elif bid.direction not in (BUY, SELL):
            offers.append(bid)
    return found + [(bid, FOR_OUTAGE) for bid in _lost(offers, notices.outages, site_on)]


def _lost(
    offers: list[Bid], outages: Sequence[Outage], site_on: Callable[[date], Site]
) -> list[Bid]:
    """A portfolio keeps the offers that its other members could hold if all of them won."""
    outdated = [bid for bid in offers if predates_outage(bid, outages)]
    if not outdated or not site_on(day_of(outdated[0].span.start)).portfolio.members:
        return outdated
    won = [replace(bid, accepted_mw=None) if bid in outdated else bid for bid in offers]
    owed = obligations_by_day(site_on, won, outages, FOREVER)
    at_risk = {each.quarter for each in owed if each.is_at_risk}
    return [bid for bid in outdated if not at_risk.isdisjoint(bid.span)]
