"""The operators and tools that a row needs, as in "2 Setters for 20 min, Fixture A"."""

import re
from functools import partial
from typing import NamedTuple

from shopmend._files.spreadsheets.job_rows import FactReader, OperationRows, fact_readers
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._files.vocabulary import key_of, names_in

_ITEMS = re.compile(r"\s*(?:[;+&\n]|,(?!\d)|(?<!\d),| and | und | et | y )\s*")
_SPAN = re.compile(r"(.+?)\s*(?:\((.+)\)|(?::| for | für | durante | pendant )(.+)|(\d[\d.,]* ?(?:s|min|h)))")
_COUNT = re.compile(r"(\d{1,6})(?: ?[x\u00d7*] ?| )(.+)|(.+?) ?[x\u00d7*] ?(\d{1,6})")


class NeedRow(NamedTuple):
    resource: str
    units: int | None
    seconds: float | None
    for_setup: bool = False


def need_readers(sheet: Sheet, resources: Names) -> list[FactReader]:
    needs = partial(_needs, sheet, resources)
    found = fact_readers(sheet, {"need_count": sheet.count, "need_time": sheet.seconds})
    for field in ("needs", "tool", "setter"):
        for column in sheet.candidates(field):
            sheet.use(column, field)
            found.append((f"needs {field} {column.position}", column, sheet.reader(column, needs)))
    return found


def needs_of(operation: OperationRows) -> list[NeedRow]:
    """The columns for a count and a time are about people. A setter stays for the setup, unless they say otherwise."""
    found = []
    for name, fact in operation.facts.items():
        if name.startswith("needs "):
            field = name.split()[1]
            for need in fact.value:
                if field != "tool":
                    seconds = operation.value("need_time") if need.seconds is None else need.seconds
                    count = operation.value("need_count") if need.units is None else need.units
                    for_setup = need.for_setup or (field == "setter" and seconds is None)
                    need = NeedRow(need.resource, count, seconds, for_setup)
                found.append(need)
    return [need for need in found if need.units != 0]


def _needs(sheet: Sheet, resources: Names, text: str, column: Column) -> tuple[NeedRow, ...] | None:
    if text.lower() in NOTHING:
        return None
    items = [text] if text in resources else filter(None, _ITEMS.split(text))
    return tuple(_need(sheet, resources, item, column) for item in items)


def _need(sheet: Sheet, resources: Names, text: str, column: Column) -> NeedRow:
    count, seconds, for_setup = None, None, False
    if text not in resources and (found := _SPAN.fullmatch(text)):
        text, span = found[1], (found[2] or found[3] or found[4]).strip()
        if names_in("routing").get(key_of(span), ("",))[0] == "setup_time":
            for_setup = True
        elif span.isdecimal() and not column.unit:
            count = int(span)
        else:
            seconds = sheet.seconds(span, column)
    if text not in resources and (found := _COUNT.fullmatch(text)):
        text, count = found[2] or found[3], int(found[1] or found[4])
    name = next((each for each in (text, f"{text}s", text.removesuffix("s")) if each in resources), text)
    return NeedRow(resources(name), count, seconds, for_setup)
