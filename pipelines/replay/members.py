"""What each member of a community gained in a run, against trading alone."""

from models.core.errors import InputError
from models.core.history import History
from models.core.labels import Label, LabelKind
from models.core.records import Journal
from models.forecast.store import ModelStore
from models.settlement.sharing import divide
from models.site import Site
from pipelines.replay.engine import Replay
from pipelines.replay.summary import complete_days, summarise
from warehouse.results import MemberShare

ALONE_NOTICE = Label(
    LabelKind.ASSUMPTION,
    "on its own, a member trades day-ahead only, behind its own meter and with the "
    "community's tariffs and grid limits.",
)
LOSS_NOTICE = Label(
    LabelKind.LOSS, "the members would have done better apart, so their shares are negative."
)


def alone(site: Site, member: str) -> Site:
    """One member's units as a site of their own."""
    units = site.document()["units"]
    owned = {name: units[name] for name in site.community.members[member]}
    return site.changed(units=owned, markets=[], community={})


def member_shares(
    site: Site, history: History, journal: Journal, store: ModelStore | None = None
) -> list[MemberShare]:
    """The shares over the days that every run settled in full. Adds its notes to the journal.

    The shares and the members' results alone add up to the community's result.
    """
    days = complete_days(journal)
    if not site.community.members or not days:
        return []
    apart = {}
    for member in site.community.members:
        try:
            replay = Replay(alone(site, member), history, store=store)
        except InputError as error:
            journal.assumptions.add(
                Label(LabelKind.LEFT_OUT, f"shares, as '{member}' cannot run alone. {error}")
            )
            return []
        replay.run(journal.statements[0].day, days[-1])
        apart[member] = replay.take()
    days = complete_days(journal, *apart.values())
    alone_eur = {member: summarise(own, days).net_eur for member, own in apart.items()}
    benefit_eur = summarise(journal, days).net_eur - sum(alone_eur.values())
    journal.assumptions |= {ALONE_NOTICE, LOSS_NOTICE} if benefit_eur < 0 else {ALONE_NOTICE}
    return [
        MemberShare(member, site.community.sharing, share_eur, alone_eur[member])
        for member, share_eur in divide(site, journal, set(days), benefit_eur).items()
    ]
