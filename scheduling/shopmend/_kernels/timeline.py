"""The runs of each machine in order of time, with the gaps between them."""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.constraints import end_of_setup, first_setup_state, fit_run, hold_needs, setup_state, setup_time
from shopmend._kernels.jit import inline, inner
from shopmend._kernels.problem import Flags, Indexes, Integers, Problem, Profile, new_profile

_GAPS_TRIED = 48  # before the end of the queue is taken; this keeps placing linear in the size of the shop


class Timeline(NamedTuple):
    # By operation
    choice: Indexes
    start: Integers
    end: Integers
    placed: Flags
    stamp: Integers  # grows with each placing, and orders runs of no duration at one instant
    # Machine m's runs are queue[first[m]:last[m]]
    queue: Indexes
    span: Integers  # by slot of the queue: the start and the end again, so that a search for a gap reads them in a row
    first: Integers
    last: Integers
    job_end: Integers
    clock: Integers  # one cell: the next stamp
    profile: Profile


def new_timeline(problem: Problem) -> Timeline:
    count = len(problem.job)
    room = np.bincount(problem.machine, minlength=len(problem.ready))
    first = room.cumsum() - room
    return Timeline(
        choice=np.zeros(count, np.uint32),
        start=np.zeros(count, np.int64),
        end=np.zeros(count, np.int64),
        placed=np.zeros(count, np.bool_),
        stamp=np.zeros(count, np.int64),
        queue=np.zeros(len(problem.machine), np.uint32),
        span=np.zeros((len(problem.machine), 2), np.int64),
        first=first,
        last=first.copy(),
        job_end=problem.release.copy(),
        clock=np.zeros(1, np.int64),
        profile=new_profile(problem),
    )


@inline
def _slot_after(timeline: Timeline, machine: int, time: int) -> int:
    """The slot of the machine's first run that ends after `time`."""
    low: int = timeline.first[machine]
    high = timeline.last[machine]
    while low < high:
        middle = (low + high) >> 1
        if timeline.span[middle, 1] > time:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def set_times(timeline: Timeline, slot: int, start: int, end: int) -> None:
    operation = timeline.queue[slot]
    timeline.start[operation] = timeline.span[slot, 0] = start
    timeline.end[operation] = timeline.span[slot, 1] = end


@inline
def _copy_slot(timeline: Timeline, origin: int, goal: int) -> None:
    timeline.queue[goal] = timeline.queue[origin]
    timeline.span[goal, 0], timeline.span[goal, 1] = timeline.span[origin, 0], timeline.span[origin, 1]


@inner
def put(problem: Problem, timeline: Timeline, operation: int, option: int, start: int, end: int) -> None:
    machine = problem.machine[option]
    slot = _slot_after(timeline, machine, start)
    for later in range(timeline.last[machine], slot, -1):
        _copy_slot(timeline, later - 1, later)
    timeline.queue[slot] = operation
    timeline.last[machine] += 1
    timeline.choice[operation] = option
    set_times(timeline, slot, start, end)
    timeline.placed[operation] = True
    timeline.stamp[operation] = timeline.clock[0]
    timeline.clock[0] += 1
    hold_needs(problem, timeline.profile, operation, option, start, end, 1)


@inline
def slot_of(problem: Problem, timeline: Timeline, operation: int) -> int:
    slot = _slot_after(timeline, problem.machine[timeline.choice[operation]], timeline.end[operation]) - 1
    while timeline.queue[slot] != operation:
        slot -= 1
    return slot


@inline
def set_up_at(problem: Problem, timeline: Timeline, slot: int, option: int) -> int:
    """When the machine can be set up for an option that follows the run before `slot`."""
    machine = problem.machine[option]
    free, state = problem.free_since[machine], first_setup_state(problem, machine)
    if slot > timeline.first[machine]:
        earlier = timeline.queue[slot - 1]
        free, state = timeline.end[earlier], setup_state(problem, timeline.choice[earlier])
    return end_of_setup(problem, free, state, option)


@inline
def lacks_setup(problem: Problem, timeline: Timeline, slot: int, operation: int) -> bool:
    """Whether a placed operation starts too soon to follow the run before `slot`."""
    lacks: bool = set_up_at(problem, timeline, slot, timeline.choice[operation]) > timeline.start[operation]
    return lacks


@inline
def leaves_time(problem: Problem, timeline: Timeline, slot: int, option: int, end: int) -> bool:
    """Whether the run in `slot`, if there is one, can follow an option that ends at `end`."""
    machine = problem.machine[option]
    if slot == timeline.last[machine]:
        return True
    later = timeline.queue[slot]
    fits: bool = (
        end_of_setup(problem, end, setup_state(problem, option), timeline.choice[later]) <= timeline.start[later]
    )
    return fits


@inner
def take(problem: Problem, timeline: Timeline, operation: int) -> bool:
    """Takes a run out, unless its neighbours would then lack the time for their setup."""
    machine = problem.machine[timeline.choice[operation]]
    slot = slot_of(problem, timeline, operation)
    if slot + 1 < timeline.last[machine] and lacks_setup(problem, timeline, slot, timeline.queue[slot + 1]):
        return False
    timeline.last[machine] -= 1
    for moved in range(slot, timeline.last[machine]):
        _copy_slot(timeline, moved + 1, moved)
    timeline.placed[operation] = False
    give_back(problem, timeline, operation)
    return True


@inline
def give_back(problem: Problem, timeline: Timeline, operation: int) -> None:
    """Frees the units that a run holds."""
    start, end = timeline.start[operation], timeline.end[operation]
    hold_needs(problem, timeline.profile, operation, timeline.choice[operation], start, end, -1)


@inline
def _may_fit(problem: Problem, timeline: Timeline, slot: int, option: int, not_before: int) -> bool:
    """Whether the gap before `slot` would hold an option with its setups if the machine were never off."""
    machine, duration = problem.machine[option], problem.duration[option]
    if slot == timeline.last[machine]:
        return True
    if slot > timeline.first[machine]:
        free = timeline.span[slot - 1, 1]
        if free + duration > timeline.span[slot, 0]:
            return False
        state = setup_state(problem, timeline.choice[timeline.queue[slot - 1]])
        not_before = max(not_before, free + setup_time(problem, state, option))
    setup = setup_time(problem, setup_state(problem, option), timeline.choice[timeline.queue[slot]])
    fits: bool = not_before + duration + setup <= timeline.span[slot, 0]
    return fits


@inner
def first_gap(problem: Problem, timeline: Timeline, operation: int, option: int, not_before: int) -> tuple[int, int]:
    """The earliest start and end at which an option fits among the runs of its machine."""
    machine = problem.machine[option]
    not_before = max(not_before, problem.ready[machine])
    slot, last = _slot_after(timeline, machine, not_before), timeline.last[machine]
    give_up = slot + _GAPS_TRIED
    while True:
        if _may_fit(problem, timeline, slot, option, not_before):
            start = max(not_before, set_up_at(problem, timeline, slot, option))
            start, end = fit_run(problem, timeline.profile, operation, option, start)
            # Of two runs of no duration at one instant, the one placed later must come second.
            comes_first = slot == last or start < timeline.end[timeline.queue[slot]]
            if comes_first and leaves_time(problem, timeline, slot, option, end):
                return start, end
        slot = slot + 1 if slot != give_up else max(slot + 1, last - _GAPS_TRIED)
