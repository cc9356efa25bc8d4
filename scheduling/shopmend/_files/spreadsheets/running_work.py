"""Pins the work that an export marks as running, as far as the machines and the operators allow."""

from collections.abc import Mapping
from dataclasses import replace

from shopmend._files.spreadsheets.account import Account
from shopmend._model.schedule import Slot
from shopmend._model.shop import Job, Shop
from shopmend._rules.needs import need_limits
from shopmend._rules.pools import Pools


def with_running_work(shop: Shop, running_on: Mapping[str, tuple[str, ...]], account: Account) -> Shop:
    """Each goes on at its machine's first working moment. An export often marks more work than a machine can hold."""
    if not running_on:
        return shop
    pools, empty, limits = Pools(shop), Pools(shop), need_limits(shop)
    pinned = [each for each in shop._operations.values() if each.start is not None]
    taken = dict[str, int]()  # until when a machine is free
    for operation in pinned:
        for option in operation.options:
            taken[option.machine] = min(operation.start or 0, taken.get(option.machine, operation.start or 0))

    def pin(job: Job) -> Job:
        first = job.operations[0]
        if job.id not in running_on or first.start is not None:
            return job
        options = [each for each in first.options if each.machine in running_on[job.id] and limits.can_run(first, each)]
        for option in () if first.after else options:
            fit = first, option.machine, option.duration, 0, None, limits.expiry(first, option)
            start, end = pools.earliest_fit(*fit)
            if (start, end) == empty.earliest_fit(*fit) and end <= taken.get(option.machine, end):
                taken[option.machine] = -1
                pools.enter_run(first, Slot(job.id, first.id, option.machine, start, end))
                account.pinned += 1
                return replace(
                    job, release=0, operations=(replace(first, options=(option,), start=start), *job.operations[1:])
                )
        account.unpinned.append(job.id)
        return job

    return replace(shop, jobs=tuple(map(pin, shop.jobs)))
