"""Where a job's time goes, from its release to its end: on work, or on waiting for what."""

from collections import Counter
from collections.abc import Iterable, Iterator, Set
from itertools import pairwise
from typing import Literal, NamedTuple

from shopmend._model.calendar import Window, merge_windows, without_windows
from shopmend._model.resources import Need
from shopmend._model.schedule import OperationKey, Schedule, Slot
from shopmend._model.shop import Job, Operation, Shop
from shopmend._rules.holding import holding_of
from shopmend._rules.precedence import final_slots, lag
from shopmend._rules.resource_rows import joined_holds
from shopmend._rules.setups import setup_bars

Kind = Literal[
    "work", "spoiled", "wait", "transport", "part", "shift", "down", "machine", "setup", "resource", "pin", "energy",
    "power", "start", "sequence",
]  # fmt: skip


class Stretch(NamedTuple):
    """`name` is the machine, resource or part that it is about, and `machine` the one that the job goes to next."""

    start: int
    end: int
    kind: Kind
    name: str
    machine: str


_Reason = tuple[Kind, str, Iterable[Window]]


def split_time(
    shop: Shop, schedule: Schedule, job: Job, since: int, now: int, waiting: Set[OperationKey] = frozenset()
) -> list[Stretch]:
    """In order of time and with no gap. Where several reasons hold at once, the one that is hardest to change counts.

    The operations in `waiting` are held back on purpose, to save on energy.
    """
    reasons, slots = _Reasons(shop, schedule, now, waiting), {slot.key: slot for slot in schedule.operations}
    found: list[Stretch] = []
    earlier, time = None, min(since, slots[job.id, job.operations[0].id].start)
    for operation in job.operations:
        run = slots[job.id, operation.id]
        found += _split((time, run.start), reasons.before(operation, earlier, run, time), run.machine)
        found += _split((run.start, run.end), reasons.within(operation, run), run.machine)
        earlier, time = run, max(time, run.end)
    if earlier and (wait := job.operations[-1].wait):
        found.append(Stretch(time, time + wait, "wait", earlier.operation, earlier.machine))
    return found


def _split(span: Window, reasons: Iterable[_Reason], machine: str) -> list[Stretch]:
    left: tuple[Window, ...] = (span,) if span[1] > span[0] else ()
    found: list[Stretch] = []
    for kind, name, windows in reasons if left else ():
        rest = without_windows(left, merge_windows(each for each in windows if each[0] < span[1] and each[1] > span[0]))
        found += (Stretch(*each, kind, name, machine) for each in without_windows(left, rest))
        if not (left := rest):
            break
    return sorted(found)


class _Reasons:
    def __init__(self, shop: Shop, schedule: Schedule, now: int, waiting: Set[OperationKey]) -> None:
        self._shop, self._schedule, self._now, self._waiting = shop, schedule, now, waiting
        self._holding, self._final = holding_of(shop, schedule.absences), final_slots(shop, schedule.operations)
        self._setups, self._holds = list(setup_bars(shop, schedule)), joined_holds(shop, schedule)

    def before(self, operation: Operation, earlier: Slot | None, run: Slot, since: int) -> Iterator[_Reason]:
        shop, machine, whole = self._shop, run.machine, [(since, run.start)]
        if earlier:
            yield "wait", earlier.operation, [(earlier.end, earlier.end + shop._operations[earlier.key].wait)]
            yield "transport", machine, [(earlier.end, earlier.end + lag(shop, earlier, run))]
        arrivals = ((self._final[part].end + lag(shop, self._final[part], run), part) for part in operation.after)
        for arrival, part in sorted(arrivals, reverse=True)[:1]:
            yield "part", part, [(since, arrival)]
        yield from self._closed(machine, since, run.start)
        runs = [each for each in self._schedule.operations + self._schedule.interrupted if each.machine == machine]
        setups = [each for each in self._setups if each.machine == machine]
        yield "spoiled", machine, (each[3:] for each in runs if each.key == run.key)
        yield "setup", machine, (each[3:] for each in setups if each.key == run.key)
        yield "machine", machine, (each[3:] for each in runs + setups)
        if operation.start is not None:
            yield "pin", operation.id, whole
        for need in operation.needs:
            yield "resource", need.resource, self._short(need, since, run.start)
        if run.key in self._waiting:
            yield "energy", machine, [(self._now, run.start)]
        yield "start", machine, [(since, self._now)]
        for need in operation.needs:  # it is free now, but would not stay so for all of the run
            yield "resource", need.resource, ((since, end) for _, end in self._short(need, since, run.start))
        yield "power" if shop.power_limits else "sequence", machine, whole

    def within(self, operation: Operation, run: Slot) -> Iterator[_Reason]:
        yield "work", run.machine, self._holding.working_spans(operation, run)
        yield from self._closed(run.machine, run.start, run.end)
        for need in operation.needs:
            spans = self._holding.capacity[need.resource].spans(run.start, run.end)
            yield "resource", need.resource, ((start, end) for start, end, count in spans if not count)

    def _closed(self, machine: str, start: int, end: int) -> Iterator[_Reason]:
        yield "down", machine, (each[1:] for each in self._schedule.downtimes if each.machine == machine)
        yield "shift", machine, self._holding.availability.off_within(machine, start, end)

    def _short(self, need: Need, start: int, end: int) -> Iterator[Window]:
        """When fewer units are free than it needs."""
        changes = Counter[int]({start: 0, end: 0})
        for hold, _ in self._holds:
            if hold.resource == need.resource and hold.start < end and hold.end > start:
                changes[max(start, hold.start)] += hold.units
                changes[min(end, hold.end)] -= hold.units
        held = 0
        for opens, closes in pairwise(sorted(changes)):
            held += changes[opens]
            spans = self._holding.capacity[need.resource].spans(opens, closes)
            yield from ((a, b) for a, b, count in spans if count - held < need.count)
