"""Files for the tests of readers and writers."""

import io
import re
from pathlib import Path

import openpyxl

import shopmend
from shopmend._files import listening, parse_shop

SAMPLES = Path(__file__).parents[1] / "scheduling" / "files" / "samples"


def stored_shop():
    """A shop with every feature, as the first release wrote it."""
    return shopmend.read_shop(SAMPLES / "shop-1.json")


def stored_repair():
    """A repair of `stored_shop` with a downtime, an interrupted run, a setup, a pause and a late job."""
    return shopmend.read_schedule(SAMPLES / "schedule-1.json")


def shop_from(content, name="shop.csv", **reading):
    return parse_shop(content.encode() if isinstance(content, str) else content, name, **reading)


def routes(shop):
    """Each job's operations in order, with the duration on each machine."""
    return {
        job.id: [(step.id, {option.machine: option.duration for option in step.options}) for step in job.operations]
        for job in shop.jobs
    }


def shown_routes(shop):
    """As "Hub: Saw 5 > Mill 9 | Lathe 12; Pin: ...", with each wait in brackets."""

    def step(operation):
        options = " | ".join(f"{option.machine} {option.duration}" for option in operation.options)
        return options + f" ({operation.wait})" * bool(operation.wait)

    return "; ".join(f"{job.id}: {' > '.join(map(step, job.operations))}" for job in shop.jobs)


def said_about(content, name="shop.csv", **reading):
    """The shop, and all that the reader said."""
    said = []
    with listening(said.append):
        return shop_from(content, name, **reading), "\n".join(said)


def rows_of(text):
    """Cells with bars between them. What looks like a number is stored as one."""

    def cell(text):
        return float(text) if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", text) else text or None

    return [[cell(each.strip()) for each in line.split("|")] for line in text.strip().splitlines()]


def book(**sheets):
    return workbook(**{name.replace("_", " "): rows_of(text) for name, text in sheets.items()})


def workbook(edit=None, **sheets):
    """An xlsx file from openpyxl, which shares no code with our reader."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
