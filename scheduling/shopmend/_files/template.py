"""The filled example that `shopmend init` writes."""

from datetime import datetime
from pathlib import PurePath

from shopmend._files.api import parse_shop, write_shop
from shopmend._files.atomic import FilePath, write_bytes
from shopmend._files.spreadsheets.write import OutputSheet, csv_bytes, xlsx_bytes
from shopmend._model.errors import InputError


def _march(day: int, hour: int) -> datetime:
    return datetime(2027, 3, day, hour)


_ROUTING = OutputSheet(
    "Routing",
    [
        "job",
        "operation",
        "machine",
        "duration (min)",
        "energy (kWh)",
        "family",
        "pausable",
        "release",
        "due",
        "priority",
    ],
    [
        ("Bracket", 10, "Saw", 40, 2.0, None, None, None, _march(1, 18), 1),
        ("Bracket", 20, "Mill", 150, 22.5, "steel", None, None, None, None),
        ("Bracket", 20, "Old mill", 130, 32.5, "steel", None, None, None, None),
        ("Bracket", 30, "Oven", 120, 30.0, None, "no", None, None, None),
        ("Flange", 10, "Saw", 55, 2.8, None, None, None, _march(2, 12), 1),
        ("Flange", 20, "Lathe", 180, 21.0, "steel", None, None, None, None),
        ("Flange", 30, "Mill", 90, 13.5, "steel", None, None, None, None),
        ("Flange", 30, "Old mill", 100, 25.0, "steel", None, None, None, None),
        ("Flange", 40, "Oven", 120, 30.0, None, "no", None, None, None),
        ("Housing", 10, "Saw", 30, 1.5, None, None, None, _march(2, 10), 2),
        ("Housing", 20, "Mill", 260, 39.0, "alu", None, None, None, None),
        ("Housing", 20, "Old mill", 240, 60.0, "alu", None, None, None, None),
        ("Housing", 30, "Lathe", 75, 8.8, "alu", None, None, None, None),
        ("Shaft", 10, "Saw", 25, 1.3, None, None, None, _march(2, 16), 1),
        ("Shaft", 20, "Lathe", 210, 24.5, "steel", None, None, None, None),
        ("Shaft", 30, "Oven", 180, 45.0, None, "no", None, None, None),
        ("Shaft", 40, "Mill", 60, 9.0, "steel", None, None, None, None),
        ("Shaft", 40, "Old mill", 70, 17.5, "steel", None, None, None, None),
        ("Cover", 10, "Saw", 35, 1.8, None, None, _march(1, 10), _march(2, 14), 1),
        ("Cover", 20, "Mill", 200, 30.0, "alu", None, None, None, None),
        ("Cover", 20, "Old mill", 170, 42.5, "alu", None, None, None, None),
        ("Pulley", 10, "Saw", 45, 2.3, None, None, _march(1, 12), _march(2, 20), 1),
        ("Pulley", 20, "Lathe", 160, 18.7, "alu", None, None, None, None),
        ("Pulley", 30, "Mill", 110, 16.5, "alu", None, None, None, None),
        ("Pulley", 30, "Old mill", 90, 22.5, "alu", None, None, None, None),
    ],
)
_OTHERS = (
    OutputSheet(
        "Machines",
        ["machine", "idle power (kW)"],
        [("Saw", 0.3), ("Lathe", 0.9), ("Mill", 1.2), ("Old mill", 0.6), ("Oven", 1.5)],
    ),
    OutputSheet(
        "Shifts",
        ["machine", "days", "start", "end"],
        [("all", "Mon-Fri", "06:00", "22:00"), ("Old mill", "Mon-Fri", "06:00", "14:00")],
    ),
    OutputSheet(
        "Setups",
        ["machine", "from", "to", "duration (min)"],
        [("Mill, Old mill", "steel", "alu", 30), ("Mill, Old mill", "alu", "steel", 20), ("Lathe", "steel", "alu", 15)],
    ),
    OutputSheet("Holidays", ["date", "name"], [("2027-03-26", "Good Friday"), ("2027-03-29", "Easter Monday")]),
    OutputSheet("Off", ["machine", "start", "end", "reason"], [("Lathe", _march(1, 14), _march(1, 15), "Oil change")]),
    OutputSheet(
        "Settings",
        ["setting", "value"],
        [("name", "Example shop"), ("start", _march(1, 6)), ("time zone", "Europe/Berlin")],
    ),
)


def write_template(path: FilePath) -> None:
    """A workbook has every kind of table. A CSV file has only the routing, with no calendar, so that it works alone."""
    suffix = PurePath(path).suffix.lower()
    if suffix == ".xlsx":
        write_bytes(path, xlsx_bytes([_ROUTING, *_OTHERS]))
    elif suffix == ".json":
        write_shop(parse_shop(xlsx_bytes([_ROUTING, *_OTHERS]), "template.xlsx"), path)
    elif suffix in (".csv", ".tsv"):
        plain = OutputSheet(_ROUTING.name, _ROUTING.headers[:5], [row[:5] for row in _ROUTING.rows])
        write_bytes(path, csv_bytes(plain, "," if suffix == ".csv" else "\t"))
    else:
        raise InputError(f"{path}: a template is written as .xlsx, .csv, .tsv or .json")
