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
_EXPORT = (
    r"\b(netz|net|nat|el|strom|grid)?e(x|ks)port(s|ed|eret|erad|iert|za\w+|energ\w+|leist\w+)?\b"
)
_TO_GRID = (
    rf"{_EXPORT}|ein(ge)?speis|ru?e?ck(ge)?(speis|liefer)|inmat|indfod|\b(feed|fed) ?in\b"
    rf"|back ?feed|grid feed|u?e?berschuss|overskott|overskud|\b(to|into|til|till|ins|an) {_GRID}"
    r"|\b(surplus|sold|solgt|sald|verkauft|d06)\b"
)
_PRODUCED = r"generat(ion|ed)|erzeug|photovolt|\b(pv|solar|solcell\w*|solel|e18)\b"
# These three name a direction only on their own: `Injection moulding` and `Wind tunnel` consume.
_TO_GRID_ALONE = r"\b(returned|injection|injected|salg|salt el|verkauf|exp)\b|forsaljning"
_PRODUCTION = r"produ([ck]tion|ced|ceret|cerad|ziert)|\b(wind|vind)(kraft\w*)?\b|\b(ertrag|yield)\b"
_TWO_WAY = (  # grid companies and their customers use these in opposite senses
    r"\b(netz)?(lieferung|abgabe)\b|\b(geliefert|abgegeben|utmat|negativ)|\b(levering|leveret"
    r"|afgivet|leverans|levererad|received|outflow|outgoing|reverse|out|ut|ud)\b"
)
_TWO_WAY_ANYWHERE = r"\b(lieferung|netzabgabe|utmatning)\b"
# With one of these, a direction's word is part of a name, or says what a demand leaves out.
_QUALIFIER = (
    r"port ?(hall|hal\b|lager|wareh|depart|abteil|a[fv]del|terminal|office|dock)\w*( [kmg]?wh?)?$"
    r"|street|strasse|\b(gmbh|ltd|e[xk]s?[ck]l\w*|in[ck]l\w*|ohne|uden|utan|without|net of|after)\b"
)
_FILLER = (
    rf"{GENERIC}|\b(net|netto|gross|brutto|gesamt|summe|sum|totalt|samlet|energi|strom|wirk\w+"
    r"|own|egen|ht|nt|min|l?\d+|aktiv|af|supply|delivered|[aep])\b"
)
_ANY = "|".join(
    (_FROM_GRID, CONSUMPTION, _TO_GRID, _PRODUCED, _TO_GRID_ALONE, _PRODUCTION, _TWO_WAY)
)
_EXPORT_IS_POSITIVE = rf"({_TO_GRID})\w* (plus|positiv)|\+ ?=? ?(export|einspeis|feed)"
# An OBIS code's first figure is 1 for import and 2 for export, or 20, 40 or 60 more for a phase.
_OBIS = re.compile(r"(?<![\d.])(?:1\.\d\.)?[246]?([12])[._]0?(?:[4-9]|29)[._]\d(?![\d]|\.\d\b)")
_SIGNED_LETTER = re.compile(
    r"(?<![\w+-])(?:([-+])[APE]|(?:[APE]|(?:Wirk\w+|[Aa]ctive \w+)(?: (?=. ?[(\[]))?)([-+]))"
    r"(?![\w+-])"
)
_DIRECTION = (
    r"^(energy |energi|energie|flow |liefer|strom|fluss|mess|meter |power )?"
    r"(direction|richtung|retning|riktning)$"
)
_KIND = rf"{_DIRECTION}|(\btype?|typ|\bart)$|obis|kennzahl|\b(register|kanal|channel|metercode)$"
_COMPASS = re.compile(r"[NSWVØO][NSEWVØO]{0,2}|E[NS]E")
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
    for pattern, flow in ((_TO_GRID, Flow.TO_GRID), (_PRODUCED, Flow.PRODUCED)):
        if re.search(pattern, words):
            return Flow.IN_DOUBT if re.search(_QUALIFIER, words) else flow
    is_alone = not other_words(words) and not re.search(_QUALIFIER, words)
    if re.search(_PRODUCTION, words):
        is_alone &= not re.search("hal|lin[ij]e|lokal", words)
        return Flow.PRODUCED if is_alone else Flow.IN_DOUBT
    if is_alone and re.search(_TO_GRID_ALONE, words):
        return Flow.TO_GRID
    return Flow.IN_DOUBT if re.search(_TWO_WAY if is_alone else _TWO_WAY_ANYWHERE, words) else None


def other_words(text: str) -> set[str]:
    """Those that say neither which way nor how much, such as the name of a meter."""
    return set(re.sub(_FILLER, " ", re.sub(rf"\w*({_ANY})\w*", " ", words_of(text))).split())


def is_counterpart(text: str, inflow: str) -> bool:
    """Whether it is feed-in by contrast, as `Hall 2 Lieferung` is beside `Hall 2 Bezug`."""
    may_be_out = says(f"{_TO_GRID}|{_TO_GRID_ALONE}|{_TWO_WAY}", text) and not says(
        _QUALIFIER, text
    )
    flow = flow_in(text)
    return may_be_out and not (flow and flow.is_in) and other_words(text) <= other_words(inflow)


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
    labelled = [(label, cell) for label, cell in pairs if _states_direction(label, cell)]
    for cells in (list(filter(None, row)) for row in table.preamble if any(row)):
        label, colon, rest = cells[0].partition(": ")
        own = [(label, cell) for cell in ([rest] if colon else []) + cells[1:]]
        if not says(r"\b(type?|art)$", label) or not any(says(_EXPORT, cell) for _, cell in own):
            labelled += [pair for pair in own if _states_direction(*pair)]
        pairs += [*own, ("", cells[0])]
    for flows in (
        {flow_in_cell(label, cell) for label, cell in labelled if cell in above},
        set(map(_mentioned, above)),
        {flow_in_cell(label, cell) for label, cell in labelled},
        {_mentioned(cell) for _, cell in pairs},
    ):
        if found := [flow for flow in Flow if flow in flows]:
            return None if found[0].is_in and not found[-1].is_in else found[0]
    return None


def _states_direction(label: str, cell: str) -> bool:
    return is_direction_heading(label) or (says(_KIND, label) and not other_words(cell))


def _mentioned(cell: str) -> Flow | None:
    """Unlabelled, a word may be part of a name or an address, and `Export` may be the file."""
    flow, words = flow_in(cell), words_of(cell)
    if flow is None or flow.is_in:
        return flow
    if flow is Flow.TO_GRID and not other_words(cell):
        if re.search(r"\b[kmg]?wh?\b|grid", words) or not re.search(rf"{_EXPORT}|\d", words):
            return flow
        if re.search(rf"({_EXPORT})$", words) and not words.endswith("ed"):  # and with no date
            return Flow.IN_DOUBT
    likely = rf"{_PRODUCED}|{_PRODUCTION}|ein(ge)?speis|inmat|feed ?in|u?e?berschuss"
    return Flow.IN_DOUBT if re.search(likely, words) or _OBIS.search(cell) else None


def direction_column(table: CellTable) -> str | None:
    """The heading of a column that gives the rows different directions."""
    for heading in table.headings.values():
        sample = set(table.sample(heading))
        if len(sample) > _MOST or any(map(_COMPASS.fullmatch, sample)):
            continue
        if not says(_KIND, heading) and not any(map(flow_in, sample)):
            continue
        distinct = table.distinct(heading)[0]
        cells = list(filter(None, distinct.to_pylist())) if len(distinct) <= _MOST else []
        if len(cells) > 1 and (
            is_direction_heading(heading) or _are_directions(table, heading, cells)
        ):
            return heading
    return None


def _are_directions(table: CellTable, heading: str, cells: list[str]) -> bool:
    """As opposed to remarks, or to a plant's modes such as `Production` and `Standby`."""
    if 2 * table.column(heading).null_count > len(table):
        return False
    flows = {flow_in(cell) for cell in cells if not other_words(cell)} - {None}
    ways = {flow.is_in for flow in flows if flow}
    return len(ways) == 2 or (Flow.TO_GRID in flows and not all(map(flow_in, cells)))
