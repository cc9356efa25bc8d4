"""The rows of a routing table that has a column for each machine."""

import re
from collections.abc import Iterator, Sequence

from shopmend._files.notation import span_unit
from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.grid import Row
from shopmend._files.spreadsheets.headers import header_of
from shopmend._files.spreadsheets.job_rows import JobRows, OptionRow, Times, fact_readers
from shopmend._files.spreadsheets.long_form import RowWork
from shopmend._files.spreadsheets.machine_names import MachineNames
from shopmend._files.spreadsheets.missing_columns import missing_columns
from shopmend._files.spreadsheets.placeholders import is_placeholder
from shopmend._files.spreadsheets.routing_columns import job_column, values_by_job
from shopmend._files.spreadsheets.sheet import Sheet, is_time
from shopmend._files.spreadsheets.table import Column
from shopmend._model.errors import InputError, shown

_TITLE = re.compile(r"(.+?)(?:[ _]+(energy|power|time|duration))?(?: *[(\[] *([^()\[\]]+?) *[)\]])?", re.IGNORECASE)
_STEP_TITLE = re.compile(r"(o|op|oper|operation|step|stage|task|ag|schritt)[-_. ]*\d+", re.IGNORECASE)
_NOT_READ = ("lead_time", "vendor", "outside", "inside", "base_quantity", "setup_unit", "setup_left")


class WideForm:
    def __init__(self, sheet: Sheet, machines: MachineNames, per_piece: bool) -> None:
        self._sheet, self._machines, self._per_piece = sheet, machines, per_piece
        _require_wide(sheet, machines)
        for column in [column for field in _NOT_READ for column in sheet.candidates(field)]:
            sheet.assign(column, None)
        found = self._columns()
        self._has_steps = self._settle_steps(list(found["time"].values()))
        self._setup_of = sheet.field("setup_time", sheet.seconds)
        self._waits = fact_readers(sheet, {"wait": sheet.elapsed})
        self._readers = [
            (
                machines.members(machine),
                column,
                sheet.reader(column, self._seconds),
                sheet.reader(found["energy"].get(machine), sheet.energy),
                sheet.reader(found["power"].get(machine) or sheet.columns.get("power"), sheet.power),
            )
            for machine, column in found["time"].items()
        ]
        self._untitled = [
            Column(position, "", "") for position, title in enumerate(sheet.titles) if position and not title
        ]
        self._names = list(found["time"])

    def read(self, row: Row, quantity: float | None) -> RowWork:
        sheet = self._sheet
        for column in self._untitled:
            if column.position < len(row[1]) and row[1][column.position]:
                raise sheet.error(row[0], column, "this column has no header that names its machine")
        steps = []
        for machines, column, seconds_of, energy_of, power_of in self._readers:
            if not row[1][column.position] or (time := seconds_of(row)) is None:
                continue
            if time == 0 and sheet.reading.get("zeros") != "duration":
                if "zeros" in sheet.reading:
                    continue
                cause = "0 can mean that the machine cannot run it, or needs no time; say which with"
                raise sheet.error(row[0], column, f"{cause} --zeros blank or --zeros duration")
            times = Times(self._setup_of(row), *((None, time) if self._per_piece else (time, None)))
            energy, power = energy_of(row), power_of(row)
            energies = (None, energy, power) if self._per_piece else (energy, None, power)
            steps.append([OptionRow(machine, times, quantity, row[0], column, *energies) for machine in machines])
        if steps and self._has_steps:
            return steps, []
        return [[option for options in steps for option in options]], self._waits if steps else []

    def finish(self, jobs: Sequence[JobRows]) -> None:
        if any(job.fault for job in jobs):
            return
        if self._per_piece or "quantity" in self._sheet.columns:
            basis = "one piece" if self._per_piece else "the whole quantity"
            remark(f"with a column for each machine, the times are for {basis}")
        if not self._machines.is_listed:
            remark(f"there is no machine column, so these columns are taken as machines: {listed(self._names)}")

    def _seconds(self, text: str, column: Column) -> float | None:
        try:
            return (
                None if text.lower() == "x" or is_placeholder(text, self._sheet) else self._sheet.seconds(text, column)
            )
        except InputError as error:
            if type(error) is not InputError or is_time(text):
                raise
            raise InputError(
                f"{error}; if this column is no machine, use {self._sheet.option(column, 'ignore')}"
            ) from None

    def _settle_steps(self, columns: list[Column]) -> bool:
        """With one row for each job, and nothing that names an operation, the columns may be its steps."""
        sheet, job = self._sheet, job_column(self._sheet)
        if "wide" in sheet.reading and not sheet.first_of("operation", "sequence"):
            return sheet.reading["wide"] == "steps"
        if sheet.first_of("operation", "sequence") or any(len(own) > 1 for own in values_by_job(sheet, job, job)):
            return False
        if len(columns) > 1 and all(_STEP_TITLE.fullmatch(column.title) for column in columns):
            raise sheet.error(
                sheet.header_row,
                None,
                f"{listed([column.title for column in columns], 4)} name steps and not machines, so a cell cannot give "
                "both machine and time; write a row for each operation, with job, operation, machine and duration",
            )
        for number, cells in sheet.all_rows:
            if len(filled := [column.title for column in columns if is_time(cells[column.position])]) > 1:
                raise sheet.error(
                    number,
                    None,
                    f"{listed(filled, 6)} can be steps that the job goes through in turn, or machines to choose from; "
                    "say which with --wide steps or --wide choices",
                )
        return False

    def _columns(self) -> dict[str, dict[str, Column]]:
        """Of time, energy and power, by machine."""
        sheet = self._sheet
        found: dict[str, dict[str, Column]] = {"time": {}, "energy": {}, "power": {}}
        for machine, what, column in list(self._machine_columns()):
            if found[what].setdefault(machine, column) is not column:
                raise sheet.error(sheet.header_row, column, f"machine {shown(machine)} has two such columns")
        for machine, column in (found["energy"] | found["power"]).items():
            if machine not in found["time"]:
                raise sheet.error(sheet.header_row, column, f"there is no column with the times of {shown(machine)}")
        return found

    def _machine_columns(self) -> Iterator[tuple[str, str, Column]]:
        machines = self._machines
        for column in sorted(self._sheet.others):
            name, word, unit = column.title, "", ""
            if name not in machines and (parts := _TITLE.fullmatch(name[:200])):
                word, unit = (parts[2] or "").lower(), (parts[3] or "").lower()
                if not unit or span_unit(unit) or ":" in unit or unit in ("kwh", "wh", "kw", "w"):
                    name = parts[1]
                else:
                    word = unit = ""  # the brackets are part of the name, as in "Mill (old)"
            what = (
                "energy"
                if word == "energy" or "wh" in unit
                else "power"
                if word == "power" or unit in ("kw", "w")
                else "time"
            )
            if name in machines or not (machines.is_listed or _is_for_people(self._sheet, column)):
                self._sheet.use(column, f"a machine's {what}")
                yield machines.spelled(name), what, column._replace(unit=unit)


def _is_for_people(sheet: Sheet, column: Column) -> bool:
    """A total, or a known header that turned out to have no use. A machine may be named Tool or Outside, though."""
    field = header_of(column.title, "routing").field
    may_be_machine = field in ("needs", "tool", "setter", "vendor", "after", "outside", "inside")
    return column.title.lower() == "total" or (
        bool(field) and not (may_be_machine and all(map(is_time, sheet.texts(column))))
    )


def _require_wide(sheet: Sheet, machines: MachineNames) -> None:
    """A column of names before a column or two of times is a long form whose headers are not known."""
    for name in ("energy", "piece_energy", "unit"):
        column = sheet.columns.get(name)
        if column and (name != "unit" or any(map(span_unit, sheet.texts(column)))):
            cause = 'with a column for each machine, give energy as "Saw (kWh)" and units as "Saw (min)"'
            raise sheet.error(sheet.header_row, column, cause)
    columns = [column for column in sheet.others if sheet.texts(column) and not _is_for_people(sheet, column)]
    timed = [column for column in columns if any(is_time(text) or text.lower() == "x" for text in sheet.texts(column))]
    if not any(column.title in machines for column in columns) and (
        not timed or (len(timed) < 3 and columns[0] != timed[0])
    ):
        raise missing_columns(sheet)
