"""Hypothesis strategies for small random shops with every feature, and for feasible schedules of them."""

from dataclasses import replace
from itertools import permutations, product

from hypothesis import strategies as st

from shopmend import (
    Failure,
    Job,
    Machine,
    Need,
    Operation,
    Option,
    Period,
    PowerLimit,
    Price,
    Resource,
    Schedule,
    Setup,
    Shop,
    SwitchOff,
    Transport,
    measure,
)
from tests.scheduling.naive import NaiveShop

FEATURES = frozenset({"energy", "releases", "due", "off", "unpausable", "setups", "zero"})
CONDITIONS = frozenset({"after", "waits", "transport", "needs", "resumable", "pins"})
FAMILIES = ("alu", "steel", "brass")


@st.composite
def shops(draw, features=FEATURES | CONDITIONS, max_machines=4, max_jobs=5, max_operations=4):
    """A shop with some of `features`. Pass `features=()` for a classic flexible job shop. Its pins can be kept."""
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

    periods = st.builds(
        lambda at, span, n: Period(at, at + span, n), st.integers(0, 50), st.integers(1, 12), st.integers(0, 3)
    )
    resources = [
        Resource(name, count, draw(st.lists(periods, max_size=3)))
        for name, count in (("Setter", 1), ("Crane", 2))
        if "needs" in used
    ]
    spans = st.none() | st.integers(0, 5)
    setter, crane = (
        st.builds(Need, st.just("Setter"), st.just(1), spans),
        st.builds(Need, st.just("Crane"), st.integers(1, 2), spans),
    )
    two_cranes = st.tuples(*[st.builds(Need, st.just("Crane"), st.just(1), spans)] * 2)
    needs = st.just(()) | st.tuples(setter) | st.tuples(crane) | st.tuples(setter, crane) | two_cranes
    ways = st.dictionaries(st.tuples(*[st.sampled_from(ids)] * 2), st.integers(0, 7), max_size=5)
    transport = [Transport(*way, time) for way, time in optional("transport", ways, {}).items()]

    def operation(job, number):
        options = [
            Option(
                machine,
                draw(st.integers(0 if "zero" in used else 1, 9)),
                optional("energy", st.integers(0, 80), 0) / 4,
            )
            for machine in draw(st.lists(st.sampled_from(ids), min_size=1, max_size=3, unique=True))
        ]
        family = optional("setups", st.sampled_from([*FAMILIES, None]), None)
        parts = st.lists(st.sampled_from([f"J{each + 1}" for each in range(job)]), max_size=2) if job else st.just(())
        return Operation(
            str(number + 1),
            tuple(options),
            family,
            optional("unpausable", st.booleans(), True),
            after=optional("after", st.just(()) | parts, ()),
            wait=optional("waits", st.sampled_from([0, 0, 3, 11]), 0),
            resumable=optional("resumable", st.booleans(), False),
            needs=optional("needs", needs, ()),
        )

    jobs = [
        Job(
            f"J{number + 1}",
            tuple(operation(number, step) for step in range(draw(st.integers(1, max_operations)))),
            release=optional("releases", st.integers(0, 15), 0),
            due=optional("due", st.none() | st.integers(0, 40), None),
            priority=optional("due", st.sampled_from([1, 0.5, 3]), 1),
        )
        for number in range(draw(st.integers(1, max_jobs)))
    ]
    shop = Shop(
        machines, draw(st.permutations(jobs)) if "after" in used else jobs, resources=resources, transport=transport
    )
    return pinned(shop, draw(schedules(shop)), draw) if "pins" in used else shop


def pinned(shop, schedule, draw):
    """With up to two operations pinned to where the schedule has them."""
    pins = {slot.key: slot.start for slot in draw(st.lists(st.sampled_from(schedule.operations), max_size=2))}
    jobs = [replace(j, operations=[replace(o, start=pins.get((j.id, o.id))) for o in j.operations]) for j in shop.jobs]
    return replace(shop, jobs=jobs)


def dispatch(shop, choices):
    """The schedule that appends each (job, option, wait) in turn. It is naive, and independent of the search."""
    naive = NaiveShop(shop)
    return stated(shop, [naive.append(*choice) for choice in choices])


def every_schedule(shop):
    """Those that are feasible, of every order and every choice of machines."""
    for order in set(permutations(job for job in shop.jobs for _ in job.operations)):
        steps = [job.operations[order[:index].count(job)] for index, job in enumerate(order)]
        if any(job.id in step.after for index, step in enumerate(steps) for job in order[index:]):
            continue
        for options in product(*(step.options for step in steps)):
            schedule = dispatch(shop, [(job, option, 0) for job, option in zip(order, options, strict=True)])
            if all(shop._operations[slot.key].start in (None, slot.start) for slot in schedule.operations):
                yield schedule


def stated(shop, slots, **fields):
    """A schedule of these slots that states its true figures."""
    figures = measure(shop, Schedule(tuple(slots), 0, 0, **fields))
    return Schedule(tuple(slots), figures.makespan, max(0.0, figures.energy), **fields)


@st.composite
def schedules(draw, shop):
    """A schedule of `shop`, in a random order and with some needless waiting. It is feasible but for pins."""
    waits, left, choices = st.sampled_from([0, 0, 0, 2]), {job.id: list(job.operations) for job in shop.jobs}, []
    while ready := [job for job in shop.jobs if left[job.id] and not any(left[part] for part in left[job.id][0].after)]:
        job = draw(st.sampled_from(ready))
        choices.append((job, draw(st.sampled_from(left[job.id].pop(0).options)), draw(waits)))
    return dispatch(shop, choices)


@st.composite
def planned_shops(draw, features=FEATURES | CONDITIONS, **options):
    """A shop and a feasible schedule of it. Takes the options of `shops`."""
    shop = draw(shops(set(features) - {"pins"}, **options))
    schedule = draw(schedules(shop))
    return pinned(shop, schedule, draw) if "pins" in features and draw(st.booleans()) else shop, schedule


def failures(shop, schedule, *, absences=False):
    """A failure that comes no earlier than those which the schedule has already met."""
    earliest = max((downtime.start for downtime in schedule.downtimes + schedule.absences), default=0)
    return st.builds(
        Failure,
        st.sampled_from([each.id for each in shop.machines + shop.resources * absences]),
        st.integers(earliest, max(earliest, schedule.makespan)),
        st.integers(1, 20),
    )


@st.composite
def with_energy_rules(draw, shop, *, limits=True):
    """With some of prices, switching off, a base rate and power limits. Those end, so that all work can be done."""
    switches = st.none() | st.builds(SwitchOff, st.integers(0, 6), st.sampled_from([0, 0.5, 4]))
    prices = st.dictionaries(st.integers(0, 70), st.sampled_from([-0.1, 0, 0.1, 0.3, 0.9]), max_size=6)
    limit = st.builds(
        lambda at, span, rate: PowerLimit(at, at + span, rate),
        st.integers(0, 40),
        st.integers(1, 60),
        st.integers(0, 14),
    )
    is_pinned = any(step.start is not None for step in shop._operations.values())
    return replace(
        shop,
        machines=[replace(machine, switch_off=draw(switches)) for machine in shop.machines],
        base_rate=draw(st.sampled_from([0, 0.5])),
        prices=[Price(*step) for step in draw(prices).items()],
        power_limits=draw(st.lists(limit, max_size=2 * (limits and not is_pinned))),
    )
