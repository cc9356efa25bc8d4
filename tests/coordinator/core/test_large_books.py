"""Commands and failures in a running shop that is too large to prepare within the time limit of a repair."""

from dataclasses import replace

import pytest

import shopmend
from benchmarks.generated import generate_shop
from benchmarks.generated_books import generate_book
from shopmend_coordinator.core.repair_task import compiled_search
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.requests import ReportFailure, RushJob, SetWeight
from tests.simulation.world import World
from tests.support.small_shops import job, new_jobs, step

SHOPS = {"plain": lambda: generate_shop(1500, 15), "families": lambda: generate_book(400, 8, families=50, load=1.1)}


def running(shop, **settings):
    world = World(shop, shopmend.plan(shop, weight=1, iterations=2000), serialize=False, weight=1, **settings).start()
    world.run_to(2)
    return world


def running_hurried(shop):
    """Its time limit is over before a search has begun."""
    return running(shop, search=compiled_search(CoordinatorSettings(repair_seconds=0.001)))


@pytest.fixture(params=SHOPS)
def hurried(request):
    return running_hurried(SHOPS[request.param]())


def runs_ahead_of(world, name):
    """How many operations that have not been released start before the job does, on its machine."""
    world.run_for(1)
    snapshot = world.snapshot()
    first = min((slot for slot in snapshot.schedule.operations if slot.job == name), key=lambda slot: slot.start)
    others = (slot for slot in snapshot.schedule.operations if slot.key not in snapshot.finished | snapshot.running)
    return sum(slot.machine == first.machine and slot.start < first.start for slot in others)


def test_a_rushed_job_goes_first(hurried):
    released = {each.id for each in hurried.shop.jobs if each.release == 0}
    firsts = (slot for slot in hurried.plan.operations if slot.job in released and slot.operation in ("1", "10"))
    last = max(firsts, key=lambda slot: slot.start).job
    assert runs_ahead_of(hurried, last) > 10
    assert hurried.command(RushJob(job=last)).ok
    assert runs_ahead_of(hurried, last) == 0


def test_a_rush_order_goes_first(hurried):
    order = job("Rush", step("1", family="F7", **{hurried.shop.machines[0].id: 35}))
    assert hurried.command(new_jobs(hurried, order, rush=True)).ok
    assert runs_ahead_of(hurried, "Rush") == 0


@pytest.mark.parametrize("kind", SHOPS)
def test_a_new_weight_takes_effect(kind):
    shop = SHOPS[kind]()
    # Lateness counts at any weight, and in an overloaded book it outweighs all energy.
    hurried = running_hurried(replace(shop, jobs=[replace(each, due=None) for each in shop.jobs]))
    assert hurried.command(SetWeight(weight=0)).ok
    hurried.run_for(1)
    (decision,) = hurried.snapshot().decisions
    assert decision.moved > 0
    assert decision.after.energy < 0.99 * decision.before.energy


@pytest.mark.parametrize(("stability", "moves_most"), [(0, True), (50, False)])
def test_what_moves_after_a_failure_is_what_the_gain_pays_for(stability, moves_most):
    world = running(generate_shop(1500, 50), stability=stability)
    world.command(ReportFailure(machine="M1", estimate=150))
    world.run_for(1)
    decision = world.snapshot().decisions[0]
    assert decision.after.makespan <= decision.right_shift.makespan
    assert (decision.moved > 750) == moves_most
