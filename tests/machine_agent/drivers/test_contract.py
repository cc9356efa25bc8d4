"""What the agent relies on, asked of every driver."""

import os

import pytest

from shopmend_agent import Done, Failed, InDoubt, Ready, Unknown
from tests.support.driving import FIRST, SECOND, DrivenCore, stopped_clock
from tests.support.waiting import wait_until


class Bench:
    def open(self, unfinished=None):
        return self.agent.adopt(self.make(), unfinished)

    def begin(self, work):
        before = self.starts or 0
        self.agent.driver.start(work)
        self.take_up(before + 1)


class SimulatedBench(Bench):
    def __init__(self, agent):
        self.agent, self.now, self.starts = agent, 0, None

    def make(self):
        self.now = 0
        return self.agent.make("simulated", {"unfinished": "in-doubt"})

    def take_up(self, _count):
        """It needs no help."""

    def finish(self):
        self.now += 11
        self.agent.driver.set_clock(stopped_clock(self.now))

    def fail(self):
        self.agent.driver.break_down()

    def mend(self):
        self.agent.driver.reset()


class CommandBench(Bench):
    """The command counts its runs, and exits with the number that the test writes into a pipe."""

    def __init__(self, agent):
        self.agent, self.log, self.pipe = agent, agent.state / "runs", agent.state / "pipe"
        self.log.touch()
        os.mkfifo(self.pipe)

    @property
    def starts(self):
        return len(self.log.read_text())

    def make(self):
        words = ["sh", "-c", 'printf . >>"$0"; read code <"$1"; exit $code', str(self.log), str(self.pipe)]
        return self.agent.make("command", {"run": words})

    def mend(self):
        """A command has no alarm to clear."""

    def take_up(self, count):
        wait_until(lambda: self.starts == count)

    def finish(self):
        self.pipe.write_text("0\n")

    def fail(self):
        self.pipe.write_text("1\n")


class SignalBench(Bench):
    def __init__(self, agent, machine, meter=None):
        self.agent, self.machine, self.meter = agent, machine, meter

    @property
    def starts(self):
        return self.machine.starts

    def make(self):
        return self.agent.make(self.machine.driver, self.machine.settings, meter=self.meter)

    def take_up(self, _count):
        wait_until(lambda: self.machine.get("start"))
        self.machine.set(done=False, running=True)
        wait_until(lambda: not self.machine.get("start"))

    def finish(self):
        self.machine.set(done=True, running=False)

    def fail(self):
        self.machine.set(fault=True, running=False)

    def mend(self):
        self.machine.set(fault=False)


PHYSICAL = ["command", "pins", "modbus_tcp", "modbus_rtu", "opcua", "metered"]


@pytest.fixture(params=["simulated", *PHYSICAL])
def bench(request, agent):
    if request.param in ("simulated", "command"):
        return {"simulated": SimulatedBench, "command": CommandBench}[request.param](agent)
    if request.param == "metered":
        plc = request.getfixturevalue("modbus_tcp")
        return SignalBench(agent, plc, plc.meter)
    return SignalBench(agent, request.getfixturevalue(request.param))


def test_each_run_is_started_once_and_ends_once(bench, agent):
    bench.open()
    agent.expect(Ready)
    for work in (FIRST, SECOND):
        bench.begin(work)
        assert agent.rest() == []
        bench.finish()
        agent.expect(Done, run=work.run)
    agent.close()
    assert agent.rest() == []
    assert bench.starts in (2, None)


def test_a_failure_names_the_spoiled_run_and_work_goes_on_after_the_mending(bench, agent):
    bench.open()
    agent.expect(Ready)
    bench.begin(FIRST)
    bench.fail()
    assert agent.expect(Failed, run=FIRST.run).reason
    bench.mend()
    if isinstance(bench, CommandBench):
        agent.driver.reset()
    agent.expect(Ready)
    bench.begin(SECOND)
    bench.finish()
    agent.expect(Done, run=SECOND.run)


def test_a_run_that_left_no_trace_is_in_doubt_and_is_not_started(bench, agent):
    bench.open(unfinished=FIRST)
    agent.expect(InDoubt, run=FIRST.run)
    agent.expect(Ready)
    agent.close()
    assert bench.starts in (0, None)


def test_a_run_outlives_its_agent_and_is_never_started_again(bench, agent):
    bench.open()
    agent.expect(Ready)
    bench.begin(FIRST)
    bench.open(unfinished=FIRST)
    if type(bench) is SimulatedBench:  # the one machine that lives inside its agent
        agent.expect(InDoubt, run=FIRST.run)
        return
    agent.expect(Ready)
    bench.finish()
    agent.expect(Done, run=FIRST.run)
    assert bench.starts == 1


def test_an_abandoned_run_is_never_reported(bench, agent):
    driver = bench.open()
    agent.expect(Ready)
    bench.begin(FIRST)
    driver.abandon()
    bench.finish()
    if isinstance(bench, CommandBench):
        agent.expect(Unknown)
        agent.expect(Ready)
    bench.begin(SECOND)
    bench.finish()
    agent.expect(Done, run=SECOND.run)


def test_no_report_follows_closing(bench, agent):
    driver = bench.open()
    agent.expect(Ready)
    bench.begin(FIRST)
    driver.close()
    if not isinstance(bench, SignalBench) or bench.machine.driver != "gpio":  # released pins cannot be driven
        bench.finish()
    if isinstance(bench, CommandBench):
        wait_until((agent.state / "command-result.json").read_text)
    assert agent.rest() == []


def a_fault(bench, core):
    bench.fail()
    core.turn_until(lambda: core.status.condition == "failed")
    bench.mend()


def a_restart(bench, core):
    bench.finish()
    core.turn_until(lambda: core.status.run is None)
    core.restart(bench.make())


def a_doubt(bench, core):
    core.report(InDoubt(FIRST.run, "nothing tells"))
    core.order(abandon=FIRST.run)
    bench.finish()


@pytest.mark.parametrize("bench", PHYSICAL, indirect=True)
@pytest.mark.parametrize("trouble", [a_fault, a_restart, a_doubt])
def test_no_physical_machine_is_started_after_trouble_until_a_person_says_so(bench, agent, trouble):
    core = DrivenCore(agent, bench.make())
    core.release(FIRST)
    core.turn_until(lambda: core.status.run)
    bench.take_up(1)
    trouble(bench, core)
    core.release(SECOND)
    if not (trouble is a_fault and isinstance(bench, CommandBench)):
        core.turn_until(lambda: "until a person reports its recovery" in core.status.reason)
    assert (core.status.condition, core.status.run, bench.starts) == ("failed", None, 1)
    core.order(resets=1)
    core.turn_until(lambda: core.status.run == SECOND.run)
    bench.take_up(2)
    bench.finish()
    core.turn_until(lambda: core.status.run is None)
    assert (core.status.outbox[-1].kind, core.status.condition, bench.starts) == ("done", "ready", 2)


@pytest.mark.parametrize("bench", PHYSICAL[1:], indirect=True)
def test_a_recovery_reported_during_an_alarm_does_not_make_its_clearing_a_start(bench, agent):
    core = DrivenCore(agent, bench.make())
    bench.fail()
    core.turn_until(lambda: core.status.condition == "failed")
    core.release(FIRST)
    core.order(resets=1)
    core.take_report(Failed)
    bench.mend()
    core.take_report(Ready)
    assert (core.status.condition, core.status.run, bench.starts) == ("failed", None, 0)
