"""Which engine serves a problem, and what the two have in common."""

from collections.abc import Callable
from enum import Enum

import numpy as np

from shopmend._kernels.problem import Feature, Problem
from shopmend._kernels.rng import RngState
from shopmend._kernels.tabu import Best

COOLING_STEPS = 24
TINY = 40  # operations

OnRecord = Callable[[Best, float], None]  # the best of a task so far, and its value


class Engine(Enum):
    """Each with the features that it supports. The first that supports all of a problem's is used."""

    TABU_SEARCH = Feature.PRECEDENCE_GRAPH  # only longest paths and the options' costs may decide the value
    ANNEALING = (
        Feature.OFF_WINDOWS
        | Feature.DOWNTIMES
        | Feature.SETUPS
        | Feature.DUE_DATES
        | Feature.FLOW_TIME
        | Feature.PRECEDENCE_GRAPH
        | Feature.LATEST_STARTS
        | Feature.RESOURCES
    )


def engine_for(problem: Problem) -> Engine:
    for engine in Engine:
        if Feature(problem.features) in engine.value:
            return engine
    raise NotImplementedError(f"no engine supports {Feature(problem.features)!r}")


def is_order_book(problem: Problem) -> bool:
    """Whether it matters when each job ends, and not only the last."""
    return bool(Feature(problem.features) & (Feature.DUE_DATES | Feature.FLOW_TIME))


def is_pooled(problem: Problem) -> bool:
    """Whether runs share resources. In a tiny shop decoding is cheap, and the usual parameters serve."""
    return len(problem.conditions.needs) > 0 and len(problem.job) > TINY


def new_rng_state(rng: np.random.Generator) -> RngState:
    return rng.integers(2**63, size=1, dtype=np.uint64)


def spread(rng: np.random.Generator, middle: float, factor: float) -> float:
    """A value around `middle`. No one value suits every shop, so each task draws its own."""
    return float(middle * factor ** rng.uniform(-1, 1))


def cooled(hot: float, cold: float, done: float) -> float:
    return float(hot * (cold / hot) ** done)
