"""What an MTConnect device's observations say about its machine. No I/O."""

import math
from collections.abc import Iterable
from typing import Literal

from shopmend_agent._drivers.mtconnect_documents import Element

Pieces = Literal["part_count", "program_completed", "none"]

_EVENTS = ("EXECUTION", "CONTROLLER_MODE", "EMERGENCY_STOP", "AVAILABILITY", "PROGRAM", "PART_COUNT")
_STOPPED_BY_SECONDS = 10  # a fault is often reported just after the stop that it caused
_LARGEST_STEP = 50  # of the part count; a larger one was typed in


class MtConnectMachine:
    """Items are found by their type, since their names vary."""

    def __init__(self, data_items: Iterable[Element], pieces: Pieces) -> None:
        self._pieces, self._types = pieces, dict[str, str]()
        for item in (element.attributes for element in data_items):
            kind, has_count = item.get("type", ""), "PART_COUNT" in self._types.values()
            if item.get("category") == "CONDITION":
                self._types[item.get("id", "")] = "CONDITION"
            elif kind == "PART_COUNT" and (has_count or item.get("subType", "ALL") not in ("ALL", "GOOD", "COMPLETE")):
                continue
            elif kind in _EVENTS:
                self._types[item.get("id", "")] = kind
        if "EXECUTION" not in self._types.values():
            raise OSError("the device has no EXECUTION item, so nothing tells whether it runs")
        self._values: dict[str, str] = {}
        self._faults: dict[tuple[str, str], str] = {}  # by item and native code
        self._is_away = False
        self._part_count: int | None = None
        self._ran_at = self._faulty_since = -math.inf

    @property
    def is_available(self) -> bool:
        """Some adapters never say AVAILABLE, so a later state of execution counts as that."""
        return not self._is_away and bool(set(self.values("EXECUTION")) - {"UNAVAILABLE"})

    @property
    def is_running(self) -> bool:
        return "ACTIVE" in self.values("EXECUTION")

    @property
    def runs_a_program(self) -> bool:
        """And is not being moved by hand."""
        modes = set(self.values("CONTROLLER_MODE")) - {"UNAVAILABLE"}
        return not modes or not modes.isdisjoint(("AUTOMATIC", "SEMI_AUTOMATIC"))

    @property
    def faults(self) -> list[str]:
        return [
            *self._faults.values(),
            *["the emergency stop is pressed"] * ("TRIGGERED" in self.values("EMERGENCY_STOP")),
        ]

    @property
    def stopping_fault(self) -> str | None:
        """A message on a machine that stood ready anyway, such as one for a wrong key, has stopped nothing."""
        has_stopped = self._ran_at >= self._faulty_since - _STOPPED_BY_SECONDS
        cannot_go_on = "STOPPED" in self.values("EXECUTION") or "TRIGGERED" in self.values("EMERGENCY_STOP")
        return self.faults[0] if self.faults and (has_stopped or cannot_go_on) else None

    def values(self, kind: str) -> list[str]:
        return [value for item, value in self._values.items() if self._types[item] == kind]

    def forget(self) -> None:
        """After events were lost. The part count stays, so that pieces made meanwhile are counted."""
        self._values, self._faults = {}, {}

    def watches(self, observation: Element) -> bool:
        return observation.attributes.get("dataItemId") in self._types

    def take(self, observation: Element, now: float, *, is_news: bool) -> int:
        """Returns how many pieces it tells of. One that is not news only gives the present state."""
        item, value, was_faulty = observation.attributes["dataItemId"], observation.text, bool(self.faults)
        self._ran_at = now if self.is_running else self._ran_at
        pieces, kind = 0, self._types[item]
        if kind == "CONDITION":
            self._take_condition(item, observation)
        else:
            has_changed, self._values[item] = value != self._values.get(item), value
            if kind in ("AVAILABILITY", "EXECUTION"):
                self._is_away = value == "UNAVAILABLE" and (kind == "AVAILABILITY" or self._is_away)
            if kind == "PART_COUNT" and self._pieces == "part_count":
                pieces = self._counted(value)
            elif kind == "EXECUTION" and self._pieces == "program_completed":
                pieces = int(is_news and has_changed and value == "PROGRAM_COMPLETED")
        if self.faults and not was_faulty and (is_news or self._faulty_since == -math.inf):
            self._faulty_since = now
        return pieces

    def _take_condition(self, item: str, observation: Element) -> None:
        """An item can hold several faults. Normal without a code ends them all."""
        code = observation.attributes.get("conditionId") or observation.attributes.get("nativeCode", "")
        ends_all = observation.tag == "Unavailable" or (observation.tag == "Normal" and not code)
        self._faults = {
            key: text for key, text in self._faults.items() if key[0] != item or not (ends_all or key[1] == code)
        }
        if observation.tag == "Fault":
            self._faults[item, code] = f"the machine has the fault {observation.text or code or item}"

    def _counted(self, value: str) -> int:
        try:
            count = int(float(value))
        except (ValueError, OverflowError):  # UNAVAILABLE is not zero
            return 0
        step, self._part_count = count - (count if self._part_count is None else self._part_count), count
        return step if 0 < step <= _LARGEST_STEP else 0
