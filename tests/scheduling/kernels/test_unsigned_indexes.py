"""In a kernel, a negative index is a fault that the check of bounds finds."""

import numba
import numpy as np
import pytest

from shopmend._kernels.unsigned_indexes import UnsignedIndexCompiler


def compiled(function):
    return numba.njit(boundscheck=True, pipeline_class=UnsignedIndexCompiler)(function)


def clear(table, index):
    table[1, index] = 0


@pytest.mark.parametrize("function", [lambda table, index: table[index][0], clear])
def test_an_index_that_is_worked_out_does_not_count_from_the_end(function):
    table, kernel = np.ones((2, 2)), compiled(function)
    assert kernel(table, 1) == function(np.ones((2, 2)), 1)
    with pytest.raises(IndexError):
        kernel(table, -1)


def test_constants_and_slices_still_count_from_the_end():
    assert compiled(lambda row, index: (row[-1], row[index:][0]))(np.arange(5), -2) == (4, 3)
