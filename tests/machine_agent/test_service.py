import shutil
from contextlib import closing
from pathlib import Path

import pytest

from shopmend_agent import Done, Driver, Ready
from shopmend_agent._journal import Journal
from shopmend_agent._service import AgentService
from shopmend_protocol.state_file import StateError
from tests.support.waiting import wait_until


class FinishesAsItCloses(Driver):
    def open(self, report, unfinished):
        self.report, self.work = report, unfinished
        report(Ready())

    def start(self, work):
        raise AssertionError("a run that was found unfinished is never started")

    def abandon(self):
        self.work = None

    def close(self):
        self.report(Done(self.work.run, 2.5))


@pytest.fixture
def mid_run(tmp_path):
    shutil.copy(Path(__file__).parent / "samples/agent-1.db", tmp_path / "agent.db")
    return tmp_path


def test_a_result_that_comes_while_the_agent_stops_is_kept(mid_run, mosquitto):
    turns = []
    with AgentService("A", mosquitto.settings, mid_run, FinishesAsItCloses(), on_alive=lambda: turns.append(1)):
        wait_until(lambda: turns)
    with closing(Journal(mid_run)) as journal:
        memory = journal.load("default", "A")
    assert (memory.run, memory.outbox[1].kind, memory.outbox[1].energy) == (None, "done", 2.5)


def test_a_journal_that_cannot_be_written_stops_the_agent(mid_run, mosquitto):
    agent = AgentService("A", mosquitto.settings, mid_run, FinishesAsItCloses())
    agent._journal._file._database.execute("PRAGMA query_only = ON")
    agent.start()
    wait_until(lambda: agent.error)
    with pytest.raises(StateError, match="cannot write the agent's state"):
        agent.stop()
