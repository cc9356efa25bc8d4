"""What a header says: its field, its unit, and whether it counts for each piece."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from shopmend._files.notation import span_unit
from shopmend._files.vocabulary import key_of, meaning_of, meanings_in, names_in, spellings, unaccented, words_of
from shopmend._model.errors import InputError, shown

Renames = Mapping[str, str]  # from a header, in lower case, to the header that the user says it stands for

HEADER_ROWS = 50  # a header must be among so many first rows
RANKS_IN_GROUP = 3  # a name with "No.", the name alone, and the name with "name"

_BRACKETS = re.compile(r"[(\[{<\uff08\u3010]([^()\[\]{}<>\uff09\u3011]*)[)\]}>\uff09\u3011]")
_ENERGY_UNITS = {"kwh": "energy", "wh": "energy", "mwh": "energy", "kw": "power", "w": "power"}
_NAMED_BY_NUMBER = frozenset(
    ("job", "sales_order", "line", "part", "material", "operation", "sequence", "machine", "centre", "resource")
) | {"parent", "component", "vendor", "tool", "status"}
_MEASURED = re.compile(
    r"duration|wait|due|release|pin|start|end|limit|price|.*(time|time_left|setup_left|energy|power|rate)"
)
_ALSO_NAMES = ("m", "d", "tag", "std")  # as in "Machine D", "Asset tag" and "Run std"
_QUALIFIED = 30  # added to the rank of a name that has a qualifier
_FOR_EACH_PIECE = {"duration": "piece_time", "energy": "piece_energy"}


class Header(NamedTuple):
    field: str  # empty if the column is not known
    rank: int
    unit: str
    pieces: float = 1  # that a time per piece is for
    of_child: bool = False  # the export marks it as a column of the operations, or of the components


class _Parts(NamedTuple):
    words: list[str]
    unit: str  # in brackets
    basis: str  # piece, lot or rate, if it says so
    pieces: float
    of_child: bool


def kinds() -> list[str]:
    return meanings_in("sheets")


def kind_named(name: str) -> str | None:
    return meaning_of("sheets", name)


def renames_of(columns: Mapping[str, str]) -> Renames:
    for target in columns.values():
        if not is_remark(target) and not _is_field(target) and not any(header_of(target, k).field for k in kinds()):
            known = ", ".join(field.replace("_", " ") for field in meanings_in("routing"))
            raise InputError(f"--column: {shown(target)} is not a column; use ignore, or one of {known}")
    return {name.strip().casefold(): target for name, target in columns.items()}


def meant_by_user(title: str, letters: str, renames: Renames) -> str | None:
    """A column is named by its header, with or without the brackets, or as in "column F"."""
    names = f"column {letters}", title, _BRACKETS.sub("", title).strip()
    return next((renames[name] for name in map(str.casefold, names) if name in renames), None)


def renamed_header(title: str, target: str, kind: str) -> Header:
    """It keeps the unit of the file's own header, unless the user gives one."""
    own, header = _parts_of(title), header_of(target, kind)
    field = header.field or (_key(target) if _key(target) in meanings_in(kind) else "")
    if header.unit:
        return header._replace(field=field, rank=-1)
    unit = _unit_among(own.words, anywhere=True)[1] if not _is_unit_word(own.unit) else ""
    if own.basis == "rate" and field in ("duration", "piece_time"):
        field = "piece_rate"
    elif own.basis == "piece":
        field = _FOR_EACH_PIECE.get(field, field)
    return Header(field, -1, unit or own.unit, max(own.pieces, header.pieces))


@lru_cache(maxsize=4096)
def header_of(title: str, kind: str) -> Header:
    words, unit, basis, pieces, of_child = _parts_of(title)
    if basis == "rate":
        return Header("piece_rate" if kind == "routing" else "", 0, unit)
    field, rank = _named(words, kind)
    if not field and (found := _unit_among(words, anywhere=False))[1]:
        words, unit = found
        field, rank = _named(words, kind, _ENERGY_UNITS.get(unit, "duration"))
        if field in ("machine", "operation") and kind == "routing" and len(unit) > 1 and span_unit(unit):
            field, rank = "duration", _QUALIFIED  # as in "Machine hours"
        elif not _MEASURED.fullmatch(field):
            field, unit = "", _parts_of(title).unit
    elif not field and (basis or _is_unit_word(unit)) and not words:
        field, rank = _named([], kind, _ENERGY_UNITS.get(unit, "duration"))
    if field == "total_time" and rank % _QUALIFIED > RANKS_IN_GROUP and not span_unit(unit):
        field = ""  # a total of anything
    if basis == "piece":
        field = _FOR_EACH_PIECE.get(field, field)
    elif basis == "lot" and field == "duration" and kind == "routing":
        field = "lot_time"
    elif field == "done" and unit == "percent":
        field = "percent_done"
    elif field == "switch_off_time" and unit in _ENERGY_UNITS:
        field = "switch_off_energy"
    return Header(field, rank, unit or ("h" if field == "piece_rate" else ""), pieces, of_child)


def known_headers(cells: Sequence[str], renames: Renames) -> int:
    """How many fields a row names, for the kind of table that suits it best."""
    titles = [meant_by_user(cell.strip(), "", renames) or cell.strip() for cell in cells[:200]]
    return max(len({header_of(title, kind).field for title in titles} - {""}) for kind in kinds())


def unit_in_cell(text: str) -> str | None:
    """Of a cell that holds only a unit, such as min, [kWh] or min/pc. A dash is the unit of what has none."""
    inner = _BRACKETS.sub(r"\1", text).strip()
    if inner == "-":
        return ""
    is_unit = _is_unit_word(inner.lower()) or inner.lower() == "h:mm" or is_piece_word(inner)
    if is_unit or (_parts_of(inner).basis and header_of(inner, "routing").unit):
        return inner
    return None


def unit_in_title(text: str) -> str:
    """Of a line above the header, such as "All times in hours"."""
    words = words_of(text[:200])
    is_about_times = {"time", "times", "durations", "zeit", "zeiten", "tiempo", "tiempos", "temps", "durees"} & {*words}
    pairs = pairwise(words)
    units = [word for before, word in pairs if before in ("in", "en") and span_unit(word) in (1, 60, 3600)]
    return units[0] if is_about_times and len(units) == 1 else ""


def is_piece_word(text: str) -> bool:
    return key_of(text) in spellings("header_words", "piece")


def is_remark(title: str) -> bool:
    """Whether a column is of the sort that is meant for people only."""
    bare = _BRACKETS.sub("", title)
    return not key_of(bare) or meaning_of("header_words", bare) == "remark" or title.startswith("Unnamed: ")


def mentions(title: str, meaning: str) -> bool:
    """Whether a header has a word for a date, or for a week."""
    words = _parts_of(title).words
    return any(word == name or (len(name) > 3 and name in word) for name in _words(meaning) for word in words)


def _is_field(target: str) -> bool:
    return any(_key(target) in meanings_in(kind) for kind in kinds())


def _key(target: str) -> str:
    return "_".join(_parts_of(target).words)


def _words(meaning: str) -> tuple[str, ...]:
    return spellings("header_words", meaning)


def _is_unit_word(word: str) -> bool:
    return word in _ENERGY_UNITS or span_unit(word) is not None


@cache
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str], re.Pattern[str]]:
    """Of pieces in a time, of a time for pieces, and of a time for the lot."""
    piece, lot, per = ("|".join(_words(meaning)) for meaning in ("piece", "lot", "per"))
    per = rf"(?:/|\b(?:{per})\b)\s*"
    time = "|".join(name for unit in ("s", "min", "h") for name in spellings("time_units", unit))
    return (
        re.compile(rf"\b(?:{piece})\.?\s*{per}({time})\b"),
        re.compile(rf"{per}(?:(\d{{1,6}})?\s*(?:{piece})\b|(1000?)\b)|\beach\b"),
        re.compile(rf"{per}(?:{lot})\b"),
    )


@lru_cache(maxsize=4096)
def _parts_of(title: str) -> _Parts:
    children = {key_of(name) for meaning in ("operations", "components") for name in _words(meaning)}
    prefix, slash, rest = title[:200].partition("/")
    of_child = bool(slash) and key_of(prefix) in children
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", rest if of_child else title[:200])
    text = unaccented(text).replace("_", " ").replace("%", " percent ")
    rate, per_piece, per_lot = _patterns()
    if found := rate.search(text):
        return _Parts([], found[1], "rate", 1, of_child)
    found = per_piece.search(text)
    basis = "piece" if found else "lot" if per_lot.search(text) else ""
    pieces = int(found[1] or found[2] or 1) if found else 1
    text = per_lot.sub("", per_piece.sub("", text))
    notes = [re.sub(r"^(in|en) ", "", each.strip()).rstrip(".").replace(" ", "") for each in _BRACKETS.findall(text)]
    of_child |= not children.isdisjoint(notes)
    notes = [note for note in notes if note not in children and (note == "std" or note not in _words("qualifier"))]
    unit = next((note for note in notes if _is_unit_word(note)), "".join(notes))
    return _Parts(words_of(_BRACKETS.sub(" ", text)), unit, basis, max(1, pieces), of_child)


def _unit_among(words: list[str], *, anywhere: bool) -> tuple[list[str], str]:
    """The words without the unit at their end or their beginning, and that unit."""
    for count in (2, 1):
        last, rest = "".join(words[-count:]), words[:-count]
        follows_in = rest[-1:] in (["in"], ["en"])
        is_german = last == "std" and "".join(rest).endswith(("zeit", "dauer", "soll", "plan"))
        is_clear = follows_in or is_german or last not in _ALSO_NAMES
        if len(words) >= count and _is_unit_word(last) and (count == 1 or len(last) > 7) and is_clear:
            return rest[:-1] if follows_in else rest, last
    for index, word in enumerate(words if anywhere else words[:1]):
        if len(word) > 2 and word not in _ALSO_NAMES and (anywhere or word != "min") and _is_unit_word(word):
            return [each for each in words[:index] + words[index + 1 :] if each not in ("de", "d", "of")], word
    if words and (found := re.fullmatch("(.+?)(stunden|minuten|sekunden|tage)", words[-1])):
        return [*words[:-1], found[1]], found[2]
    return words, ""


def _named(words: list[str], kind: str, otherwise: str = "") -> tuple[str, int]:
    """`otherwise` is the name of a column that gives only a unit."""
    names, key = names_in(kind), "".join(words) or otherwise
    if key in names:
        return names[key][0], RANKS_IN_GROUP * names[key][1] + 1
    for meaning, rank in (("number", 0), ("name", 2)):
        for mark in _words(meaning):
            shorter = [key.removesuffix(mark)]
            if words[:1] == [mark]:  # as in "N° d'OF" and "Código de artículo"
                shorter += ["".join(words[1 + (words[1:2] in (["de"], ["d"], ["du"], ["del"])) :])]
            for field, group in (names[each] for each in shorter if each in names):
                if field in _NAMED_BY_NUMBER:
                    return field, RANKS_IN_GROUP * group + rank
    bare = [word for word in words if word not in _words("qualifier")]
    if len(bare) < len(words):
        field, rank = _named(bare, kind, otherwise)
        return field if field.endswith(("time", "duration", "quantity", "energy", "due")) else "", rank + _QUALIFIED
    return "", 0
