"""Silent, restarted and cloned agents, and second coordinators."""

import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shopmend_protocol.messages import Event, EventKind, Status
from shopmend_protocol.requests import ReportFailure, Settle
from tests.simulation.world import World, slots
from tests.support.small_shops import job, shop_of, step

SHOP = shop_of(job("J", step("1", A=20, B=21), step("2", A=5, B=60)), job("K", step("1", A=5, B=30)))


def running(shop=SHOP, **changes):
    world = World(shop, **changes).start()
    world.run_to(2)
    return world


def restart(node):
    node.kill()
    node.boot()


def test_released_work_stays_on_a_silent_machine_while_its_horizon_moves():
    world = running(assumed_outage=200, weight=1)
    world.network.cut(world.agent("A"), noticed=False)
    world.run_to(100)
    assert (world.states()["A"], world.attention()) == ("unreachable", [("held", "A")])
    assert world.ledger.finished == {("J", "1"): "A", ("K", "1"): "B"}
    assert "until it is settled" in world.command(ReportFailure(machine="A", estimate=1, recovers=True)).text
    world.network.restore(world.agent("A"))
    executed = world.finish()
    assert (slots(executed)["J/1"], world.ledger.starts["J", "1"]) == (("A", 0, 20), 1)


def test_results_keep_their_real_times_while_the_coordinator_is_away():
    world = running()
    world.coordinator.kill()
    world.run_for(98)
    world.coordinator.boot()
    done = slots(world.finish())
    assert (done["J/1"], done["J/2"]) == (("A", 0, 20), ("A", 100, 105))


def test_a_coordinator_that_was_itself_frozen_blames_no_machine():
    world = running(shop_of(job("J", step("1", A=500))))
    world.coordinator._clock_offset += 60
    world.coordinator.handle()
    world.run_for(3)
    assert (world.states(), world.causes()) == ({"A": "running"}, [])


def test_the_clock_never_goes_behind_what_was_saved():
    world = running()
    world.run_to(21)
    world.coordinator.wall_offset -= 1e6
    restart(world.coordinator)
    assert 20 <= world.shop_time() <= 21


@pytest.mark.parametrize(("outcome", "starts"), [("done", 1), ("again", 2)])
def test_work_in_doubt_waits_for_an_operator(outcome, starts):
    world = running()
    assert "not in doubt" in world.command(Settle(machine="A", outcome=outcome)).text
    world.machines["A"].can_tell = lambda: False
    if outcome == "again":
        world.machines["A"].lose_power()
    restart(world.agent("A"))
    world.run_to(300)
    restart(world.agent("A"))
    world.command(ReportFailure(machine="A", estimate=1, recovers=True))
    world.run_to(310)
    assert (world.attention(), world.ledger.starts["J", "1"]) == ([("in_doubt", "A")], 1)
    assert not world.command(Settle(machine="A", outcome=outcome, run="another")).ok
    assert world.command(Settle(machine="A", outcome=outcome)).ok
    assert "holds no run" in world.command(Settle(machine="A", outcome=outcome)).text
    world.finish()
    assert (world.attention(), world.ledger.starts["J", "1"]) == ([], starts)


def test_an_order_that_never_arrived_is_recalled_and_moves_only_once_that_is_confirmed():
    world = running(shop_of(job("J", step("1", C=5), step("2", A=5, B=6))), assumed_outage=500)
    world.network.cut(world.agent("A"), noticed=False)
    world.run_to(50)
    assert (world.attention(), len(world.ledger.starts)) == ([("held", "A")], 1)
    world.machines["A"].break_down(500)
    world.network.restore(world.agent("A"))
    executed = world.finish()
    assert (slots(executed)["J/2"][0], executed.interrupted) == ("B", ())


@pytest.mark.parametrize("copied", [False, True])
def test_a_clone_is_reported_and_gets_no_work_even_when_the_original_restarts(copied):
    world = running()
    clone = world.add_clone("A", copied=copied)
    world.run_to(12)
    assert world.attention() == [("clone", "A")]
    world.agent("A").kill()
    world.after(8, world.agent("A").boot)
    world.finish()
    assert clone.core.order is None


def test_an_agent_with_a_new_journal_takes_over_once_the_old_ones_run_is_settled():
    world = running(shop_of(job("J", step("1", A=20))))
    world.agent("A").kill()
    world.machines["A"].lose_power()
    world.add_clone("A")
    world.run_to(50)
    assert (("held", "A") in world.attention(), world.ledger.running) == (True, {})
    world.command(Settle(machine="A", outcome="again"))
    assert world.finish().makespan in (70, 71)


@pytest.mark.parametrize("copied", [False, True])
def test_a_second_coordinator_stops_and_is_reported(copied):
    world = running()
    second = world.add_coordinator()
    if copied:
        second.disk = copy.deepcopy(world.coordinator.disk)
    second.boot()
    world.run_for(2)
    assert "another coordinator is already running" in str(second.refusal)
    assert world.attention() == [("rival", None)]
    assert slots(world.finish()) == slots(world.plan)


def test_a_coordinator_with_a_new_state_gets_no_agent_that_has_work_left_and_yields_to_the_first():
    world = running()
    world.coordinator.kill()
    second = world.add_coordinator()
    second.boot()
    world.run_for(60)
    assert "foreign" in second.core.agents.links["A"].conflicts
    assert len(world.ledger.starts) == 1
    world.coordinator.boot()
    world.finish()
    assert second.refusal


@pytest.mark.parametrize("finished", [False, True])
def test_a_new_state_takes_over_a_finished_shop_or_when_told_to(finished):
    world = running(take_over=not finished)
    if finished:
        world.finish()
        world.run_for(1)
    world.coordinator.kill()
    world.run_for(30)
    world.ledger.finished.clear()
    world.coordinator = world.add_coordinator()
    world.coordinator.boot()
    assert slots(world.finish()) == slots(world.plan)


def test_replayed_messages_are_counted_and_change_nothing():
    world = running()
    world.machines["B"].break_down(1)
    world.after(1, world.machines["B"].mend)
    world.run_to(22)
    saves = [node.saves for node in world.nodes]
    for _ in range(300):
        world.network.replay()
    assert [node.saves for node in world.nodes] == saves
    assert world.snapshot().status["dropped"]["replayed"] > 50


amounts = st.none() | st.floats(0, 1e15)
events = st.builds(
    Event,
    serial=st.integers(0, 12),
    kind=st.sampled_from(EventKind.__args__),
    at=amounts,
    run=st.sampled_from([None, "book-1", "book-2", "book-3"]),
    energy=amounts,
    estimate=amounts,
)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.lists(events, max_size=4), st.sampled_from(["ready", "failed", "unknown"])), max_size=5))
def test_an_agent_that_talks_nonsense_stops_no_other_machine(nonsense):
    shop = shop_of(job("J", step("1", A=2), step("2", A=2)), job("K", step("1", B=3), step("2", B=3)))
    world = running(shop, search=lambda task, old_slots, strategy: 1 / 0)
    core, agent = world.coordinator.core, world.agent("A")
    last = core.agents.links["A"].status
    agent.kill(will=False)
    for number, (outbox, condition) in enumerate(nonsense, 100):
        status = Status(**last.model_dump() | {"sequence": number, "outbox": outbox, "condition": condition})
        world.coordinator.receive(agent, status, False)
        world.run_for(0.5)
    world.run_for(10)
    assert ("K", "2") in world.ledger.finished
    assert world.snapshot().status["operations"]["total"] == 4


def test_silence_counts_only_while_the_coordinator_hears_itself():
    world = World(shop_of(job("J", step("1", A=100)), job("K", step("1", B=100)))).start()
    world.run_to(5)
    world.network.loss = 1
    world.run_for(8)
    world.agent("B").kill()
    world.network.loss = 0
    world.run_for(2)
    assert (world.states(), world.causes()) == ({"A": "running", "B": "running"}, [])
    world.run_for(6)
    assert world.states() == {"A": "running", "B": "unreachable"}
