"""A shop and its schedules as arrays, with operations numbered job by job."""

import time
from collections.abc import Sequence
from functools import cached_property
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from shopmend._kernels.problem import NEVER, Integers
from shopmend._model.cache import derived, set_derived
from shopmend._model.energy import SwitchOff
from shopmend._model.garbage import collector_paused
from shopmend._model.schedule import Schedule, Slot, as_slots, trusted_schedule
from shopmend._model.shop import Shop
from shopmend._rules.index import index_of, used_machines
from shopmend._rules.needs import usable_options
from shopmend._solver.setup_table import tabulated_setups
from shopmend._solver.sorting import sorted_by


class Layout(NamedTuple):
    """A schedule, by operation. An operation with no slot has the option -1."""

    option: Integers
    start: Integers
    end: Integers
    listed: Integers  # orders runs of no duration that share an instant


class ShopArrays:
    @collector_paused()
    def __init__(self, shop: Shop) -> None:
        operations = shop._operations.values()
        usable = [
            operation.options
            if operation.pausable and not (operation.needs or shop.power_limits)
            else usable_options(shop, key, operation)
            for key, operation in shop._operations.items()
        ]
        options = self.options = [option for own in usable for option in own]
        self.job_ids = np.array([job for job, _ in shop._operations], object)
        names: dict[str, str] = {}  # one object for each, or a large schedule's slots would reach all over the memory
        self.operation_ids = np.array([names.setdefault(name, name) for _, name in shop._operations], object)
        self.machine_ids = np.array([machine.id for machine in shop.machines], object)
        self.machine_numbers = {machine: number for number, machine in enumerate(self.machine_ids)}

        self.release = np.array([job.release for job in shop.jobs], np.int64)
        self.due = np.array([NEVER if job.due is None else job.due for job in shop.jobs], np.int64)
        self.last_wait = np.array([job.operations[-1].wait for job in shop.jobs], np.int64)
        self.priority = np.array([job.priority for job in shop.jobs], np.float64)
        self.job = np.repeat(np.arange(len(shop.jobs)), [len(job.operations) for job in shop.jobs])
        self.pausable = np.array([operation.pausable for operation in operations], np.bool_)
        self.option_count = np.array([len(own) for own in usable], np.int64)
        self.operation = np.repeat(np.arange(len(operations)), self.option_count)
        self.machine = np.array([self.machine_numbers[option.machine] for option in options], np.int64)
        self.duration = np.array([option.duration for option in options], np.int64)
        self.energy = np.array([option.energy for option in options], np.float64)
        idle_rates = {machine.id: machine.idle_rate for machine in used_machines(shop)}
        self.idle_rate = np.array([idle_rates.get(name, 0) for name in self.machine_ids], np.float64)
        switches = [machine.switch_off or SwitchOff(0) for machine in shop.machines]
        self.can_switch_off = np.array([machine.switch_off is not None for machine in shop.machines], np.bool_)
        self.off_duration = np.array([switch.duration for switch in switches], np.int64)
        self.off_energy = np.array([switch.energy for switch in switches], np.float64)

        families = [operation.family for operation in operations]
        self.setups = tabulated_setups(shop, families, self.operation, np.where(self.duration > 0, self.machine, -1))

    @cached_property
    def _lookup(self) -> tuple[dict[str, int], dict[str, int], Integers, Integers]:
        """Jobs and operations' names by number, the options' codes in order, and the option of each code.

        One dictionary of all options would not stay in the processor's cache in a large shop.
        """
        jobs = dict(zip(self.job_ids.tolist(), self.job.tolist(), strict=True))
        names = {name: number for number, name in enumerate(dict.fromkeys(self.operation_ids.tolist()))}
        name = np.array([names[each] for each in self.operation_ids.tolist()], np.int64)
        codes = (self.job * len(names) + name)[self.operation] * len(self.machine_ids) + self.machine
        options = codes.argsort()
        return jobs, names, codes[options], options

    def runs(self, slots: Sequence[Slot]) -> Layout:
        """The slots that the shop allows, in the order listed and not by operation."""
        jobs, names, codes, options = self._lookup
        job, name, machine = (
            np.fromiter(map(numbers.get, map(itemgetter(field), slots), repeat(-1)), np.int64, len(slots))
            for field, numbers in enumerate((jobs, names, self.machine_numbers))
        )
        start, end = (np.fromiter(map(itemgetter(field), slots), np.int64, len(slots)) for field in (3, 4))
        code = (job * len(names) + name) * len(self.machine_ids) + machine
        place, rising = np.empty(len(code), np.int64), sorted_by(code)  # in this order, searches share their cache
        place[rising] = codes.searchsorted(code[rising]).clip(max=len(codes) - 1)
        (listed,) = ((codes[place] == code) & ((job | name | machine) >= 0)).nonzero()
        return Layout(options[place[listed]], start[listed], end[listed], listed)

    def layout(self, slots: Sequence[Slot]) -> Layout:
        runs = self.runs(slots)
        table = np.full((4, len(self.job)), -1, np.int64)
        table[:, self.operation[runs.option]] = runs
        return Layout(*table)

    def slots(self, layout: Layout, order: Integers) -> tuple[Slot, ...]:
        rows = zip(
            self.job_ids[order].tolist(),
            self.operation_ids[order].tolist(),
            self.machine_ids[self.machine[layout.option[order]]].tolist(),
            layout.start[order].tolist(),
            layout.end[order].tolist(),
            strict=True,
        )
        return as_slots(rows)


def arrays_of(shop: Shop) -> ShopArrays:
    return derived(shop, ShopArrays)


def laid_out(shop: Shop, schedule: Schedule) -> tuple[Layout, Integers]:
    """A schedule's layout, and its operations in the order that they run."""
    return derived(schedule, _laid_out, arrays_of(shop))


def fully_laid_out(shop: Shop, schedule: Schedule) -> tuple[Layout, Integers]:
    """As `laid_out`, but it refuses a slot that the shop does not know."""
    found = laid_out(shop, schedule)
    for slot in schedule.operations if len(found[1]) < len(schedule.operations) else ():
        index_of(shop).operation(slot)
    return found


def schedule_of(shop: Shop, layout: Layout, energy: float, *, began: float, **others: Any) -> Schedule:
    """A schedule that keeps its layout, for the next repair. Its seconds count from `began`."""
    arrays, order = arrays_of(shop), _running_order(layout)
    slots = arrays.slots(layout, order)
    schedule = trusted_schedule(slots, int(layout.end.max()), energy, seconds=time.perf_counter() - began, **others)
    set_derived(schedule, _laid_out, arrays, value=(layout, order))
    return schedule


def offsets(counts: Sequence[int] | Integers) -> Integers:
    """Where each of several runs of entries begins, with one more entry for the end."""
    first = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, out=first[1:])
    return first


def _laid_out(schedule: Schedule, arrays: ShopArrays) -> tuple[Layout, Integers]:
    layout = arrays.layout(schedule.operations)
    return layout, _running_order(layout)


def _running_order(layout: Layout) -> Integers:
    return sorted_by(layout.start, layout.end, layout.listed)[np.count_nonzero(layout.option < 0) :]
