"""Other order books for the same shop, in which assemblies still find their parts."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from shopmend._model.errors import InputError, shown
from shopmend._model.shop import Job, Operation, Option, Shop, parts_of


def _changed(job: Job, change: Callable[[Operation], Operation]) -> Job:
    return replace(job, operations=tuple(map(change, job.operations)))


def without_parts(job: Job, parts: Iterable[str]) -> Job:
    """The job, no longer waiting for these."""
    gone = set(parts)
    return _changed(job, lambda each: replace(each, after=tuple(part for part in each.after if part not in gone)))


def with_quantity(job: Job, quantity: float, begun: int) -> Job:
    """The operations after the first `begun` take the time of so many pieces more or fewer. Energy follows time."""
    if job._batch is None:
        raise InputError(f"the quantity of job {shown(job.id)} is not known, since no table with quantities gave it")
    more, piece_times = quantity - job._batch.quantity, job._batch.piece_times

    def resized(option: Option, piece_time: float) -> Option:
        duration = max(0, math.ceil(option.duration + more * piece_time - 1e-6))
        return Option(option.machine, duration, round(option.energy * duration / (option.duration or 1), 9))

    rest = (
        replace(
            each,
            options=tuple(
                resized(option, piece_times.get(each.id, {}).get(option.machine, 0)) for option in each.options
            ),
        )
        for each in job.operations[begun:]
    )
    return replace(job, operations=(*job.operations[:begun], *rest), _batch=job._batch._replace(quantity=quantity))


def with_jobs(shop: Shop, jobs: Iterable[Job]) -> Shop:
    """None of these jobs will wait for one that is not among them."""
    jobs = tuple(jobs)
    if missing := {part for job in jobs for part in parts_of(job)}.difference(job.id for job in jobs):
        jobs = tuple(job if missing.isdisjoint(parts_of(job)) else without_parts(job, missing) for job in jobs)
    return replace(shop, jobs=jobs)


def copied_jobs(jobs: Iterable[Job], renamed: Callable[[str], str], *, with_pins: bool = False) -> list[Job]:
    """Under other ids. Pins belong to the original's day."""

    def copied(operation: Operation) -> Operation:
        return replace(
            operation, after=tuple(map(renamed, operation.after)), start=operation.start if with_pins else None
        )

    return [replace(_changed(job, copied), id=renamed(job.id)) for job in jobs]


def products_of(shop: Shop) -> list[list[Job]]:
    """The groups of jobs that wait for each other. Most jobs are one alone."""
    group = {job.id: [job] for job in shop.jobs}
    for job in shop.jobs:
        for part in parts_of(job):
            small, large = sorted((group[part], group[job.id]), key=len)
            if small is not large:
                large += small
                group.update(dict.fromkeys((each.id for each in small), large))
    return list({id(jobs): jobs for jobs in group.values()}.values())
