"""The simulator can fail: each classic mistake, planted in the real cores, is caught."""

import math
from dataclasses import replace

import pytest

from shopmend._rules import Pools
from shopmend._rules.precedence import Arrivals
from shopmend_agent import _core as agent_core
from shopmend_agent._interlock import StartInterlock
from shopmend_coordinator.core import commands, dispatch, job_edits, readiness, repair_task, set_aside
from shopmend_coordinator.core import coordinator as coordinator_core
from shopmend_coordinator.core.dispatch import Dispatcher
from shopmend_coordinator.core.machines import Machines
from shopmend_coordinator.core.offers import Offers
from shopmend_coordinator.core.records import JobProgress
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.sync import Sync
from shopmend_coordinator.service import startup
from tests.simulation.chaos import simulate
from tests.simulation.ledger import BrokenPromiseError


def reassign_on_a_timeout(monkeypatch):
    set_absent = Machines.set_absent

    def impatient(machines, station, absent):
        set_absent(machines, station, absent)
        if absent and station.run and not station.run.doubt:
            machines.take_back(station, machines._clock.now)

    monkeypatch.setattr(Machines, "set_absent", impatient)


def reassign_when_a_lease_ends(monkeypatch):
    review = Machines.review

    def leasing(machines, station):
        run = station.run
        if run and not run.doubt and machines._clock.now > run.released_at + 12:  # longer than any run takes
            machines.take_back(station, machines._clock.now)
            machines.revise(station)
        review(machines, station)

    monkeypatch.setattr(Machines, "review", leasing)


def forget_the_revision_at_reboot(monkeypatch):
    boot = agent_core.AgentCore.__init__

    def forgetful(core, memory, *others):
        boot(core, memory.model_copy(update={"revision": 0}), *others)

    monkeypatch.setattr(agent_core.AgentCore, "__init__", forgetful)


def journal_after_the_start(monkeypatch):
    carry_out = agent_core.carry_out

    def hasty(step, save, send, driver):
        if step.start:
            driver.advise(None)
            driver.start(step.start)
        carry_out(step._replace(start=None), save, send, driver)

    monkeypatch.setattr(agent_core, "carry_out", hasty)


def publish_before_saving(monkeypatch):
    carry_out = coordinator_core.carry_out

    def hasty(batch, save, send):
        carry_out(batch._replace(changes={}), save, send)
        if batch.changes:
            save(batch.changes)

    monkeypatch.setattr(coordinator_core, "carry_out", hasty)


def start_when_the_alarm_clears(monkeypatch):
    monkeypatch.setattr(StartInterlock, "on_report", lambda *_: None)


def start_an_assembly_without_its_parts(monkeypatch):
    def head_of_the_queue(dispatcher, machine):
        for job, name in dispatcher._state.pending[machine][:1]:
            if (operation := dispatcher._state.next_operation(job)).id == name:
                return job, operation, math.inf
        return "", None, math.inf

    monkeypatch.setattr(Dispatcher, "_next_ready", head_of_the_queue)
    monkeypatch.setattr(repair_task, "_verify", lambda *_: None)


def forget_the_wait(monkeypatch):
    enter = Arrivals.enter
    monkeypatch.setattr(Arrivals, "enter", lambda own, job, step, *run: enter(own, job, replace(step, wait=0), *run))
    monkeypatch.setattr(repair_task, "_verify", lambda *_: None)
    monkeypatch.setattr(startup, "check_given", lambda *_: [])


def count_no_operator_as_busy(monkeypatch):
    monkeypatch.setattr(readiness, "_enter_held_runs", lambda *_: math.inf)


def count_no_power_as_drawn(monkeypatch):
    monkeypatch.setattr(Pools, "enter_power", lambda *_, **__: None)
    monkeypatch.setattr(repair_task, "_verify", lambda *_: None)
    monkeypatch.setattr(startup, "check_given", lambda *_: [])


def trust_a_restored_state(monkeypatch):
    monkeypatch.setattr(dispatch, "is_undecided", lambda *_: False)


def take_an_old_agents_silence_for_proof(monkeypatch):
    put_restore = State.put_restore
    monkeypatch.setattr(
        State, "put_restore", lambda state, it: put_restore(state, it and replace(it, blind=frozenset()))
    )


def release_a_backups_runs_again(monkeypatch):
    write = Dispatcher._order

    def trusting(dispatcher, machine, *, matters):
        order, run = write(dispatcher, machine, matters=matters), dispatcher._state.stations[machine].run
        has_started = order and run and run.started_at is not None
        return order.model_copy(update={"released": dispatcher._run(machine, run)}) if has_started else order

    monkeypatch.setattr(Dispatcher, "_order", trusting)


def take_a_job_up_again_from_its_beginning(monkeypatch):
    bring_back = set_aside.bring_back

    def forgetful(state, job):
        bring_back(state, job)
        if not state.holder_of(job):
            state.put_progress(job, JobProgress())

    monkeypatch.setattr(set_aside, "bring_back", forgetful)


def add_a_finished_job_that_an_export_still_lists(monkeypatch):
    compare = Sync._compare

    def credulous(sync, job):
        if job.id in sync._state.jobs and job.id not in sync._unfinished and not sync._is_cancelled(job.id):
            sync._state.put_progress(job.id, JobProgress())
            sync._state.put_plan(tuple(sync._state.plan.values()), frozenset())
        compare(sync, job)

    monkeypatch.setattr(Sync, "_compare", credulous)


def mark_released_work_as_done(monkeypatch):
    monkeypatch.setattr(job_edits, "_require_no_run", lambda *_: None)


def drop_the_run_of_a_removed_machine(monkeypatch):
    update = commands.update_plant

    def hasty(state, command):
        for station in state.stations.values():
            station.run = station.run if station.machine in command.shop._machines else None
        return update(state, command)

    monkeypatch.setattr(commands, "update_plant", hasty)


def grant_work_that_is_on_offer_elsewhere(monkeypatch):
    in_the_way = Offers._offers_in_the_way
    monkeypatch.setattr(
        Offers,
        "_offers_in_the_way",
        lambda offers, station, *work: in_the_way(offers, station, *work) & {station.machine},
    )


def start_an_offer_unasked(monkeypatch):
    on_order = agent_core.AgentCore.on_order

    def eager(core, order, now):
        on_order(core, order.model_copy(update={"begun": order.released and order.released.id}), now)

    monkeypatch.setattr(agent_core.AgentCore, "on_order", eager)


@pytest.mark.parametrize(
    ("plant", "broken"),
    [
        (reassign_on_a_timeout, "ran twice"),
        (reassign_when_a_lease_ends, "ran twice"),
        (forget_the_revision_at_reboot, "acknowledged and lost"),
        (journal_after_the_start, "ran twice"),
        (publish_before_saving, "acknowledged and lost"),
        (start_when_the_alarm_clears, "unexpected start"),
        (start_an_assembly_without_its_parts, "early assembly"),
        (forget_the_wait, "early part"),
        (count_no_operator_as_busy, "overdrawn"),
        (count_no_power_as_drawn, "over the limit"),
        (trust_a_restored_state, "ran twice"),
        (take_an_old_agents_silence_for_proof, "ran twice"),
        (release_a_backups_runs_again, "ran twice"),
        (take_a_job_up_again_from_its_beginning, "ran twice"),
        (add_a_finished_job_that_an_export_still_lists, "ran twice"),
        (mark_released_work_as_done, "marked as done while it runs"),
        (drop_the_run_of_a_removed_machine, "ran twice"),
        (grant_work_that_is_on_offer_elsewhere, "ran twice"),
        (start_an_offer_unasked, "unexpected start"),
    ],
)
def test_the_seeds_that_ci_runs_catch_it(monkeypatch, plant, broken):
    plant(monkeypatch)
    assert any(broken in promise for promise in broken_promises(range(300)))


def broken_promises(seeds):
    for seed in seeds:
        try:
            simulate(seed)
        except BrokenPromiseError as error:
            yield str(error)
