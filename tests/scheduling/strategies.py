"""Hypothesis strategies for small random shops with every feature, and for feasible schedules of them."""

from hypothesis import strategies as st

from shopmend import Failure, Job, Machine, Operation, Option, Schedule, Setup, Shop, Slot, measure

FEATURES = frozenset({"energy", "releases", "due", "off", "unpausable", "setups", "zero"})
FAMILIES = ("alu", "steel", "brass")


@st.composite
def shops(draw, features=FEATURES, max_machines=4, max_jobs=5, max_operations=4):
    """A shop with some of `features`. Pass `features=()` for a classic flexible job shop."""
    used = {feature for feature in sorted(features) if draw(st.integers(0, 3)) > 0}

    def optional(feature, strategy, default):
        return draw(strategy) if feature in used else default

    windows = st.lists(st.tuples(st.integers(0, 50), st.integers(1, 8)), max_size=4)
    changes = st.dictionaries(st.tuples(*[st.sampled_from(FAMILIES)] * 2), st.integers(0, 6), max_size=6)
    machines = [
        Machine(
            f"M{number + 1}",
            idle_rate=optional("energy", st.sampled_from([0.0, 0.25, 1.0, 3.0]), 0.0),
            off=tuple((start, start + length) for start, length in optional("off", windows, [])),
            setups=tuple(Setup(*change, time) for change, time in optional("setups", changes, {}).items()),
        )
        for number in range(draw(st.integers(1, max_machines)))
    ]
    ids = [machine.id for machine in machines]

    def operation(number):
        options = [
            Option(
                machine,
                draw(st.integers(0 if "zero" in used else 1, 9)),
                optional("energy", st.integers(0, 80), 0) / 4,
            )
            for machine in draw(st.lists(st.sampled_from(ids), min_size=1, max_size=3, unique=True))
        ]
        family = optional("setups", st.sampled_from([*FAMILIES, None]), None)
        return Operation(str(number + 1), tuple(options), family, optional("unpausable", st.booleans(), True))

    jobs = [
        Job(
            f"J{number + 1}",
            tuple(map(operation, range(draw(st.integers(1, max_operations))))),
            release=optional("releases", st.integers(0, 15), 0),
            due=optional("due", st.none() | st.integers(0, 40), None),
            priority=optional("due", st.sampled_from([1, 0.5, 3]), 1),
        )
        for number in range(draw(st.integers(1, max_jobs)))
    ]
    return Shop(tuple(machines), tuple(jobs))


def is_working(machine, time):
    return not any(start <= time < end for start, end in machine.off)


def after_working(machine, time, amount):
    """When `amount` of working time has passed, counted unit by unit."""
    while amount:
        amount -= is_working(machine, time)
        time += 1
    return time


def dispatch(shop, choices):
    """The schedule that appends each (job, option, wait) in turn. It is naive, and independent of the search."""
    done = dict.fromkeys((job.id for job in shop.jobs), 0)
    ready = {job.id: job.release for job in shop.jobs}
    last = {}
    slots = []
    for job, option, wait in choices:
        operation, machine = job.operations[done[job.id]], shop.machine(option.machine)
        family, free = last.get(machine.id, (None, 0))
        setup = sum(s.duration for s in machine.setups if (s.from_family, s.to_family) == (family, operation.family))
        start = ready[job.id] + wait
        if option.duration:
            start = max(ready[job.id], after_working(machine, free, setup)) + wait
            needed = 1 if operation.pausable else option.duration
            while after_working(machine, start, needed) != start + needed:
                start += 1
        end = after_working(machine, start, option.duration)
        slots.append(Slot(job.id, operation.id, machine.id, start, end))
        done[job.id] += 1
        ready[job.id] = end
        if option.duration:
            last[machine.id] = operation.family, end
    return stated(shop, slots)


def stated(shop, slots, **fields):
    """A schedule of these slots that states its true figures."""
    figures = measure(shop, Schedule(tuple(slots), 0, 0, **fields))
    return Schedule(tuple(slots), figures.makespan, max(0.0, figures.energy), **fields)


@st.composite
def schedules(draw, shop):
    """A feasible schedule of `shop`, in a random order and with some needless waiting."""
    order = draw(st.permutations([job for job in shop.jobs for _ in job.operations]))
    remaining = {job.id: iter(job.operations) for job in shop.jobs}
    waits = st.sampled_from([0, 0, 0, 2])
    return dispatch(shop, [(job, draw(st.sampled_from(next(remaining[job.id]).options)), draw(waits)) for job in order])


@st.composite
def planned_shops(draw, **options):
    """A shop and a feasible schedule of it. Takes the options of `shops`."""
    shop = draw(shops(**options))
    return shop, draw(schedules(shop))


def failures(shop, schedule):
    """A failure that comes no earlier than those which the schedule has already met."""
    earliest = max((downtime.start for downtime in schedule.downtimes), default=0)
    return st.builds(
        Failure,
        st.sampled_from([machine.id for machine in shop.machines]),
        st.integers(earliest, max(earliest, schedule.makespan)),
        st.integers(1, 20),
    )
