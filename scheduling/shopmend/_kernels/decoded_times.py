"""The sequences' times where longest paths do not give them: runs share resources, or a start has a limit.

Their order is then decoded, and it also says which run gets a resource first.
"""

from typing import NamedTuple

import numpy as np

from shopmend._kernels.calendar import to_clock
from shopmend._kernels.decoding import decode_from
from shopmend._kernels.jit import inline
from shopmend._kernels.problem import Feature, Floats, Frontier, Integers, Problem, Timing, new_frontier
from shopmend._kernels.sequences import Sequences, note_arrival


class DecodedTimes(NamedTuple):
    """By operation. They are empty where the longest paths are exact."""

    frontier: Frontier
    trial: Timing  # equal to `kept` between trials
    kept: Timing
    at_once: Integers
    blocker: Integers  # the operation whose units it waits for, or -1
    pool_price: Floats  # the part of its price which those that wait for its units bear


def needs_decoding(problem: Problem) -> bool:
    return bool(problem.features & (Feature.RESOURCES | Feature.LATEST_STARTS))


def new_decoded_times(problem: Problem) -> DecodedTimes:
    count = len(problem.job) if needs_decoding(problem) else 0
    start, end, kept_start, kept_end, at_once = np.zeros((5, count), np.int64)
    blocker = np.full(count, -1, np.int64)
    return DecodedTimes(
        new_frontier(problem), Timing(start, end), Timing(kept_start, kept_end), at_once, blocker, np.zeros(count)
    )


@inline
def is_decoded(times: DecodedTimes) -> bool:
    return len(times.blocker) > 0


@inline
def decode_trial(problem: Problem, sequences: Sequences, times: DecodedTimes, low: int) -> float:
    for operation in sequences.order[low:] if len(times.frontier.profile.blocker) else sequences.order[:0]:
        times.frontier.profile.blocker[operation] = -1
    return decode_from(problem, times.frontier, sequences.order, sequences.choice, times.at_once, times.trial, low)


@inline
def keep_trial(problem: Problem, sequences: Sequences, times: DecodedTimes, low: int) -> None:
    for operation in sequences.order[low:]:
        end = times.kept.end[operation] = times.trial.end[operation]
        times.kept.start[operation] = times.trial.start[operation]
        sequences.end[operation] = sequences.kept_end[operation] = to_clock(
            problem.windows, sequences.calendar[operation], end
        )
        note_arrival(problem, sequences, operation)
        if len(times.frontier.profile.blocker):
            times.blocker[operation] = times.frontier.profile.blocker[operation]


@inline
def drop_trial(sequences: Sequences, times: DecodedTimes, low: int) -> None:
    for operation in sequences.order[low:]:
        times.trial.start[operation], times.trial.end[operation] = (
            times.kept.start[operation],
            times.kept.end[operation],
        )
