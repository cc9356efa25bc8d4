"""A Q-table's nodes as arrays, for the compiled lookup."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from shopmend._kernels.trees import average_states
from shopmend._policy.qtable_nodes import Split, State


class Tilings:
    def __init__(self, nodes: Sequence[Split | State], count: int) -> None:
        rows: list[tuple[int, int, int]] = []
        values: list[tuple[float, ...]] = []
        for node in nodes:
            if isinstance(node, Split):
                rows.append((node.feature, node.below, node.above))
            else:
                rows.append((-1, len(values), 0))
                values.append((node.visits, node.fruitless, *chain(*node.values)))
        thresholds = np.array([node.threshold if isinstance(node, Split) else 0.0 for node in nodes])
        self._arrays = np.array(rows, np.int64), thresholds, np.array(values, np.float64), count
        self._width = len(values[0])

    def average(self, features: Sequence[float]) -> list[float]:
        """The visits, the fruitless share, and the Q-values by action and objective."""
        means = np.zeros(self._width)
        average_states(*self._arrays, np.array(features, np.float64), means)
        found: list[float] = means.tolist()
        return found
