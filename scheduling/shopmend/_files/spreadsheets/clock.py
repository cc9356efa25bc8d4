"""Turns the seconds and dates of the tables into the shop's whole time units."""

import math
from collections.abc import Iterable
from datetime import date

from shopmend._files.options import Reading, remark
from shopmend._files.spreadsheets.sheet import Fact
from shopmend._files.times import NOISE, units_until
from shopmend._model.calendar import Calendar, Window
from shopmend._model.errors import MAX_DURATION, MAX_TIME, InputError

_UNIT_NAMES = {1: "seconds", 60: "minutes", 3600: "hours"}


class Clock:
    def __init__(self, unit: int, calendar: Calendar | None, reading: Reading) -> None:
        self.unit, self.calendar, self._round_up = unit, calendar, reading.get("round_up", False)
        self._rounded: list[Fact] = []

    def duration(self, time: Fact, *, is_typed: bool = False) -> int:
        """A time that `is_typed` as it stands is rounded to no more than a second, unless the user allows it."""
        seconds, name = time.value, _UNIT_NAMES.get(self.unit, "units")
        if seconds > MAX_DURATION * self.unit:
            raise time.error(f"this is over the limit of {MAX_DURATION:,} {name}")
        units: int = math.ceil((seconds - NOISE) / self.unit)
        if units * self.unit - seconds <= NOISE or self._round_up:
            return units
        if is_typed and self.unit > 1:
            cause = f"this makes {seconds / self.unit:.10g} {name}, and the shop counts whole {name}"
            raise time.error(f"{cause}; correct it, or allow rounding with --round-up")
        self._rounded.append(time)
        return units

    def time(self, time: Fact, *, closing: bool, early: bool) -> int:
        value = time.value
        try:
            if isinstance(value, date):
                return units_until(self.calendar, self.unit, value, closing=closing, early=early)
            if value > MAX_TIME * self.unit:
                raise InputError(f"this is over the limit of {MAX_TIME:,} {_UNIT_NAMES[self.unit]}")
        except InputError as error:
            raise time.error(error) from None
        return int(math.floor((value + NOISE) / self.unit) if early else math.ceil((value - NOISE) / self.unit))

    def window(self, first: Fact, last: Fact, what: str) -> Window:
        start, end = self.time(first, closing=False, early=True), self.time(last, closing=True, early=False)
        if end < start:
            raise last.error(f"the {what} ends before it starts")
        return start, end

    def rate(self, kilowatts: float) -> float:
        """In kWh per time unit."""
        return float(f"{kilowatts * self.unit / 3600:.12g}")

    def remark_on_rounding(self) -> None:
        if self._rounded:
            seconds, sheet, row, column = self._rounded[0]
            name = _UNIT_NAMES[self.unit]
            remark(
                f"{len(self._rounded):,} of the times were rounded up to whole {name}, such as the "
                f"{seconds / self.unit:.6g} {name} of {sheet.place(row, column)}"
            )


def exact_unit(durations: Iterable[Fact], reading: Reading) -> int:
    """Minutes, unless a duration would then have to be rounded."""
    if reading.get("time_unit") == "s":
        return 1
    for seconds, sheet, row, column in () if reading.get("round_up") else durations:
        if NOISE < seconds % 60 < 60 - NOISE:
            remark(
                f"this shop counts time in seconds, since {sheet.place(row, column)} makes {seconds / 60:.6g} "
                "minutes; --round-up keeps to whole minutes"
            )
            return 1
    return 60
