"""Failures and their repairs."""

from dataclasses import replace

import pytest

from shopmend import Downtime, Slot
from shopmend_coordinator.core.commands import EnableTable
from shopmend_protocol.requests import ReportFailure, ReportRecovery, RollBackTable
from tests.simulation.world import World, slots
from tests.support.small_shops import job, shop_of, step
from tests.support.tables import constant_table

TWO_WAYS = shop_of(job("J", step("1", A=10, B=12), step("2", C=2)))


def broken_at(world, time, estimate, machine="A"):
    world.start().run_to(time)
    world.machines[machine].break_down(estimate)
    return world


@pytest.mark.parametrize(("strategy", "expected"), [("rsr", ("A", 43, 53)), ("pr", ("B", 3, 15)), ("tr", ("B", 3, 15))])
def test_the_table_chooses_the_repair_and_the_decision_explains_it(strategy, expected):
    world = World(TWO_WAYS)
    table = world.coordinator.table = constant_table(TWO_WAYS, strategy)
    broken_at(world, 3, 40).after(40, world.machines["A"].mend)
    executed = world.finish()
    assert (slots(executed)["J/1"], executed.interrupted) == (expected, (Slot("J", "1", "A", 0, 3),))
    assert [(each.machine, each.at, each.strategy, each.table) for each in executed.repairs] == [
        ("A", 3, strategy, table.id)
    ]
    decision = world.snapshot().decisions[0]
    assert (decision.chosen_by, decision.state) == ("table", {"s1": 0, "s2": 9})
    assert max(decision.values, key=decision.values.get) == strategy
    assert (decision.before.makespan, decision.right_shift.makespan) == (12, 55)
    assert decision.after.makespan == expected[2] + 2
    assert decision.moves[0] == (Slot("J", "1", "A", 0, 10), Slot("J", "1", *expected))


def test_a_state_that_the_table_never_saw_gets_the_best_of_three():
    world = World(TWO_WAYS)
    world.coordinator.table = constant_table(TWO_WAYS, "rsr", visits=0)
    assert slots(broken_at(world, 3, 40).finish())["J/1"][0] == "B"
    assert world.snapshot().decisions[0].chosen_by == "best"


def test_a_machine_that_stays_down_is_mended_again_until_its_work_leaves():
    shop = shop_of(job("J", step("1", A=10, B=60)))
    world = broken_at(World(shop, assumed_outage=5), 3, None)
    world.run_for(1)
    assert world.snapshot().status["machines"][0]["down_until"] == 8
    assert slots(world.finish())["J/1"][0] == "B"
    assert 2 <= world.causes().count({"still_down"}) <= 12


def test_a_machine_that_is_back_early_gets_work_back():
    shop = shop_of(*(job(name, step("1", A=10, B=11)) for name in "JKLM"))
    world = broken_at(World(shop), 3, 500)
    world.after(2, world.machines["A"].mend)
    executed = world.finish()
    assert (executed.makespan, executed.downtimes) == (25, (Downtime("A", 3, 5),))
    assert world.causes() == [{"spoiled", "failure"}, {"recovered"}]


@pytest.mark.parametrize("estimate", [None, 5000])
def test_the_rest_goes_on_while_the_only_machine_for_an_operation_is_down(estimate):
    shop = shop_of(job("J", step("1", A=5), step("2", B=5)), job("K", step("1", B=5), step("2", C=5)))
    world = World(shop, assumed_outage=5000)
    world.coordinator.table = constant_table(shop, "rsr")
    broken_at(world, 1, estimate).run_to(15)
    assert list(world.ledger.finished) == [("K", "1"), ("K", "2")]
    world.machines["A"].mend()
    assert world.finish().makespan == 25


def test_a_result_that_a_second_failure_has_outdated_is_not_dispatched():
    shop = shop_of(job("J", step("1", A=10, B=11, C=12)))
    world = World(shop)
    world.repair_seconds = lambda: 2
    broken_at(world, 3, 100).after(1, world.machines["B"].break_down, 100)
    executed = world.finish()
    assert (slots(executed)["J/1"][0], [each.machine for each in executed.repairs]) == ("C", ["A", "B"])
    assert (len(world.causes()), world.snapshot().status["counts"]["outdated"]) == (1, 1)


def only_partial(world):
    search = world.search
    world.search = lambda task, old_slots, strategy: search(task, old_slots, "pr")
    return world


def test_a_partial_repair_sees_what_each_of_two_failures_affects():
    world = only_partial(World(shop_of(job("J", step("1", A=10, C=12)), job("K", step("1", B=10, D=12)))))
    broken_at(world, 3, 100).machines["B"].break_down(100)
    assert slots(world.finish()) == {"J/1": ("C", 3, 15), "K/1": ("D", 3, 15)}


def test_a_partial_repair_sees_what_a_longer_outage_affects():
    world = broken_at(only_partial(World(shop_of(job("J", step("1", A=10, B=40))))), 3, 2)
    assert slots(world.finish())["J/1"][0] == "B"


def test_a_machine_that_flaps_faster_than_repairs_does_not_hold_the_others_still():
    world = World(shop_of(job("J", *(step(str(n), A=1) for n in range(5))), job("K", step("1", B=50))))
    world.repair_seconds = lambda: 0.5
    world.start()
    for turn in range(200):
        world.after(0.2 * turn, world.machines["B"].break_down, 9)
        world.after(0.2 * turn + 0.1, world.machines["B"].mend)
    world.run_for(15)
    assert len(world.ledger.finished) == 5


def crashing(task, old_slots, strategy):
    raise MemoryError


def overlapping(task, old_slots, strategy):
    return replace(old_slots, operations=tuple(slot._replace(start=3, end=4) for slot in old_slots.operations))


@pytest.mark.parametrize(("search", "cause"), [(crashing, "MemoryError"), (overlapping, "starts at 3")])
def test_a_search_that_fails_gives_way_to_right_shift_and_says_so(search, cause):
    world = broken_at(World(TWO_WAYS, search=search), 3, 5)
    world.after(5, world.machines["A"].mend)
    executed = world.finish()
    assert (slots(executed)["J/1"], executed.repairs[0].strategy) == (("A", 8, 18), "rsr")
    (item,) = world.snapshot().attention
    assert item["kind"] == "fallback"
    assert cause in item["text"]


def test_a_repair_that_a_crash_cut_short_is_made_after_the_restart():
    world = World(TWO_WAYS)
    world.repair_seconds = lambda: 1
    broken_at(world, 3, 100).run_for(0.5)
    world.coordinator.kill()
    world.coordinator.boot()
    assert [(each.machine, each.at) for each in world.finish().repairs] == [("A", 3)]


def test_an_operator_reports_a_failure_and_a_recovery():
    world = World(shop_of(job("J", step("1", A=10)))).start()
    world.run_to(4)
    assert "will run again" in world.command(ReportFailure(machine="A")).text
    world.run_to(60)
    assert (world.states(), world.ledger.running) == ({"A": "failed"}, {})
    world.command(ReportRecovery(machine="A"))
    executed = world.finish()
    assert (slots(executed), executed.interrupted) == ({"J/1": ("A", 60, 70)}, (Slot("J", "1", "A", 0, 4),))


def test_a_reported_failure_can_end_by_itself():
    world = World(shop_of(job("J", step("1", A=10)))).start()
    world.run_to(4)
    assert not world.command(ReportFailure(machine="A", recovers=True)).ok
    assert "its machines are A" in world.command(ReportFailure(machine="Z")).text
    world.command(ReportFailure(machine="A", estimate=6, recovers=True))
    assert world.finish().downtimes == (Downtime("A", 4, 10),)


def test_a_reported_recovery_reaches_the_driver_of_a_machine_that_said_it_failed():
    world = broken_at(World(shop_of(job("J", step("1", A=10)))), 3, None)
    world.run_to(20)
    world.command(ReportRecovery(machine="A"))
    assert slots(world.finish()) == {"J/1": ("A", 20, 30)}


def test_a_table_swapped_during_a_repair_decides_the_next_one_and_outlives_a_restart():
    old, new = constant_table(TWO_WAYS, "rsr"), constant_table(TWO_WAYS, "pr")
    world = World(TWO_WAYS)
    world.coordinator.table, world.repair_seconds = old, lambda: 1
    broken_at(world, 3, 40).run_for(0.5)
    assert not world.command(EnableTable(new, if_active="another")).ok
    assert world.command(EnableTable(new, if_active=old.id)).data["table"] == new.id
    world.run_for(2)
    world.coordinator.kill()
    world.coordinator.boot()
    world.machines["C"].break_down(2)
    world.run_for(2)
    assert [each.table for each in world.history().executed()[1].repairs] == [old.id, new.id]
    assert world.command(RollBackTable(), "once").data["table"] == old.id
    world.command(RollBackTable(), "once")
    assert world.state.header.table == old.id
