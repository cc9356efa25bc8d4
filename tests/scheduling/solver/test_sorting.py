"""The quick sort of rows gives what Python's own gives."""

import numpy as np
import pytest

from shopmend._solver.sorting import sorted_by


@pytest.mark.parametrize("count", [0, 40, 4095, 4096])
@pytest.mark.parametrize("scale", [1, 2**45, 2**58])
def test_rows_are_sorted_by_each_key_in_turn_and_ties_keep_their_order(count, scale):
    first, second = np.random.default_rng(count).integers(-9, 9, (2, count)) * scale
    third = np.arange(count, dtype=np.uint32) % 3
    expected = sorted(range(count), key=lambda row: (first[row], second[row], third[row]))
    assert sorted_by(first, second, third).tolist() == expected
