"""The names by which columns and sheets are known."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from shopmend._model.errors import InputError, shown

Renames = Mapping[str, str]  # from a header, in lower case, to the header that the user says it stands for

HEADER_ROWS = 50  # a header must be among so many first rows

_MACHINE = (
    "machine|work center|work centre|workstation|resource|station|equipment|wc|work ctr|asset|"
    "maschine|arbeitsplatz|ressource|maquina|macchina|poste de travail"
)
_DURATION = (
    "duration|time|processing time|process time|proc time|run time|operation time|op time|machining time|total time|"
    "standard time|std time|run|dauer|zeit|bearbeitungszeit|duree|duracion|durata"
)
_START, _END = "start|from|begin|begins|starts|start time|start date", "end|to|until|ends|finish|end time|end date"
_REMARKS = (
    "ignore|description|desc|note|notes|comment|comments|remark|remarks|customer|client|material|drawing|status|"
    "operation description|op description|job description|part description|reason|total|uom|row|line|index|id"
)
# For each kind of table, its fields with their names. Where two columns name one field, the first group of names wins.
_FIELDS: dict[str, dict[str, tuple[str, ...]]] = {
    "routing": {
        "job": (
            "job|auftrag|fertigungsauftrag",
            "work order|production order|prod order|manufacturing order|shop order|wo|mo",
            "order|orden|commande|ordre",
            "lot|batch",
            "part|item|product|article",
        ),
        "operation": ("operation|op|oper|opn|vorgang|arbeitsgang|operacion|operazione", "task|activity|process"),
        "sequence": ("sequence|seq|operation sequence|op seq|oper seq|operation seq|step|position|pos|folge",),
        "machine": (_MACHINE,),
        "duration": (_DURATION,),
        "piece_time": ("piece time|cycle time|unit time|stuckzeit",),
        "setup_time": ("setup time|setup|rustzeit",),
        "quantity": ("quantity|qty|pieces|pcs|order quantity|order qty|lot size|batch size|menge|quantite|cantidad",),
        "energy": ("energy|energy use|energy consumption|consumption|energie|energia",),
        "piece_energy": ("piece energy",),
        "power": ("power|leistung|puissance|potencia",),
        "family": ("family|setup family|setup group|product family|part family|familie",),
        "pausable": ("pausable|can pause|may pause|interruptible",),
        "release": ("release|release date|release time|released|earliest start|ready date|available from",),
        "due": ("due|due date|due time|due by|deadline|delivery date|need date|required date|termin|liefertermin",),
        "priority": ("priority|prio|prioritat|priorite",),
        "unit": ("unit|time unit|duration unit",),
    },
    "shifts": {"machine": (_MACHINE,), "days": ("days|day|weekdays|weekday",), "start": (_START,), "end": (_END,)},
    "setups": {
        "machine": (_MACHINE,),
        "from": ("from|from family|previous family|from to",),
        "to": ("to|to family|next family",),
        "duration": (_DURATION + "|setup|setup time|changeover|changeover time",),
    },
    "off": {"machine": (_MACHINE,), "start": (_START + "|off from",), "end": (_END + "|off until",)},
    "holidays": {"start": ("date|day|" + _START, "holiday|holidays"), "end": (_END,)},
    "settings": {"setting": ("setting|key|parameter",), "value": ("value",)},
    "prices": {
        "days": ("days|day|weekdays|weekday|tage",),
        "start": (
            _START + "|mtu|valid from|datum von|von|anfang|beginn",
            "time|timestamp|datetime|date time|datetime utc|zeit|uhrzeit",
        ),
        "end": (_END + "|valid to|datum bis|bis|ende",),
        "date": ("date|datum",),
        "price": ("price|day ahead price|preis", "rate|value|cost"),
        "currency": ("currency",),
        "area": ("area",),
        "auction": ("sequence",),
    },
    "machines": {
        "machine": (_MACHINE, "id|name"),
        "idle_power": ("idle power|idle|standby power|standby",),
        "idle_rate": ("idle rate",),
        "power": ("power|working power|running power|rated power",),
    },
}
_SHEETS = {
    "routing": "routing|routings|routes|operations",
    "shifts": "shifts|shift|working hours",
    "setups": "setups|setup|changeovers|setup times",
    "off": "off|off windows|maintenance",
    "holidays": "holidays|holiday",
    "settings": "settings",
    "prices": "prices|price|tariff|electricity prices|energy prices",
    "machines": "machines|resources|work centers|work centres|workstations",
}
KINDS = tuple(_FIELDS)

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PER_PIECE = re.compile(r"(?:/| per )\s*(?:piece|pc|pcs|unit|part|item|ea|each|stk)\b")
_UNIT_WORD = re.compile(r"(?:^| )(?:in )?(s|secs?|seconds|mins?|minutes|h|hrs?|hours|days|kwh|wh|mwh|kw|w)$")
_NUMBER_WORDS, _NAME_WORDS = ("id", "no", "nr", "num", "number", "code"), ("name",)


class Header(NamedTuple):
    field: str  # empty if the column is not known
    rank: int
    unit: str


def key_of(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(_words(text))


def renames_of(columns: Mapping[str, str]) -> Renames:
    for target in columns.values():
        if not is_remark(target) and not any(header_of(target, kind).field for kind in KINDS):
            known = ", ".join(field.replace("_", " ") for field in _FIELDS["routing"])
            raise InputError(f"--column: {shown(target)} is not a column; use ignore, or one of {known}")
    return {name.strip().casefold(): target for name, target in columns.items()}


def renamed(title: str, renames: Renames) -> str:
    """The header that the user gave for a column. It keeps the unit of the file's own, unless it has one."""
    target = renames.get(title.casefold()) or renames.get(_BRACKETS.sub("", title).strip().casefold())
    if target is None:
        return title
    return target if _BRACKETS.search(target) else " ".join([target, *(m[0] for m in _BRACKETS.finditer(title))])


@lru_cache(maxsize=4096)
def header_of(title: str, kind: str) -> Header:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title[:200]).lower().replace("_", " ")
    text, per_piece = _PER_PIECE.subn("", text)
    unit = " ".join(_BRACKETS.findall(text)).strip().removeprefix("in ").rstrip(".").replace(" ", "")
    words = " ".join(_words(_BRACKETS.sub(" ", text)))
    names = _names(kind)
    if key_of(words) not in names and (found := _UNIT_WORD.search(words)):
        unit = found[1]
        words = words[: found.start()] or ("energy" if "wh" in unit else "power" if "w" in unit else "duration")
    field, rank = names.get(key_of(words), ("", 0))
    if per_piece:
        field = {"duration": "piece_time", "energy": "piece_energy"}.get(field, field)
    return Header(field, rank, unit)


def known_headers(cells: Sequence[str], renames: Renames) -> int:
    """How many fields a row names, for the kind of table that suits it best."""
    titles = [renamed(cell.strip(), renames) for cell in cells[:200]]
    return max(len({header_of(title, kind).field for title in titles} - {""}) for kind in KINDS)


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit, such as min or [kWh]."""
    return bool(_UNIT_WORD.fullmatch(text.strip("()[]").lower())) or text.strip("()[]").lower() in ("-", "pcs", "h:mm")


def is_remark(title: str) -> bool:
    """Whether a column is of the sort that is meant for people only."""
    return key_of(_BRACKETS.sub("", title)) in ("", *map(key_of, _REMARKS.split("|"))) or title.startswith("Unnamed: ")


def kind_named(name: str) -> str | None:
    return next((kind for kind, names in _SHEETS.items() if key_of(name) in map(key_of, names.split("|"))), None)


@lru_cache
def _names(kind: str) -> dict[str, tuple[str, int]]:
    names: dict[str, tuple[str, int]] = {}
    for field, groups in _FIELDS[kind].items():
        is_id = field in ("job", "operation", "sequence", "machine")
        endings = {"": 1, **dict.fromkeys(_NUMBER_WORDS * is_id, 0), **dict.fromkeys(_NAME_WORDS * is_id, 2)}
        for group, spellings in enumerate(groups):
            for spelling in spellings.split("|"):
                for ending, rank in endings.items():
                    names.setdefault(key_of(spelling) + ending, (field, 3 * group + rank))
    return names


def _words(text: str) -> list[str]:
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", bare.casefold())
