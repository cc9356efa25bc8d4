"""An uploaded file of orders or of prices, read into its command."""

import contextlib
import io
import zipfile
from collections.abc import Sequence
from typing import Any, cast

from shopmend import InputError, Shop
from shopmend._files import Reading, listening, parse_jobs, parse_prices, require_within
from shopmend._model import located, shown
from shopmend_coordinator.api.new_jobs import add_command
from shopmend_coordinator.api.new_prices import prices_command
from shopmend_protocol.requests import AddJobs, SetPrices

MAX_ORDER_BYTES = 2 * 2**20
MAX_UNPACKED_BYTES = 32 * 2**20

# No option that names a file on the coordinator's computer belongs here.
_TEXT_OPTIONS = (
    *("sheet", "orders", "encoding", "decimal", "date_order", "clock", "zeros", "time_unit", "wide", "cannot"),
    *("priorities", "components", "without_routing", "machine_lists"),
)
_MEANINGS = {"column": "columns", "status": "statuses"}
_OPTIONS = ("filename", "rush", "round_up", "outside", *_MEANINGS, *_TEXT_OPTIONS)
_PRICE_OPTIONS = ("filename", "price_column", "encoding", "decimal", "date_order")

Options = Sequence[tuple[str, str]]  # of the query, in which a name may come again


def read_orders(data: bytes, options: Options, saved: Reading, shop: Shop) -> tuple[AddJobs, list[str]]:
    """The command, and what the reader understood and assumed. `options` win over the `saved` ones."""
    filename, reading = _opened(data, options, saved, _OPTIONS)
    notes: list[str] = []
    with listening(notes.append):
        jobs = parse_jobs(data, filename, shop, **reading)
    return add_command(jobs, rush=_switch(options, "rush")), notes


def read_prices(data: bytes, options: Options, saved: Reading, shop: Shop) -> tuple[SetPrices, list[str]]:
    filename, reading = _opened(data, options, saved, _PRICE_OPTIONS)
    notes: list[str] = []
    with listening(notes.append):
        found = parse_prices(data, filename, shop, reading)
    return prices_command(found), notes


def _opened(data: bytes, options: Options, saved: Reading, known: Sequence[str]) -> tuple[str, Reading]:
    reading: dict[str, Any] = dict(saved)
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
    with located(filename), contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as workbook:
        unpacked = sum(entry.file_size for entry in workbook.infolist())
        require_within(unpacked, MAX_UNPACKED_BYTES, "bytes in an uploaded workbook, once it is unpacked")
    return filename, cast(Reading, reading)


def _switch(options: Options, name: str) -> bool:
    if (value := dict(options).get(name, "false")) not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return value == "true"
