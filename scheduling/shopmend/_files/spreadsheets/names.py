"""Names in sheets. A spreadsheet treats Saw, SAW and saw as one, so its user does too."""

import unicodedata
from collections.abc import Iterable

from shopmend._files.options import listed
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._model.errors import InputError, shown


class Names:
    """Gives each name in the spelling that came first. Once `closed`, it refuses new ones."""

    def __init__(self, kind: str, known: Iterable[str] = (), *, closed: bool = False) -> None:
        self.kind, self.closed = kind, closed
        self._exact = dict.fromkeys(known)
        self._spellings = {folded(name): name for name in reversed(self._exact)}

    def __call__(self, text: str, column: Column | None = None) -> str:
        if text in self._exact:
            return str(text)
        key = folded(text)
        if key not in self._spellings:
            if self.closed:
                raise InputError(f"there is no {self.kind} {shown(text)}; the shop has {listed(self.all)}")
            self._spellings[key] = str(text)
            self._exact[str(text)] = None
        return self._spellings[key]

    def __contains__(self, text: str) -> bool:
        return folded(text) in self._spellings

    def unless_nothing(self, text: str, column: Column) -> str | None:
        return None if text.lower() in NOTHING and text not in self else self(text)

    @property
    def all(self) -> list[str]:
        return list(self._exact)


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
