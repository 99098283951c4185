"""A portfolio's file together with its members' files, and who may trade each site."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from models.core.errors import InputError, suggest
from pipelines.workspace.site_file import with_changes

if TYPE_CHECKING:
    from models.site import Site

_MEMBERS = "members"  # as in `models.site`, whose import would slow down every `--help`


def listed_members(document: Mapping[str, Any]) -> list[str]:
    """The names in `portfolio.members`. Mistakes in that key are left for the site's own check."""
    table = document.get("portfolio")
    names = table.get(_MEMBERS) if isinstance(table, Mapping) else None
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


def with_members(
    document: Mapping[str, Any],
    changes: Mapping[str, Any],
    read: Callable[[str], Mapping[str, Any]],
) -> dict[str, Any]:
    """The changed document, with the file of each member. `members.NAME.KEY` changes a member."""
    if _MEMBERS in document or _MEMBERS in changes:
        raise InputError("Unknown key 'members'. List them in [portfolio], as members = [...].")
    theirs = {key: value for key, value in changes.items() if key.startswith(f"{_MEMBERS}.")}
    changed = with_changes(document, {k: v for k, v in changes.items() if k not in theirs})
    if "portfolio" in changed and (key := next((k for k in changes if k[:6] == "units."), None)):
        raise InputError(f"A portfolio's units are its members'. Write 'members.NAME.{key}'.")
    files = {}
    for name in listed_members(changed):
        try:
            file = read(name)
        except InputError as error:
            raise InputError(f"'portfolio.members' names '{name}'. {error}") from None
        prefix = f"{_MEMBERS}.{name}."
        own = {k.removeprefix(prefix): theirs.pop(k) for k in list(theirs) if k.startswith(prefix)}
        files[name] = with_changes(file, own)
    for key in theirs:
        hint = suggest(key.split(".")[1], files) if files else "The site is no portfolio."
        raise InputError(f"'{key}' names no key of a member. {hint}")
    return changed | {_MEMBERS: files} if files else changed


def require_sole_trader(site: "Site", portfolios: Mapping[str, Sequence[str]]) -> None:
    """No MW may be sold twice. `portfolios` lists, for each member, those that it is in."""
    if pools := portfolios.get(site.name):
        raise InputError(
            f"'{site.name}' is a member of '{pools[0]}', which trades for it. Name the portfolio, "
            "or take the site out of its 'portfolio.members'."
        )
    for member in site.portfolio.members:
        if others := [pool for pool in portfolios.get(member, ()) if pool != site.name]:
            raise InputError(
                f"'{member}' is a member of both '{site.name}' and '{others[0]}', so its power "
                "would be sold twice. Take it out of one of them."
            )
