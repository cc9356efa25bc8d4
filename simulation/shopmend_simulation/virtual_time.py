"""Time that jumps from one event to the next."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any


class VirtualTime:
    """`now` is in seconds. Events of one instant come in the order in which they were announced."""

    def __init__(self) -> None:
        self.now = 0.0
        self._events: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._numbers = itertools.count()

    @property
    def next_event(self) -> float:
        return self._events[0][0] if self._events else math.inf

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> None:
        heapq.heappush(self._events, (max(time, self.now), next(self._numbers), action, arguments))

    def after(self, seconds: float, action: Callable[..., object], *arguments: Any) -> None:
        self.at(self.now + seconds, action, *arguments)

    def step(self) -> None:
        self.now, _, action, arguments = heapq.heappop(self._events)
        action(*arguments)
