"""An uploaded file of orders or of prices, read into its command."""

import contextlib
import io
import logging
import threading
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

from shopmend import InputError, Shop
from shopmend._files import Reading, parse_jobs, parse_prices, require_within
from shopmend._model import located, shown
from shopmend_coordinator.api.new_jobs import add_command
from shopmend_coordinator.api.new_prices import prices_command
from shopmend_protocol.requests import AddJobs, SetPrices

MAX_ORDER_BYTES = 2 * 2**20
MAX_UNPACKED_BYTES = 32 * 2**20

# No option that names a file on the coordinator's computer belongs here.
_TEXT_OPTIONS = ("sheet", "encoding", "decimal", "date_order", "clock", "zeros")
_OPTIONS = ("filename", "rush", "round_up", *_TEXT_OPTIONS)
_PRICE_OPTIONS = ("filename", "price_column", "encoding", "decimal", "date_order")


def read_orders(data: bytes, options: Mapping[str, str], shop: Shop) -> tuple[AddJobs, list[str]]:
    """The command, and the reader's notes on what it assumed."""
    filename, reading = _opened(data, options, _OPTIONS)
    with _noting() as notes:
        jobs = parse_jobs(data, filename, shop, **reading)
    return add_command(jobs, rush=_switch(options, "rush")), notes


def read_prices(data: bytes, options: Mapping[str, str], shop: Shop) -> tuple[SetPrices, list[str]]:
    filename, reading = _opened(data, options, _PRICE_OPTIONS)
    with _noting() as notes:
        found = parse_prices(data, filename, shop, reading)
    return prices_command(found), notes


def _opened(data: bytes, options: Mapping[str, str], known: Sequence[str]) -> tuple[str, Reading]:
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"there is no option {shown(unknown[0])}; the options are {', '.join(known)}")
    filename = options.get("filename", "")[-200:] or "the upload"
    reading: dict[str, Any] = {name: options[name] for name in (*_TEXT_OPTIONS, "price_column") if options.get(name)}
    if _switch(options, "round_up"):
        reading["round_up"] = True
    with located(filename), contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as workbook:
        unpacked = sum(entry.file_size for entry in workbook.infolist())
        require_within(unpacked, MAX_UNPACKED_BYTES, "bytes in an uploaded workbook, once it is unpacked")
    return filename, cast(Reading, reading)


def _switch(options: Mapping[str, str], name: str) -> bool:
    if (value := options.get(name, "false")) not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return value == "true"


@contextlib.contextmanager
def _noting() -> Iterator[list[str]]:
    notes: list[str] = []
    logger, thread = logging.getLogger("shopmend.files"), threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            notes.append(record.getMessage())
        return record.thread != thread

    logger.addFilter(keep)
    try:
        yield notes
    finally:
        logger.removeFilter(keep)
