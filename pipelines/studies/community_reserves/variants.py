"""The example site under the paper's rules, and under ours.

The paper keeps an hour of energy behind every reserve, and no spare power. It ties each bid to a
member, where here any unit that is fast enough may deliver. Its two kinds of failure are as we read
them.
"""

from typing import Any

from models.site import Site

PAPER, DEFAULT = "paper's rules", "default settings"
# The paper keeps an hour of energy behind every reserve, and no spare power.
_PAPER_TERMS = {"endurance_h": 1, "headroom": 1, "opposite_headroom": 0}


def _with_terms(site: Site, terms: dict[str, Any]) -> Site:
    for market in site.markets:
        site = site.with_terms(market, **terms)
    return site


def paper_rules(site: Site) -> Site:
    return _with_terms(site, _PAPER_TERMS).changed(uncertainty={})


def without_ffr(site: Site) -> Site:
    return site.changed(markets=[market for market in site.markets if market != "ffr"])


def paid_hourly_price(site: Site) -> Site:
    """The paper's (3a) pays an accepted bid the hour's published price, not its own."""
    return _with_terms(site, {"pay_as_bid": False})


def variants(site: Site) -> dict[str, Site]:
    """The settings that are compared at the headline number of scenarios."""
    paper = paper_rules(site)
    return {
        PAPER: paper,
        DEFAULT: site,
        f"{PAPER}, no FFR": without_ffr(paper),
        f"{DEFAULT}, no FFR": without_ffr(site),
        f"{PAPER}, no FFR, hourly price": paid_hourly_price(without_ffr(paper)),
    }
