"""A shop's setups as one flat table, which holds each distinct matrix once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shopmend._kernels.problem import Integers, Setups
from shopmend._model.cache import derived
from shopmend._model.errors import InputError, shown
from shopmend._model.setups import SetupMatrix
from shopmend._model.shop import Shop
from shopmend._rules.setups import setup_matrices

_MOST_CELLS = 50_000_000


def tabulated_setups(shop: Shop, families: Sequence[str | None], operation: Integers, machine: Integers) -> Setups:
    """`families` is by operation, and the arrays by option, with the machine -1 for an option that needs no setup.

    Each matrix becomes a square over the families that its machines can run. The first row and column are zero.
    """
    row, column = np.zeros((2, len(machine)), np.uint32)
    matrices, users = setup_matrices(shop), defaultdict(list)
    for number, each in enumerate(shop.machines):
        if each.setups:
            users[id(matrices[each.id])].append(number)
    names: dict[str | None, int] = {}
    family = np.array([names.setdefault(name, len(names)) for name in families])[operation] if users else operation
    squares, cells = [np.zeros(len(names) + 1, np.int32)], len(names) + 1
    for machines in users.values():
        (options,), name = np.isin(machine, machines).nonzero(), shop.machines[machines[0]].id
        numbers, earlier, later, duration = derived(matrices[name], _entries)
        own = np.array([numbers.get(each, 0) for each in names])[family[options]]
        used = np.union1d([0], own)
        if cells + len(used) ** 2 > _MOST_CELLS:
            raise InputError(
                f"the setups hold over {_MOST_CELLS:,} pairs of families; "
                f"machine {shown(name)} alone has {len(used) - 1:,} families"
            )
        place = np.zeros(len(numbers) + 1, np.int64)
        place[used] = np.arange(len(used))
        square = np.zeros((len(used), len(used)), np.int32)
        square[place[earlier], place[later]] = duration
        square[0, :] = square[:, 0] = 0
        column[options], row[options] = place[own], (cells + place[own] * len(used)) * (own > 0)
        squares.append(square.ravel())
        cells += square.size
    return Setups(row, column, np.zeros(len(shop.machines), np.uint32), np.concatenate(squares))


def _entries(matrix: SetupMatrix) -> tuple[dict[str | None, int], Integers, Integers, Integers]:
    """The families by number, from 1, and the two families and the duration of each setup that takes time."""
    numbers: dict[str | None, int] = {}
    rows = [
        (numbers.setdefault(earlier, len(numbers) + 1), numbers.setdefault(later, len(numbers) + 1), duration)
        for (earlier, later), duration in matrix.durations.items()
        if duration
    ]
    earlier_numbers, later_numbers, durations = np.array(rows, np.int64).reshape(-1, 3).T
    return numbers, earlier_numbers, later_numbers, durations
