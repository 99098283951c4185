"""Which way a flow goes at the meter, by what a text calls it."""

import re
from enum import Enum

from pipelines.sources.tables.table import CellTable
from pipelines.sources.tables.vocabulary import CONSUMPTION, GENERIC, says, words_of


class Flow(Enum):
    FROM_GRID = "import"
    CONSUMED = "consumption"  # which the site's own production may have covered
    TO_GRID = "feed-in"
    PRODUCED = "production"
    IN_DOUBT = "production or feed-in"  # or a demand, as that of a `Production hall` is

    @property
    def is_in(self) -> bool:
        return self in (Flow.FROM_GRID, Flow.CONSUMED)

    @property
    def is_out(self) -> bool:
        return self in (Flow.TO_GRID, Flow.PRODUCED)


_GRID = r"(the |das |dem |el)?(grid|network|netz|net|nettet|nat|natet)\b"
_FROM_GRID = (
    r"\bimport(s|ed|eret|erad|iert)?\b|bezug|bezogen|uttag|entnahme"
    rf"|\b(from|fra|fran|vom|aus) {_GRID}"
    r"|\b(purchased?|bought|kobt?|kopt?|offtake|withdrawal|aftag|inflow|d07)\b"
)
_TO_GRID = (
    r"\be(x|ks)port(s|ed|eret|erad|iert)?\b|(netz|net|nat|el|strom|grid)e(x|ks)port"
    r"|ein(ge)?speis|ru?e?ck(ge)?(speis|liefer)|inmat|indfod|\b(feed|fed) ?in\b|back ?feed"
    rf"|u?e?berschuss|overskott|overskud|\b(to|into|til|till|ins|an) {_GRID}"
    r"|\b(returned|surplus|injection|injected|sold|solgt|salg|sald|salt|verkauft?|d06)\b|forsaljning"
)
_PRODUCED = r"generat(ion|ed)|erzeug|photovolt|\b(pv|solar|solcell\w*|solel|e18)\b"
_PRODUCTION = r"\w*produ([ck]tion|ced|ceret|cerad|ziert)\w*|\b(wind|vind)(kraft\w*)?\b"
# Grid companies and their customers use these in opposite senses.
_TWO_WAY = (
    r"\b(netz|strom|energie)?(lieferung|abgabe)\b"
    r"|\b(geliefert\w*|levering|leveret|leverans|levererad|utmat\w+|received|outflow|reverse|out)\b"
)
_PLACE = r"hall|\bhal\b|lager|warehouse|depart|abteilung|afdeling|avdelning|terminal|office|dock"
_FILLER = (
    rf"{GENERIC}|\b(net|netto|gross|brutto|gesamt|summe|sum|totalt|samlet|energi|strom|wirk\w+"
    r"|own|egen|ht|nt|min|l?\d+)\b"
)
_EXPORT_IS_POSITIVE = rf"({_TO_GRID})\w* (plus|positiv)|\+ ?=? ?(export|einspeis|feed)"
# An OBIS code's first figure is 1 for import and 2 for export, or 20, 40 or 60 more for a phase.
_OBIS = re.compile(r"(?<![\d.])(?:1\.\d\.)?[246]?([12])[._]0?(?:[4-9]|29)[._]\d(?![\d]|\.\d\b)")
_SIGNED_LETTER = re.compile(
    r"(?<![\w+-])(?:([-+])(?:[AP]|E)|(?:[AP]|E|Wirk\w+ ?|[Aa]ctive \w+ ?)([-+]))(?![\w+-])"
)
_DIRECTION = (
    r"^(energy |energi|energie|flow |liefer|strom|fluss|mess|meter |power )?"
    r"(direction|richtung|retning|riktning)$"
)
_KIND = rf"{_DIRECTION}|(\btype?|typ|\bart)$|obis|kennzahl|\b(register|kanal|channel|metercode)$"
_MOST = 8  # different cells in a column of directions
# What only a column that is headed as one of directions can mean.
_CODES = {
    **dict.fromkeys(("in", "ind", "ein", "i", "+", "delivered", "forward"), Flow.FROM_GRID),
    **dict.fromkeys(("out", "ud", "ut", "aus", "e", "-"), Flow.TO_GRID),
}


def flow_in(text: str) -> Flow | None:
    """None if the text names no direction, or both, as a column of signed values does."""
    signs = {first or last for first, last in _SIGNED_LETTER.findall(text.replace("\u2212", "-"))}
    codes = {"+" if figure == "1" else "-" for figure in _OBIS.findall(text)} or signs
    words = words_of(text)
    if len(codes) == 1:
        inward = Flow.CONSUMED if re.search("verbrauch|consum", words) else Flow.FROM_GRID
        return Flow.TO_GRID if codes == {"-"} else inward
    outward = _outward(words)
    from_grid = re.search(_FROM_GRID, words)
    if not (from_grid or re.search(rf"{CONSUMPTION}|\be17\b", words)):
        return outward
    if outward in (None, Flow.IN_DOUBT):
        return Flow.FROM_GRID if from_grid else Flow.CONSUMED
    return Flow.TO_GRID if says(_EXPORT_IS_POSITIVE, text.replace("+", " plus ")) else None


def _outward(words: str) -> Flow | None:
    if re.search(_TO_GRID, words):
        return Flow.IN_DOUBT if re.search(_PLACE, words) else Flow.TO_GRID
    if re.search(_PRODUCED, words):
        return Flow.PRODUCED
    if re.search(_PRODUCTION, words):
        is_all = not re.sub(f"{_PRODUCTION}|{_FILLER}", "", words).strip()
        return Flow.PRODUCED if is_all and not re.search(_PLACE, words) else Flow.IN_DOUBT
    return Flow.IN_DOUBT if re.search(_TWO_WAY, words) else None


def is_two_way(text: str) -> bool:
    """Whether it is a word such as `Lieferung`, which is feed-in beside a `Bezug`."""
    return says(_TWO_WAY, text)


def is_direction_heading(heading: str) -> bool:
    return says(_DIRECTION, heading)


def flow_in_cell(heading: str, cell: str) -> Flow | None:
    """A cell's direction, with the heading of its column or the label of its line."""
    flow = flow_in(cell)
    if not is_direction_heading(heading):
        return flow
    return Flow.TO_GRID if flow is Flow.IN_DOUBT else flow or _CODES.get(cell.casefold())


def flow_around(table: CellTable, above: list[str]) -> Flow | None:
    """What the cells `above` a column, the account details and the constant columns say."""
    pairs = [(h, s[0]) for h in table.headings.values() if len(set(s := table.sample(h))) == 1]
    for row in table.preamble:
        cells = [cell for cell in row if cell]
        label, colon, rest = "".join(cells[:1]).partition(": ")
        pairs += [(label, cell) for cell in ([rest] if colon else []) + cells[1:]]
        pairs += [("", cell) for cell in cells[:1]]
    labelled = [(label, cell) for label, cell in pairs if says(_KIND, label)]
    for flows in (
        {flow_in_cell(label, cell) for label, cell in labelled if cell in above},
        set(map(_mentioned, above)),
        {flow_in_cell(label, cell) for label, cell in labelled},
        {_mentioned(cell) for _, cell in pairs},
    ):
        if found := [flow for flow in Flow if flow in flows]:
            return None if found[0].is_in and not found[-1].is_in else found[0]
    return None


def _mentioned(cell: str) -> Flow | None:
    """Unlabelled, a word may be part of a name or an address, and `Export` may be the file."""
    flow, words = flow_in(cell), words_of(cell)
    if flow is None or flow.is_in:
        return flow
    if flow is Flow.TO_GRID and not re.sub(rf"\w*({_TO_GRID})\w*|{_FILLER}", "", words).strip():
        if re.search(r"\b[kmg]?wh?\b|grid", words) or not re.search(r"e(x|ks)port|\d", words):
            return flow
        if not re.search(r"port\w|port.*\d", words):  # as `Exported 2025-01-16` has
            return Flow.IN_DOUBT if re.search(r"port|[89] 0\b", words) else None
    likely = rf"{_PRODUCED}|{_PRODUCTION}|ein(ge)?speis|inmat|feed ?in|u?e?berschuss|\b2 [89] 0\b"
    return Flow.IN_DOUBT if re.search(likely, words) else None


def direction_column(table: CellTable) -> str | None:
    """The heading of a column that gives the rows different directions."""
    for heading in table.headings.values():
        if not is_direction_heading(heading) and not any(map(flow_in, table.sample(heading)[:1])):
            continue
        distinct = table.distinct(heading)[0]
        cells = [cell for cell in distinct.to_pylist() if cell] if len(distinct) <= _MOST else []
        if len(cells) > 1 and is_direction_heading(heading):
            return heading
        flows = list(map(flow_in, cells))
        if all(flows) and len({flow.is_in for flow in flows if flow}) == 2:
            return heading
    return None
