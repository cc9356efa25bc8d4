"""Solutions that tests of the search's parts start from."""

import numpy as np

from shopmend._kernels.problem import NEVER
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.solution import decoded
from shopmend._solver.subproblem import Subproblem, rates_at


def posed_in_turn(shop):
    """The problem of a shop whose operations each have one option, and the solution that runs them as listed."""
    problem = Subproblem(shop, no_fixed_work(shop), rates_at(shop, 0.5, 0.5), NEVER).problem
    return problem, decoded(problem, *np.tile(np.arange(len(problem.job), dtype=np.uint32), (2, 1)))
