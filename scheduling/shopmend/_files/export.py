"""A schedule for spreadsheets: all operations, each machine's work list, and the summary."""

from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePath

from shopmend._files.atomic import FilePath, write_bytes
from shopmend._files.spreadsheets.write import Cell, OutputSheet, csv_bytes, distinct_names, xlsx_bytes
from shopmend._files.times import comes_twice, format_span
from shopmend._model.errors import InputError, located
from shopmend._model.schedule import Schedule, by_time
from shopmend._model.shop import Operation, Shop
from shopmend._rules.index import index_of, require_of_shop
from shopmend._rules.resource_rows import joined_holds
from shopmend._rules.resumption import rest_of, shares_left
from shopmend._rules.setups import changeovers
from shopmend._rules.summary import summarize


def export_schedule(
    shop: Shop, schedule: Schedule, path: FilePath, *, machine: str | None = None, semicolons: bool = False
) -> None:
    """Write a schedule, or one machine's work list, as .csv, .tsv or .xlsx.

    A workbook of the whole schedule also holds the summary and a work list for each machine and resource, which
    `machine` may name too. `semicolons` writes the CSV that spreadsheets expect where decimals have a comma.
    """
    kind = PurePath(path).suffix.lower().removeprefix(".")
    with located(path):
        _separator(kind, semicolons)
    write_bytes(path, export_bytes(shop, schedule, kind, machine=machine, semicolons=semicolons))


def export_bytes(
    shop: Shop, schedule: Schedule, kind: str, *, machine: str | None = None, semicolons: bool = False
) -> bytes:
    """What `export_schedule` writes. `kind` is csv, tsv or xlsx."""
    separator = _separator(kind, semicolons)
    whole = _operations(shop, schedule)
    if machine is not None:
        sheets = [_work_lists(shop, schedule, whole)[shop._failing(machine).id]]
    elif separator:
        sheets = [whole]
    else:
        sheets = [whole, *_summary(shop, schedule), *_work_lists(shop, schedule, whole).values()]
    return csv_bytes(sheets[0], separator) if separator else xlsx_bytes(sheets)


def export_work_lists(shop: Shop, schedule: Schedule, folder: FilePath, *, semicolons: bool = False) -> list[Path]:
    """Write a CSV file for each machine and resource. An idle one gets an empty list, so no stale one is left."""
    sheets = list(_work_lists(shop, schedule, _operations(shop, schedule)).values())
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    paths = [Path(folder, f"{name}.csv") for name in distinct_names([sheet.name for sheet in sheets], 60)]
    for path, sheet in zip(paths, sheets, strict=True):
        write_bytes(path, csv_bytes(sheet, _separator("csv", semicolons)))
    return paths


def _separator(kind: str, semicolons: bool) -> str:
    separators = {"csv": ";" if semicolons else ",", "tsv": "\t", "xlsx": ""}
    if kind not in separators:
        raise InputError("a schedule is exported as .csv, .tsv or .xlsx")
    return separators[kind]


def _when(shop: Shop) -> Callable[[int | None], Cell]:
    @cache
    def cell(time: int | None) -> Cell:
        local = None if time is None else shop.date_at(time)
        if local is None:
            return time
        # A spreadsheet's dates have no offset, so an hour that comes twice is written as text.
        return local.isoformat(" ") if comes_twice(local) else local.replace(tzinfo=None)

    return cell


def _operations(shop: Shop, schedule: Schedule) -> OutputSheet:
    require_of_shop(shop, schedule)
    index, when = index_of(shop), _when(shop)
    setups = {later: duration for _, later, duration in changeovers(shop, schedule.operations + schedule.interrupted)}
    due = {job.id: when(job.due) for job in shop.jobs}
    rows, left = [], shares_left(shop, schedule)
    for slot in sorted(schedule.operations, key=by_time):
        job, operation, machine, start, end = slot
        option, step = rest_of(index.option(slot), left.get(slot.key)), index.operation(slot)
        times = when(start), when(end), option.duration
        more = (
            (_needs(shop, step), ", ".join(step.after) or None, step.wait or None, when(step.start))
            if shop._has_conditions
            else ()
        )
        rows.append((job, operation, machine, *times, option.energy, step.family, setups.get(slot), due[job], *more))
    headers = ["job", "operation", "machine", "start", "end", f"duration ({shop.time_unit})", "energy (kWh)"]
    headers += ["family", f"setup before ({shop.time_unit})", "due"]
    headers += ["needs", "after", f"wait ({shop.time_unit})", "pinned to"] * shop._has_conditions
    return OutputSheet("Schedule", headers, rows)


def _needs(shop: Shop, operation: Operation) -> str | None:
    spans = ("" if need.duration is None else f" for {format_span(shop, need.duration)}" for need in operation.needs)
    return (
        ", ".join(f"{need.count} {need.resource}{span}" for need, span in zip(operation.needs, spans, strict=True))
        or None
    )


def _work_lists(shop: Shop, schedule: Schedule, whole: OutputSheet) -> dict[str, OutputSheet]:
    """A resource's list tells where it is needed, and from when to when."""
    rows: dict[Cell, list[tuple[Cell, ...]]] = {name: [] for name in (*shop._machines, *shop._resources)}
    for row in whole.rows:
        rows[row[2]].append(tuple(row))
    when = _when(shop)
    for (resource, start, end, units), run in joined_holds(shop, schedule):
        rows[resource].append((run.job, run.operation, run.machine, when(start), when(end), units))
    lists = {name: OutputSheet(name, whole.headers, rows[name]) for name in shop._machines}
    return lists | {name: OutputSheet(name, [*whole.headers[:5], "count"], rows[name]) for name in shop._resources}


def _summary(shop: Shop, schedule: Schedule) -> list[OutputSheet]:
    summary, when, unit = summarize(shop, schedule), _when(shop), shop.time_unit
    jobs = [(job.job, when(job.start), when(job.end), when(job.due), job.late) for job in summary.jobs]
    machines = [
        (
            *(each.machine, each.operations, each.available, each.working, each.setup, each.down),
            *(round(100 * each.utilisation, 1), round(each.working_energy, 6), round(each.idle_energy, 6)),
        )
        for each in summary.machines
    ]
    times = [f"{name} ({unit})" for name in ("available", "working", "setup", "down")]
    resources = [
        (each.resource, each.operations, each.available, each.held, each.peak, round(100 * each.utilisation, 1))
        for each in summary.resources
    ]
    headers = ["resource", "operations", f"available ({unit})", f"held ({unit})", "most at once", "utilisation (%)"]
    return [
        OutputSheet("Jobs", ["job", "start", "end", "due", f"late ({unit})"], jobs),
        OutputSheet(
            "Machines", ["machine", "operations", *times, "utilisation (%)", "working (kWh)", "idle (kWh)"], machines
        ),
        *([OutputSheet("Resources", headers, resources)] if resources else []),
    ]
