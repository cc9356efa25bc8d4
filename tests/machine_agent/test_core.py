import math
import shutil
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from shopmend_agent import Done, Failed, InDoubt, Ready, Unknown
from shopmend_agent._core import AgentCore
from shopmend_agent._journal import Journal, Memory
from shopmend_protocol.messages import MAX_OUTBOX, Beacon, Order, Run, Upcoming, position
from shopmend_protocol.state_file import StateError

RUN = Run(id="r1", job="J", operation="1", duration=5)
MEMORY = Memory(shop="default", machine="A", agent="journal", book="book", epoch=2, revision=4)
SIMULATED = SimpleNamespace(watch_only=False, physical=False, outlives_agent=False)
PHYSICAL = SimpleNamespace(watch_only=False, physical=True, outlives_agent=False)
COMMAND = SimpleNamespace(watch_only=False, physical=True, outlives_agent=True)


def agent(memory=MEMORY, driver=SIMULATED, host_boot="boot"):
    core = AgentCore(memory, "me", driver, host_boot)
    core.on_report(Ready(), 0)
    core.step(0)
    return core


def told(core, sequence=1, **fields):
    usual = {"session": "me", "book": "book", "epoch": 2, "revision": 5, "now": 10}
    core.on_order(Order(sequence=sequence, **usual | fields), 0)
    return core.step(0)


def test_a_start_is_saved_in_the_step_that_makes_it_and_is_made_once():
    core = agent()
    step = told(core, released=RUN)
    assert (step.start.run, step.save.run, step.save.revision, step.status.revision) == ("r1", RUN, 5, 5)
    core.on_report(Done("r1", 1.5), 3)
    core.on_report(Done("r1", 1.5), 4)
    step = told(core, 2, released=RUN)
    assert step.start is None
    assert [(event.kind, event.at, event.energy) for event in step.status.outbox] == [
        ("started", 10, None),
        ("done", 13, 1.5),
    ]
    assert told(agent(step.save), released=RUN).start is None


@pytest.mark.parametrize(
    "fault", [{"revision": 3}, {"epoch": 1}, {"session": "before"}, {"book": "other"}, {"book": "x", "replaces": "y"}]
)
def test_an_order_that_is_old_or_not_ours_starts_nothing(fault):
    step = told(agent(), released=RUN, **fault)
    assert (step.start, step.save) == (None, None)


def test_another_book_takes_over_by_naming_where_we_stand():
    step = told(agent(), released=RUN, book="new", epoch=1, revision=1, replaces=position("book", 2, 4))
    assert (step.start.run, step.save.book) == ("r1", "new")


@pytest.mark.parametrize("report", [Failed("broken"), Unknown("no answer")])
def test_work_waits_for_the_machine_and_can_be_recalled_meanwhile(report):
    core = agent()
    core.on_report(report, 0)
    assert told(core, released=RUN).start is None
    assert told(core, 2, revision=6).status.revision == 6
    core.on_report(Ready(), 0)
    assert told(core, 1, released=RUN).start is None


def test_a_recall_does_not_stop_a_run_but_abandoning_does():
    core = agent()
    told(core, released=RUN)
    recalled = told(core, 2, revision=6)
    assert (recalled.abandon, recalled.status.run) == (False, "r1")
    abandoned = told(core, 3, revision=7, abandon="r1")
    assert (abandoned.abandon, abandoned.status.run, abandoned.status.outbox[-1].kind) == (True, None, "abandoned")


def test_a_run_found_after_a_reboot_goes_to_the_driver_until_it_is_in_doubt():
    core = agent(told(agent(), released=RUN).save)
    assert (core.unfinished.run, told(core, released=RUN).start) == ("r1", None)
    core.on_report(InDoubt("r1", "cannot tell"), 0)
    again = AgentCore(core.step(0).save, "later", SIMULATED, "boot")
    assert (again.unfinished, again.step(0).status.in_doubt) == (None, True)


def test_heartbeats_beacons_horizons_and_acknowledgements_write_nothing():
    core = agent()
    told(core, released=RUN)
    core.on_beacon(Beacon(book="book", epoch=2, session="c", sequence=1, now=99), 0)
    steps = [told(core, 2, released=RUN, acknowledged=1, horizon=[Upcoming(job="K", operation="1", start=1, end=2)])]
    steps += [core.step(second) for second in range(1, 4)]
    assert [(step.save, step.status.outbox) for step in steps] == [(None, ())] * 4


def test_flapping_and_bad_numbers_cost_no_result():
    core = agent()
    told(core, released=RUN)
    core.on_report(Done("r1", math.nan), 1)
    for _ in range(200):
        core.on_report(Failed("\ud800" * 9000, estimate=-1), 2)
        core.on_report(Ready(), 2)
    outbox = core.step(2).status.outbox
    assert (len(outbox), outbox[1].kind, outbox[-1].kind) == (MAX_OUTBOX, "done", "recovered")


def test_a_journal_of_version_1_opens_and_serves_its_own_machine_only(tmp_path):
    shutil.copy(Path(__file__).parent / "samples/agent-1.db", tmp_path / "agent.db")
    with closing(Journal(tmp_path)) as journal:
        core = AgentCore(journal.load("default", "A"), "me", SIMULATED, "boot")
        assert (core.unfinished.job, core.step(0).status.outbox[0].kind) == ("J", "started")
        for shop, machine in (("default", "B"), ("other", "A")):
            with pytest.raises(StateError, match="the state of machine 'A' in the shop 'default'"):
                journal.load(shop, machine)


def after_an_alarm():
    core = agent(driver=PHYSICAL)
    told(core)
    core.on_report(Failed("alarm"), 0)
    return core


@pytest.mark.parametrize(("cleared_at", "starts"), [(1, True), (60, False)])
def test_a_recovery_counts_only_if_the_driver_is_ready_in_answer(cleared_at, starts):
    core = after_an_alarm()
    assert told(core, 2, resets=1, released=RUN).reset
    core.on_report(Ready(), cleared_at)
    assert bool(core.step(cleared_at).start) == starts


@pytest.mark.parametrize("outage", ["link", "coordinator"])
def test_a_recovery_that_was_held_up_by_an_outage_is_void(outage):
    core, epoch = after_an_alarm(), 2 + (outage == "coordinator")
    core.on_report(Ready(), 0)
    if outage == "link":
        core.on_connected()
    assert told(core, 2, resets=1, released=RUN, epoch=epoch).start is None
    assert told(core, 3, resets=2, released=RUN, epoch=epoch).start


def test_a_failure_that_an_operator_reported_does_not_end_in_a_start_by_itself():
    core = agent(driver=PHYSICAL)
    assert "an operator reported" in told(core, down=True).status.reason
    assert told(core, 2, released=RUN).start is None
    assert told(core, 3, released=RUN, resets=1).start


def test_a_run_that_goes_on_through_a_restart_is_no_failure_but_the_next_one_waits():
    core = agent(told(agent(driver=PHYSICAL), released=RUN).save, PHYSICAL)
    assert told(core, released=RUN).save is None
    assert core.condition == "ready"
    core.on_report(Done("r1"), 0)
    step = told(core, 2, revision=6, released=RUN.model_copy(update={"id": "r2"}))
    assert (step.start, [event.kind for event in step.status.outbox]) == (None, ["started", "done", "failed"])


@pytest.mark.parametrize(("host_boot", "starts"), [("boot", True), ("after a power cut", False)])
def test_a_command_goes_on_after_its_agent_restarts_but_not_after_its_computer_does(host_boot, starts):
    core = agent(agent(agent(driver=COMMAND).memory, COMMAND, host_boot).memory, COMMAND, host_boot)
    assert bool(told(core, released=RUN).start) == starts
