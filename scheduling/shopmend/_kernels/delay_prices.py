"""What the times of the sequences cost, and what a delay of each operation would add to that."""

from shopmend._kernels.constraints import job_cost, last_operation, lateness_rate, makespan_cost
from shopmend._kernels.jit import inner, kernel
from shopmend._kernels.problem import Problem
from shopmend._kernels.sequences import Sequences, arrival_on_clock, end_of, load, time_of_end


@inner
def retime(problem: Problem, sequences: Sequences, low: int) -> float:
    """Times the operations from position `low` on, and gives what the ends of all jobs then cost."""
    for operation in sequences.order[low:]:
        sequences.end[operation] = end_of(problem, sequences, operation)
    cost, makespan = 0.0, problem.least_makespan
    for job in range(len(problem.release)):
        end = time_of_end(problem, sequences, last_operation(problem, job))
        cost, makespan = cost + job_cost(problem, job, end), max(makespan, end)
    return cost + makespan_cost(problem, makespan)


@inner
def reprice(problem: Problem, sequences: Sequences, blur: float) -> float:
    """Passes each job's price of delay back along what holds it up, and gives the sum of the jobs' prices.

    A wait that is shorter than `blur` passes on a part, since a move delays by about that much.
    """
    jobs, makespan, near_the_end, total = len(problem.release), problem.least_makespan, 0.0, 0.0
    for job in range(jobs):
        makespan = max(makespan, time_of_end(problem, sequences, last_operation(problem, job)))
    for job in range(jobs):
        near_the_end += max(0.0, 1 - (makespan - time_of_end(problem, sequences, last_operation(problem, job))) / blur)
    for job in range(jobs):
        last = last_operation(problem, job)
        end, pace = time_of_end(problem, sequences, last), sequences.pace[sequences.calendar[last]]
        rate = problem.flow_rate + lateness_rate(problem, job, end, blur * pace)
        rate += problem.time_rate * max(0.0, 1 - (makespan - end) / blur) / max(1.0, near_the_end)
        sequences.job_price[last] = rate * pace
        total += rate * pace
    slope = 0.5 / blur
    for operation in sequences.order[::-1]:
        price = sequences.job_price[operation] + sequences.machine_price[sequences.after[operation]]
        is_set_up = sequences.end[sequences.before[operation]] + sequences.setup[operation]
        lead = is_set_up - arrival_on_clock(problem, sequences, operation)
        sequences.price[operation] = price
        sequences.machine_price[operation] = price * min(1.0, max(0.0, 0.5 + slope * lead))
        sequences.job_price[sequences.source[operation]] = price - sequences.machine_price[operation]
    return total


@kernel
def price_delays(problem: Problem, sequences: Sequences, blur: float) -> float:
    """Links, times and prices the sequences' order and choice. Gives the sum of the jobs' prices."""
    load(problem, sequences)
    retime(problem, sequences, 0)
    for node in range(len(sequences.end)):
        sequences.kept_end[node] = sequences.end[node]
    return reprice(problem, sequences, blur)
