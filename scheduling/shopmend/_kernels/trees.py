"""The walk through a Q-table's trees."""

from shopmend._kernels.jit import kernel
from shopmend._kernels.problem import Floats, Integers

# The columns of a node. A state has the feature -1, and under BELOW its row of values.
FEATURE, BELOW, ABOVE = range(3)


@kernel
def average_states(
    nodes: Integers, thresholds: Floats, values: Floats, tilings: int, features: Floats, means: Floats
) -> None:
    """Adds to `means` the mean values of the states that the features fall in, one in each tiling."""
    for root in range(tilings):
        node = root
        while nodes[node, FEATURE] >= 0:
            node = nodes[node, BELOW if features[nodes[node, FEATURE]] < thresholds[node] else ABOVE]
        for column in range(len(means)):
            means[column] += values[nodes[node, BELOW], column]
    for column in range(len(means)):
        means[column] /= tilings
