"""The mix of annealing's moves. One rule serves all shops: a longer task takes bolder moves."""

import math
from typing import Any

import numpy as np

from shopmend._kernels.moves import AnnealingParameters
from shopmend._solver.engines import is_pooled
from shopmend._solver.relaxation import Relaxation

# Prices are in the sum of the jobs' prices for each busy machine.
_SHORT = AnnealingParameters(
    temperature=0.0,
    mean_run=0.0,
    open_positions=(0, 0),
    aimed_share=0.78,
    exchange_share=0.95,
    reinsertion_share=0.92,
    load_price=0.55,
    repriced_after=0.065,
    screen=1.2,
    swap_share=0.32,
    exchange_span=4.5,
    exchange_noise=0.4,
    stop_chance=0.75,
    whole_job_share=0.02,
    reach=12.0,
    price_factor=0.6,
    price_noise=0.6,
    delay_price=0.2,
    haste=0.35,
    overtaking_share=0.3,
    shift=0.6,
    jobs=np.zeros(0, np.int64),
)
_LONG = {
    "exchange_share": 0.75,
    "repriced_after": 0.03,
    "reinsertion_share": 0.86,
    "screen": 3.5,
    "stop_chance": 0.37,
    "whole_job_share": 0.13,
    "price_factor": 0.35,
    "price_noise": 2.0,
    "delay_price": 0.15,
}
_LENGTHS = 40, 300  # of those two kinds of task, in moves for each operation
# A sweep must absorb a delay, and had best leave all else as it is.
_SWEEP = {
    "aimed_share": 0.92,
    "exchange_share": 0.76,
    "load_price": 1.8,
    "repriced_after": 0.025,
    "screen": 0.85,
    "exchange_span": 3.3,
    "exchange_noise": 1.0,
    "stop_chance": 0.78,
    "price_factor": 0.42,
    "price_noise": 0.42,
    "haste": 0.5,
}
# With no heat, exchanges soon find nothing more.
_DESCENT = {"exchange_share": 0.5, "stop_chance": 0.55, "repriced_after": 0.025}
# Where runs share resources, the machines' loads and gaps say less, and each move is decoded anyway.
_POOLED = {
    "aimed_share": 0.6,
    "exchange_share": 0.2,
    "reinsertion_share": 0.85,
    "load_price": 0.05,
    "repriced_after": 0.025,
    "screen": 2.0,
    "stop_chance": 0.5,
    "whole_job_share": 0.25,
    "reach": 3.0,
    "price_factor": 1.0,
    "delay_price": 0.0,
    "haste": 1.0,
}
# In a tiny shop, prices say little, and the way to the optimum may look bad at each step.
_BLIND = {
    "aimed_share": 0.2,
    "exchange_share": 0.2,
    "reinsertion_share": 0.5,
    "load_price": 0.02,
    "delay_price": 0.0,
    "screen": 10.0,
}


def move_parameters(relaxation: Relaxation, moves: float, *, is_blind: bool = False) -> AnnealingParameters:
    problem, (short, long) = relaxation.problem, _LENGTHS
    length = min(1.0, math.log(max(1.0, moves / len(problem.job) / short), long / short))
    blend = {name: getattr(_SHORT, name) ** (1 - length) * value**length for name, value in _LONG.items()}
    return _fitted(relaxation, (_POOLED if is_pooled(problem) else blend) | (_BLIND if is_blind else {}))


def descent_parameters(relaxation: Relaxation) -> AnnealingParameters:
    return _fitted(relaxation, _POOLED if is_pooled(relaxation.problem) else _DESCENT)


def sweep_parameters(relaxation: Relaxation) -> AnnealingParameters:
    return _fitted(relaxation, _SWEEP)


def _fitted(relaxation: Relaxation, changes: dict[str, float]) -> AnnealingParameters:
    problem = relaxation.problem
    fields: dict[str, Any] = _SHORT._asdict() | changes | {"mean_run": relaxation.mean_run}
    fields["open_positions"] = 0, len(problem.job)
    # An exchange gains by another machine or by a shorter setup.
    fields["exchange_share"] *= float((relaxation.is_flexible | (problem.setups.column > 0)).mean()) ** 0.5
    return AnnealingParameters(**fields)
