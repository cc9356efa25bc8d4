"""The search of a short repair: a window of cool annealing, which rolls from the present into the future.

A delay that is made up early gives back all that a long search had found for the rest, unless that is stirred.
Until the window reaches it, the rest waits for whatever is most delayed, so its lateness says little of other machines.
The jobs there are discounted, and the operations in the window count their own ends, which keeps all machines busy.
"""

import numpy as np

from shopmend._kernels.problem import last_operations
from shopmend._solver.annealer import Annealing, moves_per_iteration
from shopmend._solver.budget import TaskBudget
from shopmend._solver.engines import COOLING_STEPS, OnRecord, is_order_book, is_pooled
from shopmend._solver.move_parameters import sweep_parameters
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import Solution

_MOVES = 15  # for each operation, at most
_MOST_SWEPT = 0.3  # of a task
_TEMPERATURE = 0.43
_DISCOUNT = 0.16
_END_PRICE = 2.0  # at first
_END_PRICE_SHARE = 0.62  # of the sweep, over which it fades
_FADING = 1.5
# In shares of the order
_FIRST_FRONT = 0.13
_SPEED = 1.05  # in a whole sweep
_WIDTH = 0.33
_PRICED_AHEAD = 0.05
_UNDISCOUNTED_AHEAD = 0.14


def can_be_swept(relaxation: Relaxation) -> bool:
    """Where runs share resources, a delay spreads through those too, and the dispatcher repairs it better."""
    return is_order_book(relaxation.problem) and not is_pooled(relaxation.problem)


def sweep_share(relaxation: Relaxation, task_budget: TaskBudget) -> float:
    """Of a task. It is all, unless much would be left."""
    moves = moves_per_iteration(relaxation) * task_budget.expected_iterations
    share = _MOVES * len(relaxation.problem.job) / max(1, moves)
    return 1.0 if share > _MOST_SWEPT else share


def by_sweeping(
    relaxation: Relaxation, start: Solution, task_budget: TaskBudget, rng: np.random.Generator, watch: OnRecord
) -> Solution:
    """Once the window's front is at the end, all operations are open and count as they really do."""
    annealing, count = Annealing(relaxation, start, rng, sweep_parameters(relaxation)), len(start.order)
    last, share = last_operations(relaxation.problem), sweep_share(relaxation, task_budget)
    for steps, done in task_budget.slices(share, moves_per_iteration(relaxation), COOLING_STEPS):
        front = _FIRST_FRONT + _SPEED * done
        is_far = annealing.positions[last] >= (front + _UNDISCOUNTED_AHEAD) * count
        annealing.reweigh(done, np.where(is_far, _DISCOUNT, 1.0) if is_far.any() else None)
        fading = max(0.0, 1 - done / _END_PRICE_SHARE) ** _FADING
        annealing.price_ends(_END_PRICE * fading, before=int((front + _PRICED_AHEAD) * count))
        window = (int(max(0, front - _WIDTH) * count), 1 + int(front * count)) if front < 1 else (0, count)
        annealing.run(_TEMPERATURE, steps, open_positions=window)
        watch(annealing.best, annealing.value)
    return annealing.result()
