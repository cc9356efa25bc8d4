"""Sorting by whole numbers."""

import numpy as np

from shopmend._kernels.problem import Indexes, Integers

_FEW = 1500  # rows, for which the calls below take longer than `lexsort`


def sorted_by(*keys: Integers | Indexes) -> Integers:
    """The rows' order by the first key, then by the second, and so on. Rows that tie in all keep their order.

    numpy sorts plain numbers several times as fast as it sorts rows, so each key carries its row in its lowest bits.
    """
    count = len(keys[0])
    bits = count.bit_length()
    if count <= _FEW or any(max(int(key.max()), -int(key.min())) >> (62 - bits) for key in keys):
        return np.lexsort(keys[::-1])
    order = rows = np.arange(count)
    for key in reversed(keys):
        order = order[np.sort(key[order].astype(np.int64, copy=False) << bits | rows) & ((1 << bits) - 1)]
    return order
