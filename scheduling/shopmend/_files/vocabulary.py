"""Looks up what a word in a table means. The words themselves are in vocabulary.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path


def unaccented(text: str) -> str:
    """In lower case."""
    if text.isascii():
        return text.lower()
    return "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)).casefold()


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unaccented(text))


def key_of(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(words_of(text))


@lru_cache(maxsize=4096)
def meaning_of(section: str, text: str) -> str | None:
    found = names_in(section).get(key_of(text[:200]))
    return found and found[0]


def meanings_in(section: str) -> list[str]:
    return list(_sections()[section])


@cache
def names_in(section: str) -> Mapping[str, tuple[str, int]]:
    """The meaning and the rank of each name, by its key."""
    names: dict[str, tuple[str, int]] = {}
    for meaning in meanings_in(section):
        for rank, name in _ranked(section, meaning):
            names.setdefault(key_of(name), (meaning, rank))
            if not name.isascii():  # as German is typed without its letters
                spelled = name.lower().replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")
                names.setdefault(key_of(spelled), (meaning, rank))
    return names


@cache
def spellings(section: str, meaning: str) -> tuple[str, ...]:
    """Unaccented, and the longest first."""
    return tuple(
        sorted({unaccented(name) for _, name in _ranked(section, meaning)}, key=lambda name: (-len(name), name))
    )


def _ranked(section: str, meaning: str) -> Iterator[tuple[int, str]]:
    for source, text in _sections()[section][meaning].items():
        for rank, group in enumerate(text.split(">")):
            for name in filter(None, map(str.strip, group.split(","))):
                yield from _ranked(*name.split(".")) if source == "like" else [(rank, name)]


@cache
def _sections() -> Mapping[str, Mapping[str, Mapping[str, str]]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
