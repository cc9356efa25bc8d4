"""The simulator can fail: each classic mistake, planted in the real cores, is caught."""

import pytest

from shopmend_agent import _core as agent_core
from shopmend_agent._interlock import StartInterlock
from shopmend_coordinator.core import coordinator as coordinator_core
from shopmend_coordinator.core.machines import Machines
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


@pytest.mark.parametrize(
    ("plant", "broken"),
    [
        (reassign_on_a_timeout, "ran twice"),
        (reassign_when_a_lease_ends, "ran twice"),
        (forget_the_revision_at_reboot, "acknowledged and lost"),
        (journal_after_the_start, "ran twice"),
        (publish_before_saving, "acknowledged and lost"),
        (start_when_the_alarm_clears, "unexpected start"),
    ],
)
def test_the_seeds_that_ci_runs_catch_it(monkeypatch, plant, broken):
    plant(monkeypatch)
    with pytest.raises(BrokenPromiseError, match=broken):
        for seed in range(300):
            simulate(seed)
