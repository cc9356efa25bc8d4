"""The shop without its sequences: only the load of each machine and the length of each job bound the makespan.

Machines and then jobs are the resources. A resource's load starts from its offset: time that it cannot use.
"""

import math
from typing import NamedTuple

from shopmend._kernels.jit import inline, inner, kernel
from shopmend._kernels.problem import Floats, Indexes, Integers, Problem
from shopmend._kernels.rng import RngState, below, uniform


class Loads(NamedTuple):
    offset: Floats
    load: Floats
    weight: Floats


@inner
def _start_prices(price: Floats, machines: int) -> None:
    for resource in range(len(price)):
        price[resource] = 0.9 / machines if resource < machines else 0.1 / (len(price) - machines)


@inner
def _reprice(price: Floats, load: Floats, done: float) -> None:
    """Raises the prices of the full resources, the less the more is `done`. They still sum to 1."""
    mean, spread, total = 0.0, 1e-9, 0.0
    for resource in range(len(load)):
        mean += price[resource] * load[resource]
    for resource in range(len(load)):
        spread += price[resource] * abs(load[resource] - mean)
    pace = 0.5 * 0.01**done / spread
    for resource in range(len(load)):
        price[resource] = max(1e-12, price[resource] * math.exp(min(1.0, pace * (load[resource] - mean))))
        total += price[resource]
    for resource in range(len(load)):
        price[resource] /= total


class Choices(NamedTuple):
    """All that the priced bound needs to know of a shop."""

    job: Indexes  # by operation
    first_option: Integers  # by operation, with one more entry
    machine: Indexes  # by option
    duration: Integers  # by option
    cost: Floats  # by option, in time units
    machines: int


@kernel
def priced_bound(choices: Choices, operations: Indexes, loads: Loads, prices: Floats, rounds: int) -> float:
    """The best Lagrangian bound found on the makespan plus the cost of `operations`, with its prices, which sum to 1.

    Each round gives every operation its cheapest option at the prices, and then raises those of the full resources.
    """
    load, weight = loads.load, loads.weight
    _start_prices(weight, choices.machines)
    best = -math.inf
    for done in range(rounds):
        bound = 0.0
        for resource in range(len(load)):
            load[resource] = loads.offset[resource]
        for operation in operations:
            job = choices.machines + choices.job[operation]
            least, chosen = math.inf, 0
            for option in range(choices.first_option[operation], choices.first_option[operation + 1]):
                priced = (
                    choices.cost[option] + (weight[choices.machine[option]] + weight[job]) * choices.duration[option]
                )
                if priced < least:
                    least, chosen = priced, option
            bound += choices.cost[chosen]
            load[choices.machine[chosen]] += choices.duration[chosen]
            load[job] += choices.duration[chosen]
        for resource in range(len(load)):
            bound += weight[resource] * load[resource]
        if bound > best:
            best = bound
            for resource in range(len(load)):
                prices[resource] = weight[resource]
        _reprice(weight, load, done / rounds)
    return best


class Balance(NamedTuple):
    choice: Indexes
    cost: Floats  # by option, in time units
    operation: Indexes  # by option
    by_machine: Indexes  # the options of flexible operations; machine m's are from first[m] up to first[m + 1]
    first: Integers
    rng_state: RngState


@inline
def _shift(problem: Problem, loads: Loads, operation: int, old: int, new: int) -> None:
    loads.load[problem.machine[old]] -= problem.duration[old]
    loads.load[problem.machine[new]] += problem.duration[new]
    loads.load[len(problem.ready) + problem.job[operation]] += problem.duration[new] - problem.duration[old]


@inline
def _weight(load: float, top: float, softness: float) -> float:
    excess = (load - top) / softness
    return math.exp(min(excess, 200.0)) if excess > -30 else 0.0


@inline
def _reweigh(loads: Loads, softness: float) -> tuple[float, float]:
    top, total = 0.0, 0.0
    for load in loads.load:
        top = max(top, load)
    for resource in range(len(loads.load)):
        loads.weight[resource] = _weight(loads.load[resource], top, softness)
        total += loads.weight[resource]
    return top, total


@inline
def _pick_exchange(problem: Problem, state: Balance, vacated: int, machine: int) -> int:
    """An option on the vacated machine, of an operation that now runs on `machine`; or -1."""
    for _ in range(8):
        option: int = state.by_machine[
            state.first[vacated] + below(state.rng_state, state.first[vacated + 1] - state.first[vacated])
        ]
        if problem.machine[state.choice[state.operation[option]]] == machine:
            return option
    return -1


@kernel
def balance(problem: Problem, loads: Loads, state: Balance, softness: float, temperature: float, steps: int) -> float:
    """Anneals the choice of options for cost plus a soft maximum of the loads. Gives cost plus the true maximum."""
    machines, choice, load, weight = len(problem.ready), state.choice, loads.load, loads.weight
    for resource in range(len(load)):
        load[resource] = loads.offset[resource]
    for operation in range(len(choice)):
        load[problem.machine[choice[operation]]] += problem.duration[choice[operation]]
        load[machines + problem.job[operation]] += problem.duration[choice[operation]]
    top, total = _reweigh(loads, softness)
    for _ in range(steps):
        option = state.by_machine[below(state.rng_state, len(state.by_machine))]
        operation = partner = state.operation[option]
        old = choice[operation]
        if option == old:
            continue
        vacated, machine = problem.machine[old], problem.machine[option]
        exchange = _pick_exchange(problem, state, vacated, machine) if below(state.rng_state, 2) else -1
        change = state.cost[option] - state.cost[old]
        _shift(problem, loads, operation, old, option)
        if exchange >= 0:
            partner = state.operation[exchange]
            change += state.cost[exchange] - state.cost[choice[partner]]
            _shift(problem, loads, partner, choice[partner], exchange)
        job, other_job = machines + problem.job[operation], machines + problem.job[partner]
        touched = (vacated + 0, machine + 0, job, other_job)
        new_total = total
        for index in range(3 if job == other_job else 4):
            new_total += _weight(load[touched[index]], top, softness) - weight[touched[index]]
        rise = change + softness * math.log(max(new_total / total, 1e-9))
        if rise <= 0 or (rise < 20 * temperature and rise < -temperature * math.log(uniform(state.rng_state))):
            choice[operation] = option
            if exchange >= 0:
                choice[partner] = exchange
            for resource in touched:
                weight[resource] = _weight(load[resource], top, softness)
            total = new_total
            if not 1e-3 < total < 1e6:
                top, total = _reweigh(loads, softness)
        else:
            _shift(problem, loads, operation, option, old)
            if exchange >= 0:
                _shift(problem, loads, partner, exchange, choice[partner])
    value, _ = _reweigh(loads, softness)
    for chosen in choice:
        value += state.cost[chosen]
    return value
