"""An uploaded file of orders, of prices or of a shop, read into its command."""

import contextlib
import io
import zipfile
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple, cast

from shopmend import InputError, Shop
from shopmend._files import (
    OrderExport,
    Reading,
    listening,
    open_jobs,
    parse_orders,
    parse_plant,
    parse_prices,
    require_within,
)
from shopmend._model import located, shown
from shopmend_coordinator.api.new_jobs import add_command, sync_command, update_command
from shopmend_coordinator.api.new_prices import prices_command
from shopmend_protocol.requests import Command, Trial

MAX_ORDER_BYTES = 2 * 2**20
MAX_UNPACKED_BYTES = 32 * 2**20

_NO_ARCHIVE = zipfile.BadZipFile, NotImplementedError, ValueError  # the reader then says what is wrong with it

# No option that names a file on the coordinator's computer belongs here.
_TEXT_OPTIONS = (
    *("sheet", "orders", "encoding", "decimal", "date_order", "clock", "zeros", "time_unit", "wide", "cannot"),
    *("priorities", "components", "without_routing", "machine_lists", "time_zone"),
)
_MEANINGS = {"column": "columns", "status": "statuses"}
_OPTIONS = ("filename", "round_up", "outside", *_MEANINGS, *_TEXT_OPTIONS)
_PRICE_OPTIONS = ("filename", "price_column", "encoding", "decimal", "date_order")

Options = Sequence[tuple[str, str]]  # of the query, in which a name may come again


class Upload(NamedTuple):
    """`options` win over the `saved` ones."""

    data: bytes
    options: Options
    saved: Reading
    shop: Shop
    began: datetime


def read_upload(read: Callable[[Upload], Command], upload: Upload) -> tuple[Command, list[str]]:
    """The command, and what the reader understood and assumed."""
    notes: list[str] = []
    with listening(notes.append):
        return read(upload), notes


def new_orders(upload: Upload) -> Command:
    command = add_command(open_jobs(_export(upload, "rush", "dry_run")), rush=_switch(upload.options, "rush"))
    return Trial(command=command) if _switch(upload.options, "dry_run") else command


def all_orders(upload: Upload) -> Command:
    export = _export(upload, "cancel_missing", "dry_run")
    command = sync_command(export, cancel_missing=_switch(upload.options, "cancel_missing"))
    return Trial(command=command) if _switch(upload.options, "dry_run") else command


def new_shop(upload: Upload) -> Command:
    filename, reading = _opened(upload, (*_OPTIONS, "rename", "dry_run"))
    renamed = dict(value.rpartition("=")[::2] for name, value in upload.options if name == "rename")
    command = update_command(parse_plant(upload.data, filename, upload.shop, reading), renamed)
    return Trial(command=command) if _switch(upload.options, "dry_run") else command


def new_prices(upload: Upload) -> Command:
    filename, reading = _opened(upload, _PRICE_OPTIONS)
    return prices_command(parse_prices(upload.data, filename, upload.shop, reading))


def _export(upload: Upload, *switches: str) -> OrderExport:
    filename, reading = _opened(upload, (*_OPTIONS, *switches))
    return parse_orders(upload.data, filename, upload.shop, reading, upload.began)


def _opened(upload: Upload, known: Sequence[str]) -> tuple[str, Reading]:
    data, options = upload.data, upload.options
    reading: dict[str, Any] = dict(upload.saved)
    for name, value in options:
        if name not in known:
            raise InputError(f"there is no option {shown(name)}; the options are {', '.join(known)}")
        if name in _MEANINGS:
            word, _, meaning = value.rpartition("=")
            reading[_MEANINGS[name]] = {**reading.get(_MEANINGS[name], {}), word: meaning}
        elif name == "outside":
            reading[name] = [*reading.get(name, ()), value]
        elif name == "round_up":
            reading[name] = _switch(options, name)
        elif value and name in (*_TEXT_OPTIONS, "price_column"):
            reading[name] = value
    filename = dict(options).get("filename", "")[-200:] or "the upload"
    unpacked = 0
    with contextlib.suppress(*_NO_ARCHIVE), zipfile.ZipFile(io.BytesIO(data)) as workbook:
        unpacked = sum(entry.file_size for entry in workbook.infolist())
    with located(filename):
        require_within(unpacked, MAX_UNPACKED_BYTES, "bytes in an uploaded workbook, once it is unpacked")
    return filename, cast(Reading, reading)


def _switch(options: Options, name: str) -> bool:
    if (value := dict(options).get(name, "false")) not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return value == "true"
