"""A large number that stands for "this machine cannot do it"."""

from collections import Counter
from collections.abc import Sequence

from shopmend._files.notation import is_number
from shopmend._files.options import remark
from shopmend._files.spreadsheets.job_rows import JobRows
from shopmend._files.spreadsheets.sheet import Sheet

_TIMES_THE_REST = 8


def is_placeholder(text: str, sheet: Sheet) -> bool:
    given = sheet.reading.get("cannot")
    if given is None or text.casefold() == given.casefold():
        return given is not None
    return is_number(text) and given.isdecimal() and sheet.signed_number(text) == int(given)


def remark_on_placeholder(sheet: Sheet, jobs: Sequence[JobRows]) -> None:
    choices = [each.options.values() for job in jobs for each in job.operations.values() if len(each.options) > 1]
    options = [(each.times.whole or each.times.piece or 0, each) for choice in choices for each in choice]
    counts = Counter(seconds for seconds, _ in options)
    if len(counts) < 2:
        return
    second, largest = sorted(counts)[-2:]
    number, column = next((each.row, each.column) for seconds, each in options if seconds == largest)
    text = next(cells[column.position] for row, cells in sheet.all_rows if row == number)
    is_nines = len(text) > 2 and not text.strip("9")
    if (is_nines and largest > 2 * second) or (counts[largest] > 1 and largest >= _TIMES_THE_REST * second > 0):
        remark(
            f"{text} stands in {counts[largest]} of the cells, far above all other times, and is taken as a time; "
            f"if it means that the machine cannot do the work, use --cannot {text}"
        )
