"""The engine for plain shops: options that balance the loads, and then tabu search on the critical path."""

import math

import numpy as np

from shopmend._kernels.graph import new_graph
from shopmend._kernels.lagrangian import balance
from shopmend._kernels.problem import Floats, Indexes
from shopmend._kernels.tabu import Best, TabuParameters, tabu_search
from shopmend._kernels.tabu_moves import TabuMemory
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import COOLING_STEPS, OnRecord, cooled, new_rng_state, spread
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution, decoded

# One set of parameters serves all shops. Temperatures and softness are in mean durations.
_BALANCING_SHARE = 0.2  # of a task
_BALANCING_TEMPERATURES = 0.3, 0.02  # divided by the number of machines
_BALANCING_SOFTNESS = 0.5, 0.1
_BALANCING_WORK_WEIGHT = 0.2
_BALANCING_COOLS_UP_TO = 300  # operations; a larger shop gets few steps for each option, and starts colder

_ARC_TENURE = 6
_OPTION_TENURE = 5
_MOVE_PENALTY = 0.03
_FORCED_SHARE = 0.02
_SWAP_SHARE = 0.4
_SWAP_PENALTY = 0.1
_SAVINGS_TRIED = 24
_WORK_WEIGHT = 0.5
_LEAST_WORK_COST = 0.25  # what the mean option's extra time weighs
_MOST_WORK_WEIGHT = 8.0
_COST_WEIGHT = 10  # an estimate sees one path and promises too much, so a cost counts for more than it is

_ESTIMATE_ERROR = 3.0  # a factor
_REWEIGHING_SHARE = 0.4  # of a task


def balanced(
    relaxation: Relaxation,
    choice: Indexes,
    guide_cost: Floats,
    heat: float,
    task_budget: TaskBudget,
    rng: np.random.Generator,
) -> Indexes:
    """Options that are cheap and load the machines evenly, annealed from `choice`."""
    problem = relaxation.problem
    machines, unit = len(problem.ready), relaxation.mean_duration
    # Less work in all leaves room for the waits that loads do not show.
    cost = guide_cost + _BALANCING_WORK_WEIGHT * rng.random() * problem.duration / machines
    state, loads = relaxation.balance(choice.copy(), cost, new_rng_state(rng)), relaxation.loads()
    hot, cold = _BALANCING_TEMPERATURES
    hot = max(cold, hot * heat * min(1.0, _BALANCING_COOLS_UP_TO / len(choice)))
    best, least = choice, math.inf
    for steps, done in task_budget.slices(_BALANCING_SHARE, (len(choice) + 50) / 6, least=COOLING_STEPS):
        softness, temperature = unit * cooled(*_BALANCING_SOFTNESS, done), unit / machines * cooled(hot, cold, done)
        if (value := balance(problem, loads, state, softness, temperature, steps)) <= least:
            best, least = state.choice.copy(), value
    return best


def _work_weight(relaxation: Relaxation) -> float:
    """Where machines differ little in speed, each estimate hides the difference, though the sum of them decides."""
    extra = (relaxation.problem.duration - relaxation.shortest[relaxation.operation])[relaxation.is_flexible]
    wanted = _LEAST_WORK_COST * relaxation.mean_duration * len(extra) / max(1, extra.sum())
    return float(np.clip(wanted, _WORK_WEIGHT, _MOST_WORK_WEIGHT))


def _guide(relaxation: Relaxation, guide_cost: Floats, rng: np.random.Generator) -> Floats:
    """What choosing each option weighs beside the estimate of a move: its cost, and its time at the machine's price."""
    duration, price = relaxation.problem.duration, relaxation.price
    if not guide_cost.any():
        return spread(rng, 1.0, 3) * duration * (_work_weight(relaxation) + _WORK_WEIGHT * (price - 1) / 2)
    rent = rng.random() * price * duration / len(relaxation.problem.ready)
    return spread(rng, _COST_WEIGHT, 2) * (guide_cost + rent)


def by_tabu_search(
    relaxation: Relaxation,
    start: Solution,
    guide_cost: Floats,
    task_budget: TaskBudget,
    rng: np.random.Generator,
    watch: OnRecord,
    *,
    cost_weight: float = 1.0,
    until: float = 1.0,
) -> Solution:
    """`guide_cost` is each option's cost in time units, as far as it is to steer the search.

    The options' costs count `cost_weight` times, and the search ends when the share `until` of the task is spent.
    """
    problem = relaxation.problem
    graph = new_graph(problem)
    memory = TabuMemory(
        guide=_guide(relaxation, guide_cost, rng) * graph.ticks,
        cost=cost_weight * relaxation.extra_cost / problem.time_rate * graph.ticks,
        option_tabu=np.zeros(len(guide_cost), np.int64),
        arc_tabu=np.zeros(1 << 13, np.int64),
        frequency_penalty=np.zeros(len(problem.job)),
        pick=np.zeros(7, np.int64),
        scores=np.zeros(2),
        rng_state=new_rng_state(rng),
    )
    parameters = TabuParameters(
        arc_tenure=round(spread(rng, _ARC_TENURE, 1.5)),
        option_tenure=round(spread(rng, _OPTION_TENURE, 1.5)),
        move_penalty=_MOVE_PENALTY * relaxation.mean_duration * graph.ticks,
        savings_tried=_SAVINGS_TRIED if guide_cost.any() else 0,
        forced_share=spread(rng, _FORCED_SHARE, 3),
        swap_share=0.0 if guide_cost.any() or len(problem.conditions.operations) else _SWAP_SHARE,
        swap_penalty=_SWAP_PENALTY * relaxation.mean_duration * graph.ticks,
    )
    best = Best(start.order.copy(), start.choice.copy(), np.full(1, math.inf))
    tabu_search(problem, graph, memory, parameters, best, 0, True)
    at_start = float(best.value[0])
    for steps, _ in task_budget.slices(until):
        tabu_search(problem, graph, memory, parameters, best, steps, False)
        watch(best, start.value + (best.value[0] - at_start) * problem.time_rate / graph.ticks)
    return decoded(problem, best.order, best.choice)


def reweighed(relaxation: Relaxation, start: Solution, task_budget: TaskBudget, rng: np.random.Generator) -> Solution:
    """A start for choosing times. The options' costs only estimate the energy then, so each task weighs them anew."""
    weight = spread(rng, 1.0, _ESTIMATE_ERROR)
    guide_cost = weight * relaxation.extra_cost / relaxation.problem.time_rate
    return by_tabu_search(
        relaxation, start, guide_cost, task_budget, rng, lambda *_: None, cost_weight=weight, until=_REWEIGHING_SHARE
    )
