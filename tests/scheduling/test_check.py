from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shopmend import (
    Downtime,
    Figures,
    InputError,
    Job,
    Machine,
    Operation,
    Option,
    Schedule,
    Setup,
    Shop,
    Slot,
    check,
    disturbance,
    measure,
    objective,
)
from shopmend._check import check_running
from shopmend._rules.index import index_of
from tests.scheduling.naive import count_at, is_working, units_of_work
from tests.scheduling.strategies import planned_shops, stated

SHOP = Shop(
    (
        Machine("Saw", 0.5),
        Machine("Mill", 1.0, off=((8, 10),), setups=(Setup("steel", "alu", 2),)),
        Machine("Spare", 9.0),
    ),
    (
        Job(
            "A",
            (
                Operation("1", (Option("Saw", 4, 2.0),)),
                Operation("2", (Option("Mill", 6, 12.0), Option("Saw", 9, 1.0)), "steel"),
            ),
            due=10,
            priority=3,
        ),
        Job("B", (Operation("1", (Option("Mill", 3, 5.0),), "alu", pausable=False),), release=1),
    ),
)
CUT, MILL, DRILL = Slot("A", "1", "Saw", 0, 4), Slot("A", "2", "Mill", 4, 12), Slot("B", "1", "Mill", 14, 17)
PLAN = stated(SHOP, [CUT, MILL, DRILL])


def test_figures_of_a_worked_example():
    # The saw idles 13, the mill 17 - 2 off - 9 working, and nothing lists the spare.
    assert measure(SHOP, PLAN) == Figures(17, 19 + 0.5 * 13 + 6, 6)
    assert objective(SHOP, PLAN, 0.25) == pytest.approx((0.25 * 17 + 6) / 10 + 0.75 * 31.5 / 8)
    assert check(SHOP, PLAN) == []


def test_an_interrupted_run_costs_its_share_and_is_not_idle():
    again = replace(PLAN, interrupted=(Slot("A", "2", "Mill", 0, 3),))
    assert measure(SHOP, again).energy == 31.5 + 6 - 3


def test_disturbance_counts_a_new_machine_whole_and_a_new_start_half():
    after = stated(SHOP, [CUT, Slot("A", "2", "Saw", 4, 13), Slot("B", "1", "Mill", 1, 4)])
    assert disturbance(PLAN, after) == 1.5 / 3


def test_measuring_a_schedule_of_another_shop_names_the_slot():
    with pytest.raises(InputError, match="job 'C', operation '1' is not in the shop"):
        measure(SHOP, replace(PLAN, operations=(CUT._replace(job="C"),)))


@pytest.mark.parametrize(
    ("slots", "fault"),
    [
        ([CUT, MILL], "job 'B', operation '1' is missing"),
        ([CUT, MILL, DRILL, DRILL], "is scheduled 2 times"),
        ([CUT, MILL, DRILL._replace(machine="Saw")], "cannot run on machine 'Saw'"),
        ([CUT._replace(start=1, end=5), MILL, DRILL], "starts at 4, before operation '1' ends at 5"),
        ([CUT, MILL, DRILL._replace(start=2, end=5)], "overlap on machine 'Mill' at 4"),
        ([CUT, MILL._replace(end=10), DRILL], "gets 4 of working time"),
        ([CUT, MILL._replace(start=11, end=17), DRILL._replace(start=6, end=11)], "may not pause"),
        ([CUT, MILL, DRILL._replace(start=0, end=3)], "before the job's release at 1"),
        ([CUT, MILL, DRILL._replace(start=13, end=16)], "needs a setup of 2 on machine 'Mill', but gets 1"),
    ],
)
def test_each_fault_is_named(slots, fault):
    assert fault in check(SHOP, Schedule(tuple(slots), 0, 0))[0]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"makespan": 16}, "the makespan is stated as 16, but is 17"),
        ({"energy": 31.0}, "the energy is stated as 31, but is 31.5"),
        ({"downtimes": (Downtime("Mill", 8, 9),)}, "while machine 'Mill' is down"),
        ({"downtimes": (Downtime("Lathe", 8, 9),)}, "is not in the shop"),
    ],
)
def test_wrong_figures_and_downtimes_are_named(change, fault):
    (found,) = check(SHOP, replace(PLAN, **change))
    assert fault in found


def test_real_times_pass_as_history_but_their_order_is_still_checked():
    slow = stated(SHOP, [CUT._replace(end=3), MILL._replace(end=13), DRILL])
    assert len(check(SHOP, slow)) == 3
    assert check(SHOP, replace(slow, executed=True)) == []
    (found,) = check_running(SHOP, slow, fixed={("A", "1"), ("A", "2")})
    assert "needs a setup" in found
    assert check_running(SHOP, slow, fixed={("A", "1"), ("A", "2"), ("B", "1")}) == []
    assert check(SHOP, stated(SHOP, [CUT._replace(end=5), MILL, DRILL], executed=True))


def naive_verdict(shop, schedule):
    """Feasibility and energy, found by walking through every unit of time."""
    slots = {slot[:2]: slot for slot in schedule.operations}
    feasible, energy, held = naive_starts_are_right(shop, schedule, slots), 0, Counter()
    for machine in shop.machines:
        if all(option.machine != machine.id for step in shop._operations.values() for option in step.options):
            continue

        def worked(start, end, machine=machine):
            return sum(is_working(machine, time) for time in range(start, end))

        down = {time for name, start, end in schedule.downtimes if name == machine.id for time in range(start, end)}
        queue = sorted((slot for slot in slots.values() if slot.machine == machine.id), key=lambda slot: slot[3:])
        energy += machine.idle_rate * worked(0, schedule.makespan)
        for slot in queue:
            operation = shop._operations[slot[:2]]
            (option,) = (option for option in operation.options if option.machine == machine.id)
            units = units_of_work(shop, operation, machine, slot.start, slot.end - slot.start)
            units = [unit for unit in units if unit[0] < slot.end]
            held.update({(name, time): count for time, own in units for name, count in own.items() if option.duration})
            energy += option.energy - machine.idle_rate * len(units)
            feasible &= len(units) == option.duration and down.isdisjoint(range(*slot[3:]))
            feasible &= operation.pausable or slot.end - slot.start == option.duration
        feasible &= all(set(range(*a[3:])).isdisjoint(range(*b[3:])) for a, b in combinations(queue, 2))
        lasting = [slot for slot in queue if index_of(shop).option(slot).duration]
        for a, b in pairwise(lasting):
            change = shop._operations[a[:2]].family, shop._operations[b[:2]].family
            setup = sum(s.duration for s in machine.setups if (s.from_family, s.to_family) == change)
            usable = sum(worked(time, time + 1) for time in range(a.end, b.start) if time not in down)
            feasible &= b.start < a.end or usable >= setup
    return feasible and all(n <= count_at(shop._resources[name], time) for (name, time), n in held.items()), energy


def naive_starts_are_right(shop, schedule, slots):
    final = {job.id: (job.id, job.operations[-1].id) for job in shop.jobs}
    arcs = [((job.id, a.id), (job.id, b.id)) for job in shop.jobs for a, b in pairwise(job.operations)]
    arcs += [(final[part], key) for key, operation in shop._operations.items() for part in operation.after]
    ways = {(way.from_machine, way.to_machine): way.duration for way in shop.transport}
    pins = [(slots[key].start, step.start) for key, step in shop._operations.items() if step.start is not None]
    return (
        all(
            slots[a].end + shop._operations[a].wait + ways.get((slots[a].machine, slots[b].machine), 0)
            <= slots[b].start
            for a, b in arcs
        )
        and all(slots[job.id, operation.id].start >= job.release for job in shop.jobs for operation in job.operations)
        and all(start >= pin if schedule.downtimes else start == pin for start, pin in pins)
    )


@st.composite
def nudged_plans(draw):
    """A schedule with one slot moved and perhaps a downtime, which may or may not spoil it."""
    shop, plan = draw(planned_shops())
    slots = list(plan.operations)
    index = draw(st.integers(0, len(slots) - 1))
    shift = max(-slots[index].start, draw(st.integers(-3, 3)))
    stretch = draw(st.sampled_from([0, 0, 0, 1]))
    slots[index] = slots[index]._replace(start=slots[index].start + shift, end=slots[index].end + shift + stretch)
    starts = draw(st.lists(st.integers(0, 60), max_size=2))
    return shop, stated(shop, slots, downtimes=[Downtime("M1", start, start + 2) for start in starts])


@given(planned_shops())
def test_dispatched_schedules_pass(case):
    assert check(*case) == []


@settings(max_examples=200)
@given(nudged_plans())
def test_agrees_with_a_walk_through_time(case):
    feasible, energy = naive_verdict(*case)
    assert (check(*case) == []) == feasible
    assert measure(*case).energy == pytest.approx(energy)
