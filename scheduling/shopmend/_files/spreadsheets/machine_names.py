"""The machines that a cell names: one, a work centre, or a list."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from shopmend._files.options import Reading, listed, remark
from shopmend._files.spreadsheets.names import Names, folded
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._model.errors import InputError, shown

_COMMAS = re.compile(r"\s*[,;|\n]\s*")
_SEPARATORS = re.compile(r"\s*[,;|\n/]\s*|\s+(?:or|oder|ou|o)\s+", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d+|(?<=[-_ #])[a-z])", re.IGNORECASE)


class MachineNames:
    """Once `names` is closed, it refuses machines that it does not know."""

    def __init__(self, reading: Reading, known: Iterable[str] = (), *, closed: bool = False) -> None:
        self.names = Names("machine", known, closed=closed)
        self.centres: dict[str, list[str]] = {}  # by folded name
        self.outside = set(map(folded, reading.get("outside", ())))
        self.works_shifts = False
        self._lists = reading.get("machine_lists")
        self._mentions = Counter[str]()  # in how many different cells a name stands
        self._alone: set[str] = set()
        for name in self.names.all:  # a running shop keeps only the members of a centre that had a count
            if (found := re.fullmatch(r"(.+) \d+", name)) and found[1] not in self.names:
                self.centres.setdefault(folded(found[1]), []).append(name)

    def __contains__(self, text: str) -> bool:
        return text in self.names or folded(text) in self.centres

    @property
    def is_listed(self) -> bool:
        return self.names.closed

    def is_outside(self, text: str) -> bool:
        return bool(self.outside) and folded(text) in self.outside

    def may_be_outside(self, text: str) -> bool:
        return text not in self and (self.works_shifts or self.names.closed)

    def spelled(self, text: str) -> str:
        return folded(text) if folded(text) in self.centres else self.names(text)

    def members(self, text: str) -> list[str]:
        """Of a centre. A machine is its own member."""
        return self.centres.get(folded(text)) or [self.names(text)]

    def all_in(self, text: str) -> list[str]:
        """For a cell in which commas always part the names."""
        parts = [text] if text in self else filter(None, _COMMAS.split(text))
        return list(dict.fromkeys(machine for part in parts for machine in self.members(part)))

    def learn(self, sheet: Sheet, columns: Sequence[Column]) -> None:
        """Looks at all of a routing's names, since one cell alone does not tell whether it is a list."""
        for text in {text for column in columns for text in sheet.texts(column)}:
            self._alone.add(folded(text))
            self._mentions.update({folded(part) for part in _parts(text)})
        machine, centre = sheet.columns.get("machine"), sheet.columns.get("centre")
        members = defaultdict[str, dict[str, None]](dict)
        for _, cells in sheet.all_rows if machine and centre else ():
            assert machine and centre
            if cells[machine.position].lower() not in NOTHING and cells[centre.position] not in self:
                members[folded(cells[centre.position])][cells[machine.position]] = None
        for name, texts in members.items():
            known = [text for text in texts if text in self or not self.names.closed]
            if name and known:
                self.centres[name] = list(dict.fromkeys(each for text in known for each in self.in_cell(text)))

    def in_cell(self, text: str, column: Column | None = None) -> list[str]:
        if text.lower() in NOTHING and text not in self:
            return []
        is_declared = folded(text) in self.centres or (text in self.names and self.names.closed)
        parts = [text] if is_declared else self._split(text)
        return list(dict.fromkeys(machine for part in parts for machine in self.members(part)))

    def _split(self, text: str) -> list[str]:
        parts = _parts(text)
        if len(parts) < 2 or self._lists == "whole":
            return [text]
        if self._lists == "split" or (self.names.closed and any(part in self for part in parts)):
            return parts
        has_commas = bool(_COMMAS.search(text))
        known = [part in self or folded(part) in self._alone or self._mentions[folded(part)] > 1 for part in parts]
        stands_alone = [part in self or folded(part) in self._alone for part in parts]
        stems = {found[1].casefold() if (found := _NUMBERED.fullmatch(part)) else part for part in parts}
        is_series = len(stems) == 1 and (has_commas or "" not in stems or all(known))
        if is_series or (has_commas and all(known)):
            return parts
        if has_commas:
            is_one_name = (
                not any(stands_alone[1:])
                and not (parts[-1][0].isupper() and parts[0][0].isupper())
                and not text.islower()
            )
        else:
            is_one_name = not all(stands_alone)
        if not is_one_name:
            raise InputError(
                f"{shown(text)} can be one machine, or a choice of {listed(parts)}; "
                "say which with --machine-lists whole or --machine-lists split"
            )
        if has_commas or any(stands_alone):
            remark(f"{shown(text)} is taken as the name of one machine; if it is a list, use --machine-lists split")
        return [text]


def _parts(text: str) -> list[str]:
    """ "Mill 1, 2" are Mill 1 and Mill 2. In "Press 2,5 t" the comma is a decimal mark."""
    if re.search(r"[^\d, ].*\d,\d+ ?[^\d, ]", text) and text.count(",") == 1:
        return [text]
    parts = list(filter(None, (_COMMAS if _COMMAS.search(text) else _SEPARATORS).split(text)))
    stem = found[1] if parts and (found := _NUMBERED.fullmatch(parts[0])) and _COMMAS.search(text) else ""
    return [stem + part if part.isdecimal() else part for part in parts]
