"""What a Q-table knows about an incident: a few numbers that are quick to read off the schedule."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from operator import attrgetter
from typing import NamedTuple

from shopmend._model.schedule import Schedule
from shopmend._model.shop import Shop
from shopmend._policy.incident import Incident
from shopmend._rules.index import index_of

Observe = Callable[[Shop, Schedule, Incident], Sequence[float]]

BOOK_ENCODING = "book/1"


class Encoding(NamedTuple):
    """Stored tables name their encoding, so a released one never changes: a better state gets a new name."""

    features: tuple[str, ...]
    observe: Observe


def _paper_state(shop: Shop, schedule: Schedule, failure: Incident) -> tuple[int, int]:
    machine, now = failure.machine, failure.at
    left = sorted(
        [slot for slot in schedule.operations if slot.machine == machine and slot.end > now], key=attrgetter("start")
    )
    durations = [index_of(shop).option(slot).duration for slot in left]
    total = sum(durations)
    return min(2, 3 * now // max(1, schedule.makespan)), min(9, 10 * durations[0] // total) if total else 0


def _compiled(name: str) -> Observe:
    """Imported on first use, so that reading a table loads no numba."""
    loaded: Callable[[], Observe] = cache(lambda: getattr(import_module(f"shopmend._policy.{name}"), f"{name}_state"))
    return lambda shop, schedule, incident: loaded()(shop, schedule, incident)


ENCODINGS: Mapping[str, Encoding] = {
    "paper/1": Encoding(("s1", "s2"), _paper_state),
    "impact/1": Encoding(
        (
            "work not pushed",
            "avoidable cost",
            "work left",
            "work pushed",
            "delay",
            "avoidable delay",
            "unavoidable delay",
            "avoidable lateness",
            "savings pushed",
            "savings not pushed",
            "movable share",
        ),
        _compiled("impact"),
    ),
    BOOK_ENCODING: Encoding(
        (
            "avoidable lateness",
            "cost of waiting",
            "operations left",
            "work pushed",
            "late share",
            "tight share",
            "outage",
            "movable share",
            "idle soon",
            "setup share",
            "operator load",
            "savings",
            "price change",
            "new work",
            "new priority",
            "new slack",
            "over the limit",
            "repairs since a search",
            "incident",
        ),
        _compiled("book"),
    ),
}
