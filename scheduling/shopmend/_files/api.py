"""Shops, jobs and schedules, to and from files. A file's content decides how it is read, more than its suffix."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Unpack

from shopmend._files.atomic import FilePath, write_text
from shopmend._files.calendar_json import calendar_from_dict
from shopmend._files.instance_bundles import is_bundle, parse_chosen_instance
from shopmend._files.instances import looks_like_instance
from shopmend._files.json_fields import json_text, parse_json
from shopmend._files.limits import MAX_FILE_BYTES, MAX_OPERATIONS, require_within
from shopmend._files.options import Reading, listening, remark, require_known, retell
from shopmend._files.order_export import OrderExport, open_jobs
from shopmend._files.plant_update import plant_for
from shopmend._files.prices.series import PriceList, with_prices
from shopmend._files.schedule_json import schedule_from_dict, schedule_to_dict
from shopmend._files.shop_json import jobs_from_dict, shop_from_dict, shop_to_dict
from shopmend._files.text import WORKBOOKS, decode, load
from shopmend._model.cache import derived
from shopmend._model.calendar import Calendar, unit_seconds
from shopmend._model.errors import InputError, located
from shopmend._model.garbage import collector_paused
from shopmend._model.order_books import with_jobs
from shopmend._model.schedule import Schedule
from shopmend._model.shop import Job, Shop, require_jobs
from shopmend._rules.pins import require_plannable

if TYPE_CHECKING:
    from shopmend._files.spreadsheets.sheet import Sheet

_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table|meta|head)|MIME-Version:)", re.IGNORECASE)
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')


def read_shop(path: FilePath, **reading: Unpack[Reading]) -> Shop:
    """Read shop JSON, a routing table (CSV, TSV, xlsx, xls or ods) or the text of a benchmark instance.

    The prices in the file `prices` take the place of the shop's own.
    """
    with located(path):
        shop = parse_shop(load(path), PurePath(path).name, **reading)
    return with_prices(shop, read_prices(reading["prices"], shop, reading)) if "prices" in reading else shop


def read_prices(path: FilePath, shop: Shop, reading: Reading) -> PriceList:
    with located(path):
        data = load(path)
    return parse_prices(data, str(path), shop, reading)


def parse_prices(data: bytes, filename: str, shop: Shop, reading: Reading) -> PriceList:
    """In the times of the shop, whose own prices play no part."""
    from shopmend._files.prices.api import prices_of

    with located(filename):
        require_known(reading)
        content = data if data.startswith(WORKBOOKS) else decode(data, reading.get("encoding"))
        return prices_of(content, PurePath(filename).stem, shop, reading)


def read_jobs(path: FilePath, shop: Shop, **reading: Unpack[Reading]) -> tuple[Job, ...]:
    """Read further orders for a shop from a routing table or JSON, in the terms of its machines and its calendar."""
    with located(path):
        data = load(path)
    return parse_jobs(data, str(path), shop, **reading)


def write_shop(shop: Shop, path: FilePath) -> None:
    """Write shop JSON, atomically."""
    write_text(path, json_text(shop_to_dict(shop, dates=True)))


@collector_paused()
def read_schedule(path: FilePath) -> Schedule:
    """The schedule in a JSON file. `check` tells whether it fits a shop."""
    with located(path):
        return schedule_from_dict(parse_json(decode(load(path))))


def write_schedule(schedule: Schedule, path: FilePath, *, shop: Shop | None = None) -> None:
    """Write schedule JSON, atomically. Given a shop with a calendar, dates stand beside the times."""
    write_text(path, json_text(schedule_to_dict(schedule, shop)))


def parse_shop(data: bytes, filename: str, **reading: Unpack[Reading]) -> Shop:
    shop = _parse_shop(data, filename, reading)
    if reading.get("without_jobs") != "allow":
        require_jobs(shop)
    return shop


@collector_paused()
def _parse_shop(data: bytes, filename: str, reading: Reading) -> Shop:
    kind, content = _opened(data, filename, reading)
    name = PurePath(filename).stem.encode(errors="replace").decode()
    if kind == "table" or isinstance(content, bytes):
        derived(shop := _shop_of_sheets(_sheets(content, filename, reading), name, reading), require_plannable)
        return shop
    if reading.get("with_tables"):
        raise InputError("--with adds to a routing table, and this is not one")
    if kind == "json":
        derived(shop := shop_from_dict(parse_json(content), reading), require_plannable)
        return shop
    layout = reading.get("layout") or ("fjsp" if filename.lower().endswith((".fjs", ".fjsp")) else None)
    machines, jobs = parse_chosen_instance(content, layout, reading.get("instance"))
    return Shop(machines, jobs, name, reading.get("time_unit", "min"), calendar_from_dict(None, reading))


def parse_jobs(data: bytes, filename: str, shop: Shop, **reading: Unpack[Reading]) -> tuple[Job, ...]:
    """`read_jobs` for a file that is already in memory."""
    export = parse_export(data, filename, shop, reading)
    with located(filename):
        return open_jobs(export)


def parse_plant(data: bytes, filename: str, running: Shop, reading: Reading) -> Shop:
    """A shop's file as it replaces the machines of a running shop. A table that gives no start has that shop's."""
    reading = reading | {"without_jobs": "allow"}
    with located(filename):
        try:
            with listening((said := list[str]()).append):
                given = parse_shop(data, filename, **reading)
        except InputError:
            if running.calendar is None or "start" in reading:
                raise
            given = None
        if given and (given.calendar or running.calendar is None):
            retell([sentence for sentence in said if sentence.startswith("Note: ")])
            return plant_for(running, given)
        assert running.calendar
        dated = Reading(start=running.calendar.start, time_zone=running.calendar.time_zone) | reading
        return plant_for(running, parse_shop(data, filename, **dated))


def parse_orders(data: bytes, filename: str, shop: Shop, reading: Reading, began: datetime | None) -> OrderExport:
    """For a running shop. If that has no calendar, dates count from when it `began`, in the zone of --time-zone."""
    if shop.calendar or began is None or unit_seconds(shop.time_unit) is None:
        return parse_export(data, filename, shop, reading)
    rest, said = reading.copy(), list[str]()
    zone = rest.pop("time_zone", "UTC")
    try:
        with listening(said.append):
            export = parse_export(data, filename, shop, rest)
    except InputError:
        export = None
    if export and not any("--start" in sentence for sentence in said):
        retell(said)
        return export
    export = parse_export(data, filename, replace(shop, calendar=Calendar(began, zone)), rest)
    remark(
        f"the shop has no start date, so dates count from when it began, and are in {zone}; --time-zone changes that"
    )
    return export


def parse_export(data: bytes, filename: str, shop: Shop, reading: Reading) -> OrderExport:
    """The shop's own jobs play no part."""
    with located(filename):
        if "start" in reading or "time_zone" in reading:
            raise InputError("further orders follow the shop's calendar, so --start and --time-zone do not apply")
        if "prices" in reading:
            raise InputError(
                "--prices does not apply to further orders; `shopmend prices` sends them to a running shop"
            )
        kind, content = _opened(data, filename, reading)
        if kind == "json" and isinstance(content, str):
            export = OrderExport(jobs_from_dict(parse_json(content), shop))
        else:
            from shopmend._files.spreadsheets.to_shop import export_from_sheets

            with collector_paused():
                export = export_from_sheets(_sheets(content, filename, reading), shop, reading)
        if export.jobs:
            with_jobs(shop, export.jobs)  # checks them against the machines, the resources and the shifts
        return export


def _shop_of_sheets(sheets: "list[Sheet]", name: str, reading: Reading) -> Shop:
    from shopmend._files.prices.tables import prices_of_sheet
    from shopmend._files.spreadsheets.to_shop import shop_from_sheets

    shop, priced = shop_from_sheets(sheets, name, reading), [sheet for sheet in sheets if sheet.kind == "prices"]
    return with_prices(shop, prices_of_sheet(priced[-1], shop)) if priced and "prices" not in reading else shop


def _opened(data: bytes, filename: str, reading: Reading) -> tuple[str, str | bytes]:
    """The kind of a file, with its text. A workbook stays bytes."""
    require_known(reading)
    require_within(len(data), MAX_FILE_BYTES, "bytes")
    if data.startswith(WORKBOOKS):
        return "table", data
    text, suffix = decode(data, reading.get("encoding")), PurePath(filename).suffix.lower()
    if suffix == ".json" or _JSON.match(text):
        require_within(text.count('"options":'), MAX_OPERATIONS, "operations")  # far quicker than parsing
        return "json", text
    if _MARKUP.match(text):
        raise InputError(
            "this is a web page or XML, whatever its name; open it in a spreadsheet program and save it as .xlsx"
        )
    if "layout" in reading or suffix in (".fjs", ".fjsp", ".jsp", ".jss"):
        return "instance", text
    if suffix in (".csv", ".tsv") or not (looks_like_instance(text) or is_bundle(text)):
        return "table", text
    # A table with tabs can be all numbers below its header.
    has_header = re.search(r"(?im)^(?!#)(?=.*\t).*\b(job|order)\b", text[:2000])
    return "table" if has_header else "instance", text


@collector_paused()
def _sheets(content: str | bytes, filename: str, reading: Reading) -> "list[Sheet]":
    from shopmend._files.spreadsheets.detect import find_sheets, grids_of
    from shopmend._files.spreadsheets.headers import renames_of

    renames, further = renames_of(reading.get("columns", {})), []
    for path in reading.get("with_tables", ()):
        with located(path):
            further += grids_of(_opened(load(path), str(path), reading)[1], Path(path).stem, f"{path}: ", renames)
    return find_sheets(grids_of(content, PurePath(filename).stem, "", renames), further, reading, renames)
