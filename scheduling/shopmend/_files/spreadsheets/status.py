"""Whether the work in a row is open, running, finished, cancelled or on hold."""

import re
from collections.abc import Callable
from enum import StrEnum

from shopmend._files.notation import is_moment, is_number
from shopmend._files.options import Reading, listed, remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.sheet import Sheet, flag_of
from shopmend._files.spreadsheets.table import NOTHING, Column
from shopmend._files.vocabulary import key_of, meaning_of, meanings_in, words_of
from shopmend._model.errors import InputError, shown


class Status(StrEnum):
    OPEN = "open"
    RUNNING = "running"
    DONE = "done"
    CANCELLED = "cancelled"
    HOLD = "hold"


LEFT_OUT = {Status.DONE: "finished", Status.CANCELLED: "cancelled", Status.HOLD: "on hold"}


def status_meant(text: str, reading: Reading) -> Status | None:
    for name, meaning in reading.get("statuses", {}).items():
        if meaning not in list(Status):
            raise InputError(f"--status: {shown(meaning)} is not one of {', '.join(Status)}")
        if (key_of(name) or name) == (key_of(text) or text):
            return Status(meaning)
    if found := meaning_of("statuses", text) or meaning_of("statuses", re.sub(r"^\w\d* ?[-.:]? ", "", text)):
        return Status(found)
    codes = {meaning_of("sap_statuses", code) for code in text.split()} if text.isupper() else set()
    return next((Status(meaning) for meaning in meanings_in("sap_statuses") if meaning in codes), None)


def status_reader(sheet: Sheet, field: str, *, with_flags: bool) -> Callable[[Row], Status | None]:
    """`with_flags`, the columns that tick a row as done or cancelled count too."""

    def status(text: str, column: Column) -> Status | None:
        meant = status_meant(text, sheet.reading)
        hinted = {meaning_of("statuses", word) for word in words_of(text) if len(word) > 3} & LEFT_OUT.keys()
        if meant is None and hinted:
            raise InputError(
                f"it is not clear whether {shown(text)} is still to be planned; say so with "
                f'--status "{text}=open" or --status "{text}={min(map(str, hinted))}"'
            )
        return meant or (None if text.lower() in NOTHING else Status.OPEN)

    def ticked(text: str, column: Column) -> bool:
        if text.lower() in NOTHING or flag_of(text) is not None:
            return bool(flag_of(text))
        return is_moment(text) or is_number(text) or sheet.flag(text, column)

    if column := sheet.columns.get(field):
        _remark_on_unknown(sheet, column)
    status_of = sheet.field(field, status)
    if not with_flags or not sheet.first_of("done", "cancelled"):
        return status_of
    is_done, is_cancelled = sheet.field("done", ticked), sheet.field("cancelled", ticked)
    return lambda row: Status.CANCELLED if is_cancelled(row) else Status.DONE if is_done(row) else status_of(row)


def _remark_on_unknown(sheet: Sheet, column: Column) -> None:
    if unknown := [text for text in sheet.texts(column) if status_meant(text, sheet.reading) is None]:
        remark(
            f"{sheet.grid.place}{shown(column.title)} holds {listed(unknown, 8)}, which is taken as open work; "
            f'--status "{unknown[0][:40]}=done" would leave it out'
        )
