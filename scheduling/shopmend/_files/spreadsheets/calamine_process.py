"""A program that reads an .xls or .ods workbook from standard input, and prints its sheets as JSON.

calamine allocates a sheet's whole rectangle, which a tiny file can make huge, and ends its process if it cannot. So it
runs apart, with a limit on its memory. This file imports nothing of shopmend, to start quickly.
"""

import contextlib
import io
import json
import sys
from datetime import date, time, timedelta

import python_calamine

_MOST_BYTES = 3 * 2**30


def _cell(value: object) -> object:
    """A length of time is a list of its seconds."""
    if isinstance(value, python_calamine.CellError):  # LibreOffice has more codes than the ones that Excel shares
        return value.value if value.value.startswith("#") else "#VALUE!"
    if isinstance(value, time):
        return [3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6]
    if isinstance(value, timedelta):
        return [value.total_seconds()]
    return str(value) if isinstance(value, date) else value


def _sheets(data: bytes, most_cells: int, *, has_merges: bool) -> list[dict[str, object]]:
    book, sheets = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for about in book.sheets_metadata:
        if about.typ == python_calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name, load_merged_cells=has_merges)
            last_row, last_column = sheet.end or (0, 0)
            if (most_cells := most_cells - (last_row + 1) * (last_column + 1)) < 0:
                raise MemoryError
            fields: dict[str, object] = {"name": about.name, "merges": sheet.merged_cell_ranges if has_merges else []}
            fields["hidden"] = about.visible != python_calamine.SheetVisibleEnum.Visible
            fields["rows"] = [
                list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False, preserve_errors=True)
            ]
            sheets.append(fields)
    return sheets


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        found = _sheets(sys.stdin.buffer.read(), int(sys.argv[1]), has_merges=sys.argv[2] != "ods")
        print(json.dumps({"sheets": found}))
    except python_calamine.PasswordError:
        print(json.dumps({"error": "it has a password; save it without one"}))
    except python_calamine.CalamineError as error:
        print(json.dumps({"error": f"it is damaged, or has a password ({str(error)[:80]})"}))
