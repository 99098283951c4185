"""What headings and cells mean, in English, Danish, Swedish and German.

The patterns apply to `words_of` a text: lower case, without accents, split into words.
"""

import re
import unicodedata

_LETTERS = str.maketrans({"æ": "ae", "ø": "o", "ß": "ss"})

START = (
    r"\b(start|begin|anfang)|(start|beginn)\b|\b(from|fra|fran|von|ab|fr o m)\b"
    r"|\b(fra|fran|from)(dat|tid|time)"
)
END = (
    r"\b(end|ending|to|till?|bis|until|tom|t o m|stopp?)\b|(ende|slut)\b|\bslut"
    r"|\b(end|till?|to)(dat|tid|time|zeit|uhr)"
)
TIME = (
    rf"{START}|{END}|\bdate|dat[eo]\b|datum|time|\btid|tid\b|zeit|period|stamp|hour|stunde|uhr"
    r"|timme|kvart|interval|klokke|klock|\b(kl|dag|dygn|tag|day|ts|utc|changed|updated|mtu)\b"
)
TIME_OF_READING = r"(mess|ablese|ablesungs)zeitpunkt|avlasning|aflaesning"  # so an interval's end
YEAR, MONTH, DAY = "^(year|jahr|ar|aar)$", "^(month|monat|manad|maned)$", "^(day|dag|tag)$"
HOUR, MINUTE = "^(hour|stunde|timme|time)$", "^minute?$"
CALENDAR = (
    rf"{YEAR}|{MONTH}|{DAY}|{HOUR}|{MINUTE}"
    r"|^(week|woche|vecka|uge|index|row|unnamed \d+|\w*intervall?|time ms|epoch|resolution"
    r"|duration|dauer)$"
)
IDENTIFIER = (
    r"\b(id|nr|no|number|ean|gsrn|serial|tag|tagname|entity|sensor|channel|kanal|name)\b"
    r"|(nummer|punkts?id|ings?id)\b|obis|kennzahl|^tarif+$|^(malepunkt|matpunkt|za?e?hlpunkt\w*|za?e?hler"
    r"|anlaggning|anlage|meter|maler|matare|metering point)$"
)
UNIT = r"\b(units?|uom|currency|valuta|wa?e?hrung)\b|(enhed|enhet|einheit)\b"
STATUS = r"status|qualit|kvalitet|\bflags?\b|ersatzwert|messart|validity"
NO_MEASUREMENT = (
    r"^(bad|missing|invalid|no data|not available|mangler|manglende|ikke tilg|saknas|saknat|saknad"
    r"|ogiltig)|\b(fehlt|fehlend\w*|ungu?e?ltig\w*|kein\w* (wert|daten|messwert))\b"
)
METER_READING = (
    r"za?e?hlerstand|matarstallning|malerstand|taellerstand|maleraflaesning|rakneverk"
    r"|meter reading|\b(register|counter|odometer)\b|[ck]umul"
)
PRODUCTION = (  # in the name of a series
    r"produ[ck]tion|generation|erzeug|einspeis|inmat|\bfeed ?in\b|\b(pv|solar|wind|export)\b"
)
CONSUMPTION = r"consum|verbrauch|bezug|forbru|anvandning|uttag|\b(load|demand|usage|import)\b"
NOT_ENERGY = (
    r"\b(cost|price|pris|temp|voltage|current|amount|reactive)\b|kost|preis|pris\b|temperatur"
    r"|spannung|spanning|spaending|blind|reaktiv|belopp|betrag"
)
TOTAL = r"\b(total|totalt|sum|summa|summe|i alt|samlet)\b|gesamt"
REGISTER = (  # one of the tariffs or phases among which a meter shares its count
    r"\b(ht|nt|[tl][1-4]|1 [89] [1-4]|peak|offpeak|day|night|tag|nacht|dag|natt?)\b|tarif|phase"
    r"|\bfase?\b|(hog|lag|hoj|lav|spids)last"
)
SO_FAR = r"\b(today|heute|i ?dag|daily|tages\w+|dygns\w+|midnight|to date|so far)\b"
EXTREME = r"\b(min|max|minimum|maximum)\b(?<!\d min)"  # not the `min` of `15 min`
# Words that say how much, and not of what.
GENERIC = (
    r"\b(power|energy|energie?|active|value|values|mean|avg|average|total|meter|metered|site|grid"
    r"|electricity|el|effekt|leistung|wert|varde|vaerdi|maengde|consumption|usage|load|import"
    r"|verbrauch|forbrug|forbrukning|[kmg]?wh?|in)\b"
)
TIME_ZONE = r"\b(utc|gmt|normaltid|vintertid|winterzeit|normalzeit|standard time)\b"
ZONE_LABEL = r"^(time ?zone|zeitzone|tidszone?|tz|(utc|gmt|tz) offset|offset utc)"

_MONTH = r"[^\W\d_]{3,9}\.?"
_DATE = (
    rf"(?:[^\W\d_]{{2,10}}\.?,? )?(?:\d{{1,4}}[-./] ?\d\d?[-./] ?\d{{2,4}}|\d{{4}}[-./]\d\d?[-./]\d"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}})"
)
# These two apply to cells as they are written.
DATED_CELL = re.compile(rf"'?{_DATE}(?:[\sT_,/]+(?:kl\.? ?|at )?\d[-–+\w\s:./()]*(?:,\d+Z?)?)?")  # noqa: RUF001
NUMERIC_TIME = re.compile(
    r"(?:[345]\d{4}|1\d{9}|1\d{12})(?:[.,]\d+)?(?:e0)?|20\d{6}(?:[T ]?\d{4,6}(?:Z|[-+][\d:]+)?)?"
)


def words_of(text: str) -> str:
    """`MålepunktsID` becomes `malepunkts id`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower().translate(_LETTERS)
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return re.sub(r"[\W_]+", " ", letters).strip()


def says(pattern: str, text: str) -> bool:
    return bool(re.search(pattern, words_of(text)))


def side_of(heading: str) -> str:
    """Which end of an interval a heading names: `start`, `end`, or neither."""
    start, end = says(START, heading), says(END, heading)
    return "" if start == end else "start" if start else "end"
