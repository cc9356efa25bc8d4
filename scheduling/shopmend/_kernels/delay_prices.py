"""What a delay of each operation would add to the cost of the sequences, and what an earlier end would gain."""

from shopmend._kernels.calendar import to_clock
from shopmend._kernels.constraints import lateness_rate, latest_start
from shopmend._kernels.decoded_times import DecodedTimes, decode_trial, is_decoded, keep_trial
from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.precedence import joins, last_operation, predecessors
from shopmend._kernels.problem import Problem
from shopmend._kernels.sequences import (
    Sequences,
    end_of,
    joined_arrival,
    load,
    note_arrival,
    part_arrival,
    time_of_end,
)

_LATE_START_PRICE = 4.0  # in sums of the jobs' prices
_DUE_BLUR = 0.5
_TIED_GAIN = 0.4  # the share of a gain for the part, and for the machine, where both come at once
_GAIN_SLOPE = 1.5  # times that of a price's share
_SETUP_STAKE = 20  # a setup can be spared altogether, where a run only goes elsewhere
_LONGEST_WAIT = 12  # in mean runs; a move seldom gains more


@inline
def _time_all(problem: Problem, sequences: Sequences) -> None:
    for operation in sequences.order:
        sequences.end[operation] = end_of(problem, sequences, operation)
        note_arrival(problem, sequences, operation)
    makespan = problem.least_makespan
    for job in range(len(problem.release)):
        end = time_of_end(problem, sequences, last_operation(problem, job))
        sequences.job_end[job], sequences.kept_job_end[job], makespan = end, end, max(makespan, end)
    sequences.makespan[0] = sequences.makespan[1] = makespan


@inline
def _pass_to_parts(
    problem: Problem, sequences: Sequences, operation: int, price: float, gain: float, blur: float
) -> None:
    """Shares a price and a gain among the predecessors whose parts arrive last, or nearly."""
    option, blur = sequences.choice[operation], blur * sequences.pace[sequences.calendar[operation]]
    latest, total = joined_arrival(problem, sequences, operation, option, -1), 0.0
    for is_passing in (False, True):
        for part in predecessors(problem.conditions, operation):
            share = max(0.0, 1 - (latest - part_arrival(problem, sequences, part, option)) / blur)
            if is_passing:
                sequences.job_price[part] += price * share / max(1.0, total)
                sequences.job_gain[part] += gain * share / max(1.0, total)
            else:
                total += share


@inline
def _price_jobs(problem: Problem, sequences: Sequences, blur: float) -> float:
    """Gives the sum of their prices. A job that is just in time has a price, but nothing to gain."""
    jobs, makespan, near_the_end, total = len(problem.release), problem.least_makespan, 0.0, 0.0
    for job in range(jobs):
        makespan = max(makespan, time_of_end(problem, sequences, last_operation(problem, job)))
    for job in range(jobs):
        near_the_end += max(0.0, 1 - (makespan - time_of_end(problem, sequences, last_operation(problem, job))) / blur)
    for job in range(jobs):
        last = last_operation(problem, job)
        end, pace = time_of_end(problem, sequences, last), sequences.pace[sequences.calendar[last]]
        rate = problem.flow_rate + problem.time_rate * max(0.0, 1 - (makespan - end) / blur) / max(1.0, near_the_end)
        near = _DUE_BLUR * blur * pace
        sequences.job_price[last] = pace * (rate + lateness_rate(problem, job, end, near, pace))
        sequences.job_gain[last] = pace * (rate + lateness_rate(problem, job, end - int(near), near, pace))
        total += sequences.job_price[last]
    return total


@inline
def _share(value: float) -> float:
    return min(1.0, max(0.0, value))


@inner
def reprice(problem: Problem, sequences: Sequences, times: DecodedTimes, blur: float) -> float:
    """Passes each job's price of delay back along what holds it up, and gives the sum of the jobs' prices.

    A wait that is shorter than `blur` passes on a part, since a move delays by about that much.
    Where the part and the machine come at about the same time, neither gains much alone, so some of the gain is lost.
    """
    for node in range(len(sequences.job_price)):
        sequences.job_price[node] = sequences.job_gain[node] = 0.0
    for operation in range(len(times.pool_price)):
        times.pool_price[operation] = 0.0
    total, slope = _price_jobs(problem, sequences, blur), 0.5 / blur
    for operation in sequences.order[::-1]:
        later, arrives, more = sequences.after[operation], sequences.arrives[operation], sequences.end_rate[operation]
        is_set_up = sequences.end[sequences.before[operation]] + sequences.setup[operation]
        if is_decoded(times):
            is_late = times.kept.start[operation] > latest_start(problem, sequences.choice[operation])
            more += times.pool_price[operation] + _LATE_START_PRICE * total * is_late
        price = sequences.price[operation] = sequences.job_price[operation] + sequences.machine_price[later] + more
        gain = sequences.gain[operation] = sequences.job_gain[operation] + sequences.machine_gain[later] + more
        sequences.stake[operation] = _stake(sequences, operation, arrives, blur)
        if is_decoded(times) and times.blocker[operation] >= 0:
            held_up = to_clock(problem.windows, sequences.calendar[operation], times.kept.start[operation])
            passed = min(1.0, 0.5 + slope * (held_up - max(arrives, is_set_up)))
            times.pool_price[times.blocker[operation]] += passed * price
            price, gain = (1 - passed) * price, (1 - passed) * gain
        queued = slope * (is_set_up - arrives)
        sequences.machine_price[operation] = price * _share(0.5 + queued)
        sequences.machine_gain[operation] = gain * _share(_TIED_GAIN + _GAIN_SLOPE * queued)
        price, gain = price - sequences.machine_price[operation], gain * _share(_TIED_GAIN - _GAIN_SLOPE * queued)
        if joins(problem.conditions, operation):
            _pass_to_parts(problem, sequences, operation, price, gain, blur)
        else:
            source = sequences.source[operation]
            sequences.job_price[source], sequences.job_gain[source] = price, gain
    return total


@inline
def _stake(sequences: Sequences, operation: int, arrives: int, mean_run: float) -> float:
    """Its wait at what its job gains, and its machine's time at the price of the queue behind it."""
    later, length = sequences.after[operation], sequences.length[operation]
    setups = sequences.setup[operation] + (sequences.setup[later] if later < len(sequences.order) else 0)
    wait = sequences.end[operation] - length - arrives
    own: float = (sequences.job_gain[operation] + sequences.end_rate[operation]) * min(wait, _LONGEST_WAIT * mean_run)
    others: float = sequences.machine_price[later] * (length + _SETUP_STAKE * setups)
    return own + others


@kernel
def price_delays(problem: Problem, sequences: Sequences, times: DecodedTimes, blur: float) -> float:
    """Links, times and prices the sequences' order and choice. Gives the sum of the jobs' prices."""
    load(problem, sequences)
    if is_decoded(times):
        decode_trial(problem, sequences, times, 0)
        keep_trial(problem, sequences, times, 0)
    else:
        _time_all(problem, sequences)
    for node in range(len(sequences.end)):
        sequences.kept_end[node] = sequences.end[node]
    return reprice(problem, sequences, times, blur)
