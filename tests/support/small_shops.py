"""Shops small enough to write in a line, for tests of the live system."""

from shopmend import Job, Machine, Operation, Option, Shop
from shopmend_coordinator.core.commands import NewJobs
from shopmend_coordinator.core.jobs import job_digest


def step(name, **given):
    """An operation with any of its fields, and a duration for each machine. It takes 1 kWh per time unit."""
    fields = {key: given.pop(key) for key in list(given) if key in Operation.__dataclass_fields__}
    return Operation(name, tuple(Option(machine, duration, duration) for machine, duration in given.items()), **fields)


def job(name, *steps, **details):
    return Job(name, steps, **details)


def shop_of(*jobs, machines=(), **details):
    """Machines that are not given are made plain."""
    named = {option.machine for each in jobs for operation in each.operations for option in operation.options}
    plain = (Machine(name, idle_rate=0.1) for name in sorted(named - {machine.id for machine in machines}))
    return Shop((*machines, *plain), jobs, **details)


def new_jobs(world, *jobs, rush=False):
    """The command that adds jobs to a simulated world, whose ledger learns of them too."""
    for each in jobs:
        world.ledger.learn(each)
    return NewJobs(tuple((each, job_digest(each)) for each in jobs), rush)
