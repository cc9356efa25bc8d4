"""One clock for a whole shop, which runs as fast as its busy machines work, and the pace of each calendar."""

import numpy as np

from shopmend._kernels.calendar import working_times
from shopmend._kernels.problem import Floats, Integers, Problem
from shopmend._solver.rule_arrays import time_off

_SLOWEST_PACE = 6  # one shift on five days has 4.2


class ShopClock:
    """`load` is each machine's work. Paces are taken from the first release until that work can be done."""

    def __init__(self, problem: Problem, load: Floats) -> None:
        windows, machines = problem.windows, np.arange(len(load))
        begin = np.full(len(load), problem.release.min())
        span, worked = int(max(1, 2 * load.max(), problem.release.max() - begin[0])), np.zeros(len(load), np.int64)
        working_times(windows, machines, begin, np.minimum(begin + span, problem.horizon), worked)
        self.machine_pace: Floats = np.minimum(_SLOWEST_PACE, span / np.maximum(1, worked))
        self.calendar_pace = np.ones(len(windows.first_off) - 1)
        self.calendar_pace[windows.calendar] = self.machine_pace
        self.busy: Floats = load * self.machine_pace + 1e-9  # the time that each machine needs for its work
        weight = self.busy**2 / (self.busy**2).sum()
        self._corners, self._off = time_off(windows, weight)
        self._readings = np.maximum.accumulate(self._corners - self._off)
        self.pace = float(1 / (weight / self.machine_pace).sum())

    def reading(self, time: Integers) -> Floats:
        readings: Floats = time - np.interp(time, self._corners, self._off)
        return readings

    def time(self, reading: Floats) -> Floats:
        """The inverse of `reading`."""
        times: Floats = reading + np.interp(reading, self._readings, self._off)
        return times
