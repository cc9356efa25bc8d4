"""The setup that a machine needs between two runs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from shopmend._model.cache import derived
from shopmend._model.schedule import Schedule, Slot, by_time
from shopmend._model.setups import SetupMatrix
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.index import index_of


class Changeover(NamedTuple):
    """`duration` of working time must pass between the end of one run and the start of the next."""

    earlier: Slot
    later: Slot
    duration: int


def setup_matrices(shop: Shop) -> Mapping[str, SetupMatrix]:
    """Of the machines that have setups."""
    return derived(shop, _matrices)


def setup_families(shop: Shop) -> list[str]:
    """Those that any setup names, in the order in which they first come."""
    distinct = {id(matrix): matrix for matrix in setup_matrices(shop).values()}
    return list(dict.fromkeys(family for matrix in distinct.values() for family in derived(matrix, _families)))


def setup_time(shop: Shop, machine: str, before: str | None, after: str | None) -> int:
    matrix = setup_matrices(shop).get(machine)
    return matrix.durations.get((before, after), 0) if matrix else 0


def changeovers(shop: Shop, runs: Iterable[Slot]) -> Iterator[Changeover]:
    """Each setup that these runs need, in order of time. Cut runs count, and operations of no duration do not."""
    matrices, index = setup_matrices(shop), index_of(shop)
    latest: dict[str, tuple[Slot, str | None]] = {}
    for run in sorted((run for run in runs if run.machine in matrices), key=by_time) if matrices else ():
        info = index.info(run)
        if not info.options[run.machine].duration:
            continue
        family = info.operation.family
        earlier, before = latest.get(run.machine, (run, None))
        latest[run.machine] = run, family
        if duration := matrices[run.machine].durations.get((before, family)):
            yield Changeover(earlier, run, duration)


def setup_bars(shop: Shop, schedule: Schedule) -> Iterator[Slot]:
    """Each setup in the last working time before its run, under that run's name. One that pauses comes in pieces."""
    spans = availability_of(shop).setup_spans
    for earlier, run, duration in changeovers(shop, schedule.operations + schedule.interrupted):
        for start, end in spans(run.machine, earlier.end, run.start, duration):
            yield run._replace(start=start, end=end)


def _matrices(shop: Shop) -> dict[str, SetupMatrix]:
    return {machine.id: SetupMatrix.of(machine.setups, machine.id) for machine in shop.machines if machine.setups}


def _families(matrix: SetupMatrix) -> dict[str, None]:
    return dict.fromkeys(family for setup in matrix for family in (setup.from_family, setup.to_family))
