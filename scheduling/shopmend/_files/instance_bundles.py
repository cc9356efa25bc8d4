"""Text files that hold several benchmark instances, or one after a long preface."""

import re
from typing import NamedTuple

from shopmend._files.instances import Line, lines_of
from shopmend._files.options import listed
from shopmend._files.precedence_graphs import Parsed, parse_graph_or_instance
from shopmend._model.errors import InputError, shown

_NUMBERS = re.compile(r"\s*-?\d[-\d.\s]*")
_HEADER = re.compile(r"([1-9]\d{0,6})\s+[1-9]\d{0,4}(\s+[\d.]+)*")
_NAMED = re.compile(r"instance:?\s+(\S+)", re.IGNORECASE)


class _Instance(NamedTuple):
    name: str
    first: int  # the numbers of its lines
    last: int


def is_bundle(text: str) -> bool:
    return bool(_instances(text[:200_000]))


def parse_chosen_instance(text: str, layout: str | None, wanted: str | None) -> Parsed:
    if wanted is not None:
        return parse_graph_or_instance(_text_of(wanted, text), layout)
    try:
        return parse_graph_or_instance(text, layout)
    except InputError:
        found = _instances(text)
        if len(found) < 2 or _NUMBERS.fullmatch(text.split("\n")[found[1].first - 2]):  # nothing parts them
            raise
    raise InputError(
        f"line {found[1].first}: the file holds several instances, {listed([each.name for each in found], 6)}; "
        f"choose one of the {len(found)} with --instance NAME"
    )


def _text_of(wanted: str, text: str) -> str:
    """Its lines keep their numbers."""
    found = _instances(text)
    for number, (name, first, last) in enumerate(found, 1):
        if wanted.casefold() in (name.casefold(), str(number)):
            return "\n" * (first - 1) + "\n".join(text.split("\n")[first - 1 : last])
    raise InputError(
        f"--instance: there is no {shown(wanted)} among the instances {listed([each.name for each in found])}"
    )


def _instances(text: str) -> list[_Instance]:
    """Each is a header and a line for each job, or Taillard's two matrices. Every line of numbers belongs to one."""
    lines, found, index, name = lines_of(text), list[_Instance](), 0, ""
    while index < len(lines):
        line, index = lines[index], index + 1
        if not _NUMBERS.fullmatch(line.text):
            name = named[1] if (named := _NAMED.match(line.text)) else name
            continue
        header = _HEADER.fullmatch(line.text)
        is_taillard = index < len(lines) and lines[index].text.lower() == "times"
        size = header and (2 * int(header[1]) + 2 if is_taillard else int(header[1]))
        body: list[Line] = lines[index : index + size] if size else []
        if not size or len(body) < size or not (is_taillard or all(_NUMBERS.fullmatch(each.text) for each in body)):
            return []
        found.append(_Instance(name or str(len(found) + 1), line.number, body[-1].number))
        index, name = index + size, ""
    return found
