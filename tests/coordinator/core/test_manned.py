"""Machines that people start: offers, taps, other jobs, pieces and scrap."""

import pytest

from shopmend import Machine, Need, PowerLimit, Resource, Schedule, Setup, Slot
from shopmend_agent import Counted, Running, Unknown
from shopmend_protocol.requests import (
    ChangeJob,
    DecideScrap,
    Pause,
    ReportFailure,
    ReportRecovery,
    ReportWork,
    Resume,
    RushJob,
    StartWork,
)
from tests.simulation.world import World, slots
from tests.support.sample_files import shop_from
from tests.support.small_shops import job, shop_of, step

TWO = shop_of(
    job("J", step("1", A=40, B=50), step("2", B=10)), job("K", step("1", A=45, B=40)), job("L", step("1", A=30))
)
BATCH = shop_from("job,op,machine,qty,setup,min/pc\nP,1,A,50,10,2\nP,1,B,50,20,3\nP,2,B,50,0,1\n")


def manned(shop=TWO, plan=None, machines="AB"):
    world = World(shop, plan, manned=machines).start()
    world.run_to(1)
    return world


def machine(world, name):
    return next(each for each in world.snapshot().status["machines"] if each["id"] == name)


def shown(world, name):
    run = machine(world, name)["run"]
    return run and (run["job"], run["phase"])


def tap(world, command):
    world.machines[command.machine].was_asked = True
    reply = world.command(command)
    world.run_for(0.2)
    return reply


def start(world, name, code, **details):
    reply = tap(world, StartWork(machine=name, job=code, **details))
    assert reply.ok, reply.text


def report(world, name, change=None, **pieces):
    command = ReportWork(machine=name, run=machine(world, name)["run"]["id"], change=change, **pieces)
    assert tap(world, command).ok
    return command


def test_offered_work_starts_with_its_operators_tap_and_a_second_tap_changes_nothing():
    world = manned()
    world.run_to(4)
    assert (shown(world, "A"), world.ledger.running) == (("J", "offered"), {})
    start(world, "A", "J")
    start(world, "A", "J")
    world.run_to(30)
    done = report(world, "A", "done")
    start(world, "A", "L")
    assert tap(world, done).text == "'A' no longer has that work"
    assert (shown(world, "A"), dict(world.ledger.starts)) == (("L", "running"), {("J", "1"): 1, ("L", "1"): 1})
    assert slots(world.history().executed()[1]) == {"J/1": ("A", 4, 30)}


def test_the_machines_own_start_begins_the_offer_and_no_cycle_ends_it():
    world = manned(BATCH)
    press = world.machines["A"]
    for seen in (Running(True), Unknown("no answer"), Running(True), Running(False), Running(True, starts_run=False)):
        press._tell(seen)
    world.run_for(1)
    assert shown(world, "A") == ("P", "offered")
    for _ in range(60):
        press.cycle()
        world.run_for(1)
    assert (shown(world, "A"), machine(world, "A")["run"]["good"]) == (("P", "running"), 60)


def test_a_late_start_is_repaired_and_keeps_no_other_machine_waiting():
    shop = shop_of(job("J", step("1", A=20), step("2", B=5)), job("K", step("1", B=30)))
    plan = Schedule([Slot("J", "1", "A", 0, 20), Slot("J", "2", "B", 20, 25), Slot("K", "1", "B", 25, 55)], 55, 60.5)
    world = manned(shop, plan, "A")
    world.run_to(62)
    assert ("K", "1") in world.ledger.finished
    assert shown(world, "A") == ("J", "offered")
    assert world.snapshot().status["expected"]["makespan"] >= 78


def test_an_operator_takes_the_job_that_was_offered_elsewhere():
    world = manned()
    assert (shown(world, "A"), shown(world, "B")) == (("J", "offered"), None)
    assert [each["job"] for each in machine(world, "B")["ready"]] == ["J", "K"]
    start(world, "B", " j/1 ")
    assert (shown(world, "B"), list(world.ledger.running)) == (("J", "running"), [("J", "1")])
    assert "'B' has begun" in tap(world, StartWork(machine="A", job="J", operation="1")).text
    assert shown(world, "A")[0] in "KL"


def test_work_that_the_machine_starts_while_it_is_being_recalled_is_not_granted_elsewhere():
    world = manned()
    world.machines["B"].was_asked = True
    assert world.command(StartWork(machine="B", job="J")).ok
    world.machines["A"].cycle()
    world.run_for(1)
    assert (shown(world, "A"), world.ledger.starts["J", "1"]) == (("J", "running"), 1)
    assert ("not_taken", "B") in world.attention()


@pytest.mark.parametrize(
    ("name", "code", "reason"),
    [
        ("B", "L", "runs only on 'A'"),
        ("B", "J/2", "waits for operation '1'"),
        ("B", "M", "has no job 'M'"),
        ("B", "Late", "cannot start before 90"),
        ("B", "Whole", "waits for 'J'"),
        ("B", "Held", "is on hold"),
        ("B", "Set", "needs 'Setter', and that is not free"),
        ("A", "K", "is not done; finish it, or put it back"),
        ("C", "K", "is started by its agent"),
    ],
)
def test_work_that_cannot_be_taken_is_refused_with_the_reason(name, code, reason):
    setter = [Need("Setter")]
    shop = shop_of(
        job("J", step("1", A=40, needs=setter), step("2", B=10)),
        *TWO.jobs[1:],
        job("Late", step("1", B=5, C=5), release=90),
        job("Whole", step("1", B=5, after=["J"])),
        job("Held", step("1", B=5)),
        job("Set", step("1", B=5, needs=setter)),
        resources=[Resource("Setter", 1)],
    )
    world = manned(shop)
    start(world, "A", "J")
    world.command(ChangeJob(job="Held", change="hold"))
    reply = tap(world, StartWork(machine=name, job=code))
    assert not reply.ok and reason in reply.text


def test_the_only_setter_may_begin_at_either_machine():
    jobs = (job(name, step("1", **{at: 20}, needs=[Need("Setter")])) for name, at in ("JA", "KB"))
    world = manned(shop_of(*jobs, resources=[Resource("Setter", 1)]))
    assert (shown(world, "A"), shown(world, "B")) == (("J", "offered"), None)
    start(world, "B", "K")
    assert (shown(world, "A"), shown(world, "B")) == (None, ("K", "running"))


def test_a_pause_or_a_rush_recalls_an_offer():
    world = manned()
    world.command(Pause())
    world.run_for(1)
    assert shown(world, "A") is None
    world.command(Resume())
    world.run_for(1)
    world.command(RushJob(job="L"))
    world.run_for(1)
    assert shown(world, "A") == ("L", "offered")


def test_work_is_offered_in_time_for_its_setup_and_a_pause_moves_its_end():
    jobs = job("J", step("1", A=5, family="a")), job("K", step("1", A=40, family="b"))
    world = manned(shop_of(*jobs, machines=[Machine("A", setups=[Setup("a", "b", 30), Setup("b", "a", 90)])]))
    start(world, "A", "J")
    world.run_to(6)
    report(world, "A", "done")
    assert shown(world, "A") == ("K", "offered")
    start(world, "A", "K", setup=True)
    assert (shown(world, "A"), machine(world, "A")["run"]["end"]) == (("K", "setup"), 76)
    world.run_to(50)
    report(world, "A", "resume")
    assert machine(world, "A")["run"]["end"] == 90
    world.run_to(60)
    report(world, "A", "pause")
    world.run_to(160)
    assert machine(world, "A")["run"]["end"] >= 186
    report(world, "A", "resume")
    assert machine(world, "A")["run"]["end"] == pytest.approx(190, abs=4)


def test_counted_pieces_move_the_end_and_outlive_a_restart():
    world = manned(BATCH)
    start(world, "A", "P")
    world.run_to(61)
    report(world, "A", good=14, scrap=1)
    world.coordinator.kill()
    world.coordinator.boot()
    run = machine(world, "A")["run"]
    assert (run["good"], run["scrap"], run["quantity"]) == (14, 1, 50)
    assert run["end"] == pytest.approx(61 + 35 * 4, abs=5)


def test_a_run_that_its_counts_made_look_slow_leads_to_a_repair_when_it_ends_sooner():
    world = manned(BATCH)
    start(world, "A", "P")
    world.run_to(901)
    report(world, "A", good=44)
    assert machine(world, "A")["run"]["end"] > 1000
    world.run_to(910)
    report(world, "A", "done")
    assert world.causes()[-1] == {"ended"}


def test_no_offer_counts_on_a_break_that_may_be_over_when_it_is_taken():
    jobs = job("J", step("1", A=40)), job("K", step("1", B=4), release=10)
    shop = shop_of(*jobs, machines=[Machine("A", off=((10, 15),))], power_limits=[PowerLimit(0, None, 1.5)])
    world = manned(shop)
    start(world, "A", "J")
    world.run_to(12)
    assert shown(world, "B") is None


def test_work_that_is_pinned_into_a_break_is_offered_only_once_its_setter_is_really_free():
    setter = [Need("Setters")]
    jobs = job("J", step("1", A=30, needs=setter)), job("K", step("1", B=4, needs=setter, start=28))
    world = manned(shop_of(*jobs, machines=[Machine("B", off=((25, 35),))], resources=[Resource("Setters", 1)]))
    start(world, "A", "J")
    world.run_to(36)
    assert shown(world, "B") is None


@pytest.mark.parametrize(("goes_on_at", "rest"), [("A", 10 + 2 * 20), ("B", 20 + 3 * 20)])
def test_after_a_breakdown_only_the_missing_pieces_are_planned(goes_on_at, rest):
    world = manned(BATCH)
    start(world, "A", "P")
    world.run_to(200)
    world.machines["A"]._tell(Counted(30))
    world.command(ReportFailure(machine="A"))
    world.run_for(1)
    world.command(ReportRecovery(machine="A"))
    world.run_for(1)
    start(world, goes_on_at, "P")
    run = machine(world, goes_on_at)["run"]
    assert (run["good"], run["end"] - run["start"]) == (30, pytest.approx(rest, abs=1))


def test_a_fault_that_the_machine_reports_leaves_the_work_where_it_is():
    world = manned(BATCH)
    start(world, "A", "P")
    world.machines["A"].break_down()
    world.run_for(100)
    assert (shown(world, "A"), shown(world, "B"), world.attention()) == (("P", "running"), None, [("stopped", "A")])
    world.machines["A"].mend()
    world.run_for(1)
    assert (world.states()["A"], world.attention()) == ("running", [])


@pytest.mark.parametrize(
    ("decision", "quantities"),
    [("spare", {"P": 50}), ("fewer", {"P": 47}), ("remake", {"P": 47, "P (remake)": 3})],
)
def test_scrap_raises_a_decision(decision, quantities):
    world = manned(BATCH)
    start(world, "A", "P")
    report(world, "A", good=10, scrap=3)
    assert world.attention() == [("scrap", None)]
    for _ in range(2):
        assert world.command(DecideScrap(job="P", decision=decision)).ok
    assert {each["id"]: each["quantity"] for each in world.snapshot().status["jobs"]} == quantities
    assert [entry.job.operations[1].options[0].duration for entry in world.state.jobs.values()] == [
        *quantities.values()
    ]
    assert world.attention() == []


def test_an_offer_never_reaches_an_agent_that_would_start_the_machine():
    world = manned()
    agent = world.agent("A")
    world.network.cut(agent, noticed=False)
    start(world, "A", "J")
    offer = machine(world, "A")["run"]["id"]
    agent.kill()
    agent.machine.watch_only = False
    agent.machine.start = (started := []).append
    world.network.restore(agent)
    agent.boot()
    world.run_for(20)
    assert started and offer not in [work.run for work in started]


def test_after_a_restore_a_manned_machine_goes_on_with_its_run_or_is_freed_of_one_that_cannot_be_taken_up():
    world = manned()
    world.command(ChangeJob(job="K", change="hold"))
    world.run_for(1)
    backup = world.coordinator.backup()
    world.command(ChangeJob(job="K", change="release"))
    world.run_for(1)
    start(world, "A", "J")
    start(world, "B", "K")
    world.coordinator.restore(backup)
    world.coordinator.boot()
    world.run_for(5)
    assert (shown(world, "A"), world.states()["B"], world.agent("B").disk.run) == (("J", "running"), "idle", None)
    report(world, "A", "done")
    assert world.ledger.finished == {("J", "1"): "A"}
