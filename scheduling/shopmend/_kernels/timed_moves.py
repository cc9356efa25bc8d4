"""Changes to a schedule in which runs may wait: another time, another place on a machine, or both."""

from typing import NamedTuple

from shopmend._kernels.constraints import option_on, predecessor, setup_time
from shopmend._kernels.energy_costs import EnergyCosts, step_at
from shopmend._kernels.jit import inline
from shopmend._kernels.precedence import joins, lag, last_operation, predecessors
from shopmend._kernels.problem import Problem
from shopmend._kernels.relocation import carry
from shopmend._kernels.rng import RngState, below, uniform
from shopmend._kernels.sequences import Sequences, keep_order, link, unlink
from shopmend._kernels.timed_runs import HIGH, LOW, MARKED, MOST_RELINKS, MOVED, OLD_START, RELINKS, TimedRuns, mark

_MOST_PUSHED = 48  # runs that one move pushes to an earlier time
_LONGEST_BLOCK = 16


class MoveShares(NamedTuple):
    """Each is a share of the moves that those before it leave."""

    shift: float  # 0 where waiting never pays
    job: float
    exchange: float
    mean_run: float  # in elapsed time
    latest: int  # no run waits beyond this


@inline
def wait_until(sequences: Sequences, runs: TimedRuns, operation: int, time: int) -> None:
    mark(sequences, runs, operation)
    runs.status[operation], runs.not_before[operation] = MOVED, max(0, time)


@inline
def _make_room(sequences: Sequences, runs: TimedRuns, earlier: int, latest_end: int) -> None:
    if runs.is_movable[earlier] and runs.end[earlier] > latest_end:
        time = runs.start[earlier] + latest_end - runs.end[earlier]
        if runs.status[earlier] != MOVED or time < runs.not_before[earlier]:
            wait_until(sequences, runs, earlier, time)


@inline
def _push_back(problem: Problem, sequences: Sequences, runs: TimedRuns) -> None:
    """Lets what comes before the moved runs start so much earlier as they need. Pauses play no part in this guess."""
    row = 0
    while row < min(runs.counts[MARKED], _MOST_PUSHED):
        operation, row = runs.marked[row], row + 1
        time, option, earlier = runs.not_before[operation], sequences.choice[operation], sequences.before[operation]
        if runs.status[operation] != MOVED:
            continue
        if earlier < len(runs.start):
            _make_room(sequences, runs, earlier, time - setup_time(problem, sequences.state[earlier], option))
        if joins(problem.conditions, operation):
            for part in predecessors(problem.conditions, operation):
                way = lag(problem.conditions, part, sequences.choice[part], option)
                _make_room(sequences, runs, part, time - way)
        elif predecessor(problem, operation) >= 0:
            _make_room(sequences, runs, operation - 1, time)


@inline
def _gap_beside_block(sequences: Sequences, runs: TimedRuns, operation: int, is_later: bool) -> int:
    """How far the runs that follow each other without a gap from here can move before they meet the next."""
    for _ in range(_LONGEST_BLOCK):
        other = sequences.after[operation] if is_later else sequences.before[operation]
        if other >= len(runs.start):
            break
        earlier, later = (operation, other + 0) if is_later else (other + 0, operation)
        gap: int = runs.start[later] - runs.end[earlier] - sequences.setup[later]
        if gap > 0:
            return gap if is_later else -gap
        operation = other + 0
    return 0


@inline
def _distance(rng_state: RngState, usual: float, latest: int) -> int:
    """Mostly short, and now and then very long."""
    span = 1 + int(min(usual * uniform(rng_state) * (uniform(rng_state) ** -0.9 - 1), latest * uniform(rng_state)))
    return span if below(rng_state, 2) else -span


@inline
def _new_start(
    costs: EnergyCosts, sequences: Sequences, runs: TimedRuns, shares: MoveShares, rng_state: RngState, operation: int
) -> int:
    """Some way off, or so that a gap closes, or so that the run starts or ends where the price changes."""
    start, kind, prices = runs.start[operation], below(rng_state, 4), costs.prices
    time: int = start + _distance(rng_state, shares.mean_run, shares.latest)
    if kind == 0 and prices.first[1] > 1:
        lead = (runs.end[operation] - start) * below(rng_state, 2)
        time = prices.time[min(step_at(prices, 0, max(0, time + lead)) + (time > start), prices.first[1] - 1)] - lead
    elif kind == 1:
        gap = _gap_beside_block(sequences, runs, operation, time > start)
        time = start + gap if gap else time
    return max(0, min(time, shares.latest))


@inline
def _shift_neighbours(sequences: Sequences, runs: TimedRuns, rng_state: RngState, operation: int, shift: int) -> None:
    """The runs that start next after this one, or last before it, go with it."""
    here, reach = sequences.position[operation], 1 + below(rng_state, _LONGEST_BLOCK)
    low, high = (here + 1, here + 1 + reach) if below(rng_state, 2) else (max(0, here - reach), here)
    for other in sequences.order[low:high]:
        if runs.is_movable[other]:
            wait_until(sequences, runs, other, runs.start[other] + shift)


@inline
def _reorder(problem: Problem, sequences: Sequences, runs: TimedRuns, operation: int, goal: int) -> bool:
    here = sequences.position[operation]
    low, high = min(here, goal), max(here, goal) + 1
    runs.counts[LOW], runs.counts[HIGH] = min(runs.counts[LOW], low), max(runs.counts[HIGH], high)
    is_acyclic = goal == here or carry(problem, sequences, operation, goal)
    keep_order(sequences, low, high)
    return is_acyclic


@inline
def relocate(problem: Problem, sequences: Sequences, runs: TimedRuns, operation: int, option: int, time: int) -> bool:
    """Puts a run where `time` falls among those of an option's machine, with no wait. False if that cannot be."""
    count, row, position, machine = len(runs.start), runs.counts[RELINKS], sequences.position, problem.machine[option]
    if row == MOST_RELINKS or not runs.is_movable[operation]:
        return False
    wait_until(sequences, runs, operation, 0)
    mark(sequences, runs, sequences.after[operation])
    runs.relinks[row, 0], runs.relinks[row, 1] = operation, sequences.choice[operation]
    runs.relinks[row, 2], runs.counts[RELINKS] = sequences.before[operation], row + 1
    unlink(problem, sequences, operation)
    earlier = count + machine
    for index in range(position[operation] - 1, max(-1, position[operation] - 4 * len(problem.ready)), -1):
        if problem.machine[sequences.choice[sequences.order[index]]] == machine:
            earlier = sequences.order[index] + 0
            break
    while earlier < count and runs.start[earlier] + runs.end[earlier] > 2 * time:
        earlier = sequences.before[earlier] + 0
    later = sequences.after[earlier] + 0
    while later < count and runs.start[later] + runs.end[later] <= 2 * time:
        earlier, later = later, sequences.after[later] + 0
    link(problem, sequences, operation, option, earlier)
    mark(sequences, runs, later)
    runs.start[operation], runs.end[operation] = time, time + problem.duration[option]
    goal = max(position[operation], position[earlier])
    return _reorder(problem, sequences, runs, operation, min(goal, position[later]) if later < count else goal)


@inline
def _any_option(problem: Problem, sequences: Sequences, rng_state: RngState, operation: int) -> int:
    """Mostly the one that it has."""
    first = problem.first_option[operation]
    option: int = first + below(rng_state, problem.first_option[operation + 1] - first)
    return option if below(rng_state, 2) else sequences.choice[operation] + 0


@inline
def _move_job(
    problem: Problem, sequences: Sequences, runs: TimedRuns, shares: MoveShares, rng_state: RngState, operation: int
) -> bool:
    """Moves the job's runs from this one on to later places, or those up to it to earlier ones."""
    job, shift = problem.job[operation], _distance(rng_state, 4 * shares.mean_run, shares.latest)
    waits = shares.shift > 0 and below(rng_state, 2) == 0
    first, step = (last_operation(problem, job), -1) if shift > 0 else (problem.first_operation[job], 1)
    if abs(first - operation) >= MOST_RELINKS:
        first = operation - step * (MOST_RELINKS - 1)
    for each in range(first, operation + step, step):
        option = _any_option(problem, sequences, rng_state, each) if below(rng_state, 2) else sequences.choice[each] + 0
        time = max(0, min(runs.start[each] + shift, shares.latest))
        if not relocate(problem, sequences, runs, each, option, time):
            return False
        runs.not_before[each] = time if waits else 0
    return True


@inline
def _move_run(
    problem: Problem, sequences: Sequences, runs: TimedRuns, shares: MoveShares, rng_state: RngState, operation: int
) -> bool:
    """In an exchange, a run beside its new place takes its old one."""
    count, old, old_start = len(runs.start), sequences.choice[operation] + 0, runs.start[operation]
    option, was_before = _any_option(problem, sequences, rng_state, operation), sequences.after[operation] + 0
    time, old_wait = old_start + _distance(rng_state, shares.mean_run, shares.latest), runs.not_before[operation]
    if option == old:  # it passes at least one neighbour
        other = was_before if time > old_start else sequences.before[operation] + 0
        if other < count:
            time += (runs.end[other] if time > old_start else runs.start[other]) - old_start
    time = max(0, time)
    if not relocate(problem, sequences, runs, operation, option, time):
        return False
    later, kind = sequences.after[operation] + 0, below(rng_state, 4) if shares.shift else 0
    if kind == 1:
        runs.not_before[operation] = min(time, shares.latest)
    elif kind == 2 and later < count:  # it takes the next run's start, or ends just before that
        lead = (problem.duration[option] + sequences.setup[later]) * below(rng_state, 2)
        runs.not_before[operation] = max(0, runs.start[later] - lead)
    if was_before < count and was_before != later and runs.is_movable[was_before] and kind and below(rng_state, 2):
        wait_until(sequences, runs, was_before, old_wait)
    other = later if below(rng_state, 2) else sequences.before[operation] + 0
    if other < count and uniform(rng_state) < shares.exchange:
        wait = runs.not_before[other]
        option = option_on(problem, other, problem.machine[old])
        option = _any_option(problem, sequences, rng_state, other) if option < 0 else option
        if not relocate(problem, sequences, runs, other, option, old_start):
            return False
        runs.not_before[operation], runs.not_before[other] = wait, old_wait
    elif kind == 2 and runs.not_before[operation]:
        _push_back(problem, sequences, runs)
    return True


@inline
def _share_anew(problem: Problem, sequences: Sequences, runs: TimedRuns, rng_state: RngState, operation: int) -> bool:
    """The order says who gets a resource first. The run may take another place in it, and those near it are timed."""
    count, here = len(runs.start), sequences.position[operation]
    goal = max(0, min(count - 1, here + _distance(rng_state, float(len(problem.ready)), count)))
    if below(rng_state, 2) and not _reorder(problem, sequences, runs, operation, goal):
        return False
    reach = int(min(count, 2 * len(problem.ready) / uniform(rng_state)))
    for index in range(min(here, runs.counts[LOW]), min(count, max(here, runs.counts[HIGH]) + reach)):
        mark(sequences, runs, sequences.order[index])
    return True


@inline
def propose(
    problem: Problem,
    costs: EnergyCosts,
    sequences: Sequences,
    runs: TimedRuns,
    shares: MoveShares,
    rng_state: RngState,
    operation: int,
) -> bool:
    """Begins a trial around an operation. False if it must be dropped."""
    is_possible = True
    if uniform(rng_state) < shares.shift:
        is_released = runs.not_before[operation] > 0 and below(rng_state, 6) == 0
        time = 0 if is_released else _new_start(costs, sequences, runs, shares, rng_state, operation)
        wait_until(sequences, runs, operation, time)
        if time and below(rng_state, 5) == 0:
            _shift_neighbours(sequences, runs, rng_state, operation, time - runs.start[operation])
        if 0 < time < runs.saved[operation, OLD_START]:
            _push_back(problem, sequences, runs)
    elif uniform(rng_state) < shares.job:
        is_possible = _move_job(problem, sequences, runs, shares, rng_state, operation)
    elif len(problem.conditions.needs) and below(rng_state, 4) == 0:
        mark(sequences, runs, operation)
    else:
        is_possible = _move_run(problem, sequences, runs, shares, rng_state, operation)
    if is_possible and len(problem.conditions.needs) and (not shares.shift or below(rng_state, 3)):
        return _share_anew(problem, sequences, runs, rng_state, operation)
    return is_possible
