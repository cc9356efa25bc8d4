"""The filled example that `shopmend init` writes."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import PurePath

from shopmend._files.api import parse_shop, write_shop
from shopmend._files.atomic import FilePath, write_bytes
from shopmend._files.spreadsheets.write import Cell, OutputSheet, csv_bytes, xlsx_bytes
from shopmend._model.errors import InputError


def _march(day: int, hour: int) -> datetime:
    return datetime(2027, 3, day, hour)


def _sheet(name: str, comments: Mapping[str, str], rows: Sequence[Sequence[Cell]]) -> OutputSheet:
    return OutputSheet(
        name, list(comments), [[*row, *[None] * (len(comments) - len(row))] for row in rows], [*comments.values()]
    )


_MACHINES = "One machine, a work centre, several with commas between them, or all."
_SHEETS = (
    _sheet(
        "Orders",
        {
            "order": "The order's number. Each row is one job.",
            "part": "What is made. It must have rows in Routings.",
            "quantity": "How many pieces.",
            "due": "When it should be ready. A date alone means the end of that day.",
            "priority": "Urgent, High, Normal or Low. Empty means Normal.",
        },
        [
            ("W-101", "Bracket", 20, _march(1, 18)),
            ("W-102", "Flange", 10, _march(2, 12)),
            ("W-103", "Housing", 5, _march(2, 10), "High"),
            ("W-104", "Shaft", 15, _march(2, 16)),
            ("W-105", "Bracket", 10, _march(2, 14)),
            ("W-106", "Flange", 8, _march(2, 20), "Low"),
        ],
    ),
    _sheet(
        "Routings",
        {
            "part": "The part's number, as in Orders.",
            "operation": "Operations run in the order of these numbers. Two rows with one number offer a choice.",
            "machine": "One machine, a work centre, or several to choose from with commas between them.",
            "setup (min)": "The time to prepare the machine, once for each order.",
            "time per piece (min)": "Leave it empty if the time does not depend on the quantity.",
            "time per lot (min)": "For work that takes the same time whatever the quantity, as in an oven.",
            "family": "Only for changeovers that depend on what ran before. See Setups.",
            "pausable": "Write no if the work may not stop at the end of a shift.",
        },
        [
            ("Bracket", 10, "Saw", 10, 1.5),
            ("Bracket", 20, "Mill", 30, 6, None, "steel"),
            ("Bracket", 20, "Old mill", 30, 5, None, "steel"),
            ("Bracket", 30, "Oven", None, None, 120, None, "no"),
            ("Flange", 10, "Saw", 15, 4),
            ("Flange", 20, "Lathe", 30, 15, None, "steel"),
            ("Flange", 30, "Mill, Old mill", 20, 7, None, "steel"),
            ("Flange", 40, "Oven", None, None, 120, None, "no"),
            ("Housing", 10, "Saw", 10, 4),
            ("Housing", 20, "Mill", 40, 44, None, "alu"),
            ("Housing", 20, "Old mill", 40, 40, None, "alu"),
            ("Housing", 30, "Lathe", 25, 10, None, "alu"),
            ("Shaft", 10, "Saw", 10, 1),
            ("Shaft", 20, "Lathe", 30, 12, None, "steel"),
            ("Shaft", 30, "Oven", None, None, 180, None, "no"),
            ("Shaft", 40, "Mill, Old mill", 15, 3, None, "steel"),
        ],
    ),
    _sheet(
        "Machines",
        {
            "machine": "Every machine that the routings name. Add a column count for several of one kind.",
            "power (kW)": "What it draws while it works.",
            "idle power (kW)": "What it draws while it waits.",
        },
        [("Saw", 3, 0.3), ("Lathe", 7, 0.9), ("Mill", 9, 1.2), ("Old mill", 15, 0.6), ("Oven", 15, 1.5)],
    ),
    _sheet(
        "Shifts",
        {
            "machine": f"{_MACHINES} A machine's own rows replace those for all.",
            "days": "Such as Mon-Fri, or Sat, Sun.",
            "start": "The time of day at which the shift begins.",
            "end": "When it ends. That may be on the next day.",
        },
        [("all", "Mon-Fri", "06:00", "22:00"), ("Old mill", "Mon-Fri", "06:00", "14:00")],
    ),
    _sheet(
        "Setups",
        {
            "machine": _MACHINES,
            "from": "The family of the operation that ran before.",
            "to": "The family of the operation that follows.",
            "duration (min)": "The time to change over. It is added to the setup in Routings.",
        },
        [("Mill, Old mill", "steel", "alu", 30), ("Mill, Old mill", "alu", "steel", 20), ("Lathe", "steel", "alu", 15)],
    ),
    _sheet(
        "Holidays",
        {"date": "A day on which no shift begins.", "name": "For people only."},
        [("2027-03-26", "Good Friday"), ("2027-03-29", "Easter Monday")],
    ),
    _sheet(
        "Off",
        {
            "machine": _MACHINES,
            "start": "The date and time at which a planned stop begins.",
            "end": "When the machine can work again.",
            "reason": "For people only.",
        },
        [("Lathe", _march(1, 14), _march(1, 15), "Oil change")],
    ),
    _sheet(
        "Settings",
        {"setting": "name, start, time zone, base power or power limit.", "value": "The plan begins at the start."},
        [("name", "Example shop"), ("start", _march(1, 6)), ("time zone", "Europe/Berlin")],
    ),
)


def write_template(path: FilePath) -> None:
    """A CSV file holds one table, so it gets the same work as a routing of whole jobs, with no calendar."""
    suffix = PurePath(path).suffix.lower()
    if suffix not in (".xlsx", ".json", ".csv", ".tsv"):
        raise InputError(f"{path}: a template is written as .xlsx, .csv, .tsv or .json")
    workbook = xlsx_bytes(_SHEETS)
    if suffix == ".xlsx":
        write_bytes(path, workbook)
        return
    shop = parse_shop(workbook, "template.xlsx")
    if suffix == ".json":
        write_shop(shop, path)
        return
    rows = [
        (job, step, option.machine, option.duration, round(option.energy, 1))
        for (job, step), operation in shop._operations.items()
        for option in operation.options
    ]
    routing = OutputSheet("Routing", ["job", "operation", "machine", "duration (min)", "energy (kWh)"], rows)
    write_bytes(path, csv_bytes(routing, "," if suffix == ".csv" else "\t"))
