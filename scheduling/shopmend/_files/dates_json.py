"""Times in a JSON document, which may be dates."""

from typing import Any, NamedTuple

from shopmend._files.json_fields import whole
from shopmend._files.notation import is_moment
from shopmend._files.times import unambiguous_moment, units_until
from shopmend._model.calendar import Calendar
from shopmend._model.errors import located


class Dates(NamedTuple):
    """Turns the dates of a document into times."""

    calendar: Calendar | None = None
    unit: int = 1

    def time(self, value: Any, what: str, *, closing: bool, early: bool) -> Any:
        if not isinstance(value, str) or not (self.calendar or is_moment(value)):
            return whole(value)
        with located(what):
            return units_until(self.calendar, self.unit, unambiguous_moment(value), closing=closing, early=early)

    def seconds(self, date: str) -> float:
        """From the shop's start, and negative before it."""
        return self.calendar._seconds_until(unambiguous_moment(date)) if self.calendar else 0.0

    def window(self, start: Any, end: Any) -> tuple[Any, Any]:
        return self.time(start, "start", closing=False, early=True), self.time(end, "end", closing=True, early=False)
