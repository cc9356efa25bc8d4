"""What was understood of the tables, and what was left out, as the reader tells it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from shopmend._files.notation import span_unit
from shopmend._files.options import counted, listed, remark, tell
from shopmend._files.spreadsheets.sheet import Sheet
from shopmend._files.spreadsheets.status import Status
from shopmend._files.spreadsheets.table import Column
from shopmend._files.times import format_time
from shopmend._files.vocabulary import key_of
from shopmend._model.calendar import unit_seconds
from shopmend._model.errors import located, shown
from shopmend._model.shop import Job, Shop

_UNITS = {1: "seconds", 60: "minutes", 3600: "hours", 86_400: "days", 120_960: "working days", 604_800: "weeks"}
_MEANINGS = {"centre": "work centre", "piece_time": "time per piece", "piece_rate": "pieces per unit of time"}
_MEANINGS |= {
    "lot_time": "time per lot",
    "order_done": "quantity done",
    "order_left": "quantity left",
    "pin": "pinned to",
}
_LABELS = ("name", "shift", "id")  # they name a row for people


@dataclass
class Account:
    left_out: Counter[str] = field(default_factory=Counter)  # rows, by the reason
    closed: dict[str, Status] = field(default_factory=dict)  # jobs that are finished, cancelled or on hold
    finished: dict[str, list[str]] = field(default_factory=dict)  # operations, by their open job
    only_outside: list[str] = field(default_factory=list)
    outside_choices: list[str] = field(default_factory=list)
    unpinned: list[str] = field(default_factory=list)
    shortened: int = 0
    pinned: int = 0

    def reasons(self) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in self.left_out.items() if count)

    def tell(self, sheets: Sequence[Sheet], shop: Shop, jobs: Sequence[Job]) -> None:
        for sheet in sheets:
            _remark_on_unused(sheet)
        remarks = {
            "only outside work is left of these jobs, so they are not planned": self.only_outside,
            "work that a machine or a vendor can do is planned on the machine, in": self.outside_choices,
            "these jobs are marked as running, and could not be pinned to a machine at the start": self.unpinned,
        }
        for sentence, names in remarks.items():
            if names:
                remark(f"{sentence}: {listed(list(dict.fromkeys(names)), 6)}")
        tell(f"Read {_size(shop, jobs)}")
        tables = [sheet for sheet in sheets if sheet.kind in ("routing", "orders", "bom")]
        others = [f"{shown(sheet.grid.name)} as {sheet.kind}" for sheet in sheets if sheet not in tables]
        columns = (f"{sheet.grid.name} has " * (len(sheets) > 1) + _columns(sheet) for sheet in tables)
        tell(f"Columns: {'; '.join(columns)}" + f". Other tables: {', '.join(others)}" * bool(others))
        changes = [f"{counted(self.shortened, 'part-done operation')} shortened"] * bool(self.shortened)
        changes += [f"{counted(self.pinned, 'running operation')} pinned"] * bool(self.pinned)
        rows = (
            f"Left out {counted(self.left_out.total(), 'row')}: {self.reasons()}"
            if self.left_out.total()
            else "No row was left out"
        )
        tell("; ".join([rows, *changes]))


def _size(shop: Shop, jobs: Sequence[Job]) -> str:
    operations = [operation for job in jobs for operation in job.operations]
    work = sum(min(option.duration for option in operation.options) for operation in operations)
    hours = work * (unit_seconds(shop.time_unit) or 60) / 3600
    counts = counted(len(jobs), "job"), counted(len(operations), "operation"), counted(len(shop.machines), "machine")
    size = "{} with {} on {}".format(*counts)
    dues = sorted({job.due: job.id for job in reversed(jobs) if job.due is not None}.items())
    unit = "" if shop.calendar else f" {shop.time_unit}"
    dates = " to ".join(_due_day(shop, due, job) for due, job in dict.fromkeys(dues[:1] + dues[-1:]))
    return f"{size}: {hours:,.{1 if hours >= 1 else 2}f} hours of work, " + (
        f"due {dates}{unit}" if dues else "no due dates"
    )


def _due_day(shop: Shop, due: int, job: str) -> str:
    """Work that is due at midnight is due on the day before."""
    with located(f"job {shown(job)}: due {due}"):
        text = format_time(shop, due)
    return format_time(shop, due - 1)[:10] if text[11:] in ("00:00", "00:00:00") else text


def _columns(sheet: Sheet) -> str:
    meanings = {column: _MEANINGS.get(name, name.replace("_", " ")) for name, column in sheet.columns.items()}
    used = sorted((meanings | sheet.also_used).items())
    wide = [meaning for _, meaning in used if meaning.startswith("a machine's")]
    named = [_column(sheet, column, meaning) for column, meaning in used if not meaning.startswith("a machine's")]
    unit = f" in {_UNITS.get(sheet.plain_unit)}" * bool(sheet.unitless)
    return ", ".join(named + [f"{len(wide)} for machines{unit}"] * bool(wide))


def _column(sheet: Sheet, column: Column, meaning: str) -> str:
    text = f"{shown(column.title)} as {meaning}"
    if column.position in sheet.unitless:
        return f"{text} (no unit, so {_UNITS.get(sheet.plain_unit)})"
    if meaning == "priority" and any(each[:1].isdigit() for each in sheet.texts(column)):
        return f"{text} ({'lower' if sheet.reading.get('priorities') == 'ranks' else 'higher'} goes first)"
    unit = _UNITS.get(span_unit(column.unit) or 0)
    return f"{text} ({unit})" if unit else text


def _remark_on_unused(sheet: Sheet) -> None:
    if sheet.grid.hidden_rows:
        remark(f"{sheet.grid.place}{counted(sheet.grid.hidden_rows, 'hidden row')} read like any other")
    unused = [column for column in sheet.unused() if sheet.kind != "prices" and sheet.texts(column)]
    unused = [column for column in unused if key_of(column.title) not in _LABELS or sheet.kind == "routing"]
    if unused:
        samples = (", ".join(text[:20] for text in sheet.texts(column)[:3]) for column in unused)
        titles = ", ".join(f"{shown(column.title)} ({sample})" for column, sample in zip(unused, samples, strict=True))
        remark(f"{sheet.grid.place}these columns are not used: {titles}; --column can give them a meaning")
