"""What a Q-table knows about a failure: a few numbers that are quick to read off the schedule."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from operator import attrgetter
from typing import NamedTuple

from shopmend._model.schedule import Failure, Schedule
from shopmend._model.shop import Shop
from shopmend._rules.index import index_of


class Encoding(NamedTuple):
    """Stored tables name their encoding, so a released one never changes: a better state gets a new name."""

    features: tuple[str, ...]
    observe: Callable[[Shop, Schedule, Failure], Sequence[float]]


def _paper_state(shop: Shop, schedule: Schedule, failure: Failure) -> tuple[int, int]:
    machine, now = failure.machine, failure.at
    left = sorted(
        [slot for slot in schedule.operations if slot.machine == machine and slot.end > now], key=attrgetter("start")
    )
    durations = [index_of(shop).option(slot).duration for slot in left]
    total = sum(durations)
    return min(2, 3 * now // max(1, schedule.makespan)), min(9, 10 * durations[0] // total) if total else 0


def _impact_state(shop: Shop, schedule: Schedule, failure: Failure) -> tuple[float, ...]:
    return _compiled_impact_state()(shop, schedule, failure)


@cache
def _compiled_impact_state() -> Callable[[Shop, Schedule, Failure], tuple[float, ...]]:
    """Imported on first use, so that reading a table loads no numba."""
    from shopmend._policy.impact import impact_state

    return impact_state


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
        _impact_state,
    ),
}
