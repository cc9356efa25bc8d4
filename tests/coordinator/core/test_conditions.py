"""Operators, assemblies, waits, pins and cut work in a running shop."""

import pytest

from benchmarks.generated_conditions import mixed_shop
from shopmend import Absence, Need, Period, Resource, Slot, Transport, check, plan
from shopmend_agent import _core as agent_core
from shopmend_protocol.requests import CancelJob, ReportFailure, ReportRecovery, Settle
from tests.scheduling.strategies import stated
from tests.simulation.world import World, slots
from tests.support.small_shops import job, new_jobs, shop_of, step

SETTER = Resource("Setter")
PUMP = shop_of(
    job("Shaft", step("1", wait=20, Lathe=5)),
    job("Pump", step("1", Bench=2), step("2", after=["Shaft"], Bench=3)),
    job("Skid", step("1", after=["Pump"], Bench=1)),
    transport=[Transport("Lathe", "Bench", 4)],
)


def needs(duration=None):
    return (Need("Setter", duration=duration),)


def two_runs(duration, first=10):
    jobs = job("J", step("1", needs=needs(duration), A=first)), job("K", step("1", needs=needs(duration), B=10))
    return shop_of(*jobs, resources=[SETTER])


def restarted(world):
    world.coordinator.kill()
    world.coordinator.boot()
    return world


def test_an_assembly_starts_when_its_part_has_really_arrived():
    world = World(PUMP, kept_jobs=1)
    world.machines["Lathe"].pace = lambda _: 1.5
    world.start().run_to(15)
    assert slots(restarted(world).finish())["Pump/2"] == ("Bench", 31, 34)


@pytest.mark.parametrize(("duration", "start"), [(3, 3), (None, 25)])
def test_a_setter_moves_on_after_the_setup_but_an_operator_stays_through_an_overrun(duration, start):
    world = World(two_runs(duration))
    world.machines["A"].pace = lambda _: 2.5
    assert slots(world.start().finish())["K/1"][1] == start


def test_the_operator_is_kept_for_the_work_that_the_plan_puts_first():
    jobs = (
        job("Hot", step("1", Saw=2), step("2", needs=needs(), A=5), step("3", Saw=50)),
        job("Cold", step("1", needs=needs(), B=9)),
    )
    shop = shop_of(*jobs, resources=[SETTER])
    first = plan(shop, weight=1, iterations=200)
    assert set(World(shop, first).start().finish().operations) == set(first.operations)
    assert slots(first)["Cold/1"] == ("B", 7, 16)


def test_work_behind_a_broken_machine_keeps_no_operator_waiting():
    jobs = job("Hot", step("1", Saw=2), step("2", needs=needs(), A=5)), job("Cold", step("1", needs=needs(), B=9))
    shop = shop_of(*jobs, resources=[SETTER])
    world = World(shop, search=lambda task, *_: 1 / 0).start()  # so the order of the plan stays
    world.run_to(1)
    world.machines["Saw"].break_down()
    world.run_to(12)
    assert ("Cold", "1") in world.ledger.finished


def test_work_that_needs_two_tools_takes_both_at_once():
    both = Need("Setter"), Need("Crane")
    jobs = job("J", step("1", needs=both, A=4)), job("K", step("1", needs=both[::-1], B=4))
    assert World(shop_of(*jobs, resources=[SETTER, Resource("Crane")])).start().finish().makespan == 8


def test_the_agent_is_told_where_the_run_pauses_for_its_operator():
    shop = shop_of(job("J", step("1", needs=needs(), A=6)), resources=[Resource("Setter", periods=[Period(4, 10, 0)])])
    world = World(shop).start()
    assert (slots(world.finish())["J/1"], world.causes()) == (("A", 0, 12), [])


@pytest.mark.parametrize("seed", range(8))
def test_an_undisturbed_shop_with_every_feature_runs_no_later_than_its_plan(seed):
    shop = mixed_shop(14, 3, seed)
    first = plan(shop, iterations=2000)
    world = World(shop, first)
    for machine in world.machines.values():
        machine.pace = lambda _: 0.99  # or a message's delay would carry a run past the end of its shift
    assert world.start().finish().makespan <= first.makespan


def test_an_absence_is_repaired_holds_back_work_and_outlives_a_restart():
    jobs = job("J", step("1", needs=needs(2), A=5), release=4), job("K", step("1", A=9), release=4)
    world = World(shop_of(*jobs, resources=[SETTER])).start()
    world.run_to(1)
    assert world.command(ReportFailure(machine="Setter")).text == "1 of 'Setter' is absent"
    world.command(ReportFailure(machine="Setter"))
    restarted(world).run_to(70)
    assert list(world.ledger.starts) == [("K", "1")]
    assert [world.snapshot().status["resources"][0][name] for name in ("count", "absent")] == [0, 1]
    assert world.command(ReportRecovery(machine="Setter")).text == "all of 'Setter' are back"
    executed = world.finish()
    assert (slots(executed)["J/1"], executed.absences) == (("A", 70, 75), (Absence("Setter", 1, 70, 1),))
    assert [record.machine for record in executed.repairs] == ["Setter"]


def test_an_absence_with_a_duration_ends_by_itself_and_a_machine_has_no_count():
    world = World(two_runs(3, first=40)).start()
    world.run_to(1)
    assert "only a resource" in world.command(ReportFailure(machine="A", count=2)).text
    world.command(ReportFailure(machine="Setter", estimate=20, recovers=True))
    assert slots(world.finish())["K/1"][1] == 23  # J's setup has paused, and takes two more units


def test_cancelling_a_part_names_the_assemblies_and_changes_nothing_until_told():
    world = World(PUMP).start()
    world.run_to(3)
    refusal = world.command(CancelJob(job="Shaft"))
    assert not refusal.ok and "the assemblies 'Pump', 'Skid'" in refusal.text
    assert len(world.finish().operations) == 4


@pytest.mark.parametrize(
    ("choice", "ran"), [("cancel", ["Pump/1", "Shaft/1"]), ("keep", ["Pump/1", "Pump/2", "Shaft/1", "Skid/1"])]
)
def test_the_assemblies_of_a_cancelled_part_are_cancelled_or_go_on_without_it(choice, ran):
    world = World(PUMP).start()
    world.run_to(3)
    world.ledger.dropped_parts.add("Shaft")
    assert "'Pump'" in world.command(CancelJob(job="Shaft", assemblies=choice)).text
    executed = restarted(world).finish()
    assert sorted(slots(executed)) == ran and executed.makespan < 10
    assert "which was cancelled" in world.command(new_jobs(world, job("New", step("1", after=["Shaft"], Bench=1)))).text


def test_a_new_assembly_waits_for_an_old_part_and_keeps_its_pin():
    world = World(PUMP).start()
    world.run_to(10)
    assert "the shop does not have" in world.command(new_jobs(world, job("X", step("1", after=["Y"], Bench=1)))).text
    world.command(
        new_jobs(world, job("New", step("1", after=["Shaft"], Lathe=1)), job("Audit", step("1", start=30, Bench=2)))
    )
    executed = slots(world.finish())
    assert (executed["New/1"], executed["Audit/1"], executed["Pump/2"][1]) == (("Lathe", 25, 26), ("Bench", 30, 32), 32)


def test_a_broken_pin_shows_in_the_status():
    world = World(shop_of(job("J", step("1", start=10, A=5)))).start()
    world.command(ReportFailure(machine="A", estimate=15, recovers=True))
    world.run_to(2)
    assert [(run["job"], run["pin"], run["start"]) for run in world.snapshot().status["broken_pins"]] == [("J", 10, 15)]


def batch(resumable):
    world = World(shop_of(job("J", step("1", resumable=resumable, A=60), step("2", B=1)))).start()
    world.run_to(57)
    return world


@pytest.mark.parametrize("resumable", [False, True])
@pytest.mark.parametrize("told", ["with the failure", "just after it", "later"])
@pytest.mark.parametrize(("verdict", "end"), [("resume", 63), ("again", 120), ("done", 57)])
def test_an_operator_decides_cut_work_whatever_the_default(resumable, told, verdict, end):
    world = batch(resumable)
    world.command(
        ReportFailure(machine="A", estimate=3, recovers=True, work=verdict if told == "with the failure" else None)
    )
    if told == "later":
        world.run_for(1)
        assert world.snapshot().status["machines"][0]["cut"]["share_left"] == (0.05 if resumable else 1)
    if told != "with the failure":
        assert world.command(Settle(machine="A", outcome=verdict)).ok
    if verdict == "done":
        world.ledger.finished["J", "1"] = "A"
    executed = world.finish()
    shop, _ = world.history().executed()
    assert slots(executed)["J/1"][2] == end and check(shop, executed) == []
    assert executed.energy == pytest.approx(
        {"resume": 61, "again": 118, "done": 61}[verdict]
        + 0.1 * (2 * executed.makespan - {"resume": 61, "again": 118, "done": 58}[verdict])
    )


def test_resumable_work_resumes_by_itself_and_a_verdict_comes_too_late_once_it_runs():
    world = batch(resumable=True)
    world.machines["A"].break_down(2)
    world.after(2, world.machines["A"].mend)
    world.run_to(60)
    assert (world.machines["A"].work.duration, world.machines["A"].work.share_left) == (3, 0.05)
    assert "not in doubt" in world.command(Settle(machine="A", outcome="done")).text
    assert world.finish().makespan == 63


def test_a_verdict_is_refused_once_the_work_has_gone_to_another_machine():
    shop = shop_of(job("J", step("1", A=10, B=11)))
    world = World(shop, stated(shop, [Slot("J", "1", "A", 0, 10)])).start()
    world.run_to(3)
    world.machines["A"].break_down(99)
    world.run_for(1)
    assert "released again, on 'B'" in world.command(Settle(machine="A", outcome="done")).text


def test_an_agent_that_cannot_be_told_of_a_rest_gets_the_whole_operation(monkeypatch):
    status = agent_core.AgentCore._status
    monkeypatch.setattr(
        agent_core.AgentCore, "_status", lambda *given: status(*given).model_copy(update={"resumes": False})
    )
    world = batch(resumable=True)
    world.command(ReportFailure(machine="A", estimate=3, recovers=True))
    executed = world.finish()
    assert (slots(executed)["J/1"], executed.overruled) == (("A", 60, 120), executed.interrupted)
    assert any("too old" in notice.text for notice in world.state.notices)
