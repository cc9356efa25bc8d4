"""Random numbers whose whole state is one array cell, so that each task has a stream of its own."""

import numpy as np
from numpy.typing import NDArray

from shopmend._kernels.jit import inline

RngState = NDArray[np.uint64]

# Knuth's 64-bit linear congruential generator; only its high bits are used.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_LOW_BITS = np.uint64(33)


@inline
def _draw(rng_state: RngState) -> int:
    rng_state[0] = rng_state[0] * _MULTIPLIER + _INCREMENT
    drawn: int = np.int64(rng_state[0] >> _LOW_BITS)  # type: ignore[assignment]
    return drawn


@inline
def below(rng_state: RngState, limit: int) -> int:
    return (_draw(rng_state) * limit) >> 31


@inline
def uniform(rng_state: RngState) -> float:
    """A number strictly between 0 and 1."""
    return (_draw(rng_state) + 0.5) / 2147483648.0
