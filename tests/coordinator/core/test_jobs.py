"""A living shop: jobs come and go while it runs."""

from datetime import datetime, time

import pytest

from shopmend import Calendar, Job, Machine, Operation, Option, Setup, Shift
from shopmend_coordinator.core import coordinator, jobs, state
from shopmend_coordinator.core.records import Answer, RetiredJob
from shopmend_protocol.requests import AnnounceMaintenance, CancelJob, RushJob, SetWeight
from tests.simulation.chaos import Shuffler
from tests.simulation.soak import held_by
from tests.simulation.world import World, slots
from tests.support.small_shops import job, new_jobs, shop_of, step

QUEUE = shop_of(*(job(name, step("1", A=10), step("2", B=1)) for name in "JKLM"))


def running(shop=QUEUE, **settings):
    world = World(shop, **settings).start()
    world.run_to(3)
    return world


def test_a_rush_order_goes_next_and_started_work_is_left_alone():
    world = running()
    assert world.command(new_jobs(world, job("R", step("1", A=4)), rush=True)).text == "added 1 job"
    world.coordinator.kill()
    world.coordinator.boot()
    done = slots(world.finish())
    assert (done["J/1"], done["R/1"]) == (("A", 0, 10), ("A", 10, 14))


def test_adding_is_safe_to_repeat_and_takes_all_or_nothing():
    world, extra = running(), job("X", step("1", B=2))
    world.command(new_jobs(world, extra))
    assert world.command(new_jobs(world, extra, QUEUE.jobs[0])).text == "added 0 jobs; 2 had been added before"
    refused = world.command(new_jobs(world, job("Y", step("1", B=1)), job("X", step("1", B=3))))
    assert (refused.ok, "different job 'X'" in refused.text) == (False, True)
    assert {slot.job for slot in world.finish().operations} == set("JKLMX")


def test_a_finished_shop_takes_more_work():
    world = running()
    world.finish()
    world.run_to(100)
    world.command(new_jobs(world, job("X", step("1", B=2))))
    assert slots(world.finish())["X/1"] == ("B", 100, 102)


def test_rushing_twice_mends_once():
    world = running()
    first = world.command(RushJob(job="M"))
    world.run_for(2)
    assert world.command(RushJob(job="M")).text == first.text == "job 'M' goes first"
    assert not world.command(RushJob(job="nobody")).ok
    assert (slots(world.finish())["M/1"], world.causes()) == (("A", 10, 20), [{"rushed"}])


def test_cancelling_drops_only_what_has_not_started():
    world = running()
    assert "will be finished" in world.command(CancelJob(job="J")).text
    assert world.command(CancelJob(job="K")).ok
    assert world.command(CancelJob(job="K")).text == "job 'K' was cancelled before"
    assert "was cancelled" in world.command(new_jobs(world, QUEUE.jobs[1])).text
    assert sorted(slots(world.finish())) == ["J/1", "L/1", "L/2", "M/1", "M/2"]
    assert "already finished" in world.command(CancelJob(job="L")).text


def test_a_cancelled_jobs_run_is_not_repeated_when_it_fails():
    world = running(shop_of(job("J", step("1", A=10, B=10))))
    world.command(CancelJob(job="J"))
    world.machines["A"].break_down(1)
    assert (world.finish().operations, world.ledger.starts.total()) == ((), 1)
    assert world.snapshot().status["jobs"] == []


def test_a_new_weight_applies_at_once_and_outlives_a_restart():
    either = Operation("2", (Option("Fast", 1, 50), Option("Frugal", 30, 1)))
    world = running(shop_of(Job("J", (step("1", A=10), either))), weight=1)
    assert slots(world.plan)["J/2"][0] == "Fast"
    world.command(SetWeight(weight=0))
    world.coordinator.kill()
    world.coordinator.boot()
    assert (slots(world.finish())["J/2"][0], world.state.header.weight) == ("Frugal", 0)


def test_what_lies_beyond_a_calendars_reach_is_refused_or_cut_and_the_shop_goes_on():
    calendar = Calendar(datetime(2027, 3, 1, 8), shifts=(Shift(("mon",), time(8), time(16)),))
    world = running(shop_of(job("J", step("1", A=5), step("2", A=1, B=2)), time_unit="h", calendar=calendar))
    assert "too far" in world.command(new_jobs(world, job("X", step("1", A=10**9)))).text
    assert "too far" in world.command(AnnounceMaintenance(machine="A", start=5, duration=10**9)).text
    world.machines["B"].break_down(1e15)
    assert world.finish().makespan == 6


def living(world, orders):
    for number in range(orders):
        steps = step("1", A=2, B=3, family="ab"[number % 2]), step("2", B=1)
        world.command(new_jobs(world, job(f"N{number}", *steps, due=int(world.shop_time()) + 2)))
        world.after(1.5, world.machines["A"].break_down, 1)
        world.after(2.5, world.machines["A"].mend)
        world.run_until(lambda: world.done)
        world.run_for(3)


def test_finished_jobs_leave_the_working_set_but_stay_in_the_figures_and_the_record():
    shop = shop_of(*QUEUE.jobs, machines=[Machine("A", 0.5, setups=(Setup("a", "b", 1),))])
    world = running(shop, kept_jobs=2)
    living(world, 12)
    executed, status = world.finish(), world.snapshot().status
    assert (len(executed.operations), len(status["jobs"]) <= 5) == (32, True)
    assert status["expected"]["energy"] == pytest.approx(executed.energy)
    assert status["expected"]["makespan"] == executed.makespan
    assert world.command(new_jobs(world, QUEUE.jobs[0])).text == "added 0 jobs; 1 had been added before"


def test_the_state_stops_growing(monkeypatch):
    monkeypatch.setattr(state, "LOG_LENGTHS", dict.fromkeys(state.LOG_LENGTHS, 5))
    monkeypatch.setattr(jobs, "MAX_RETIRED_JOBS", 5)
    monkeypatch.setattr(coordinator, "MAX_ANSWERS", 5)
    world = World(QUEUE, kept_jobs=1)
    world.search = Shuffler(world.random)
    living(world.start(), 40)
    assert max(len(records) for records in world.coordinator.disk.values()) <= 5
    assert max(map(len, (world.state.jobs, world.state.plan))) <= 5
    assert not any(agent.core.memory.outbox for agent in world.agents)


def test_jobs_that_have_left_take_no_memory():
    world = World(QUEUE, kept_jobs=1)
    world.search = Shuffler(world.random)
    living(world.start(), 40)
    assert len(world.coordinator.read("retired")) > 40
    assert not [thing for thing in held_by(world.coordinator.core) if isinstance(thing, RetiredJob | Answer)]


def test_what_a_trial_retires_stays_in_the_trial():
    world = running(shop_of(job("Later", step("1", Saw=20), release=900), job("Now", step("1", Saw=15))))
    fork = world.state.fork()
    jobs.retire(fork, fork.jobs["Later"])
    assert ("Later" in fork.retired, "Later" in world.state.retired) == (True, False)


def test_a_new_job_does_not_queue_behind_one_that_is_released_in_weeks():
    world = running(shop_of(job("Later", step("1", Saw=20), release=900)))
    world.command(new_jobs(world, job("Now", step("1", Saw=15))))
    assert slots(world.finish())["Now/1"] == ("Saw", 3, 18)


@pytest.mark.parametrize(("flow", "start"), [(None, 10), (0, 40)])
def test_once_it_takes_orders_a_short_job_no_longer_waits_for_whatever_ends_last(flow, start):
    world = running(flow=flow, stability=0)
    world.command(new_jobs(world, job("X", step("1", A=1))))
    assert slots(world.finish())["X/1"][1] == start
