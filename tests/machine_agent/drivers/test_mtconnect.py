import contextlib
from itertools import groupby

import pytest

from shopmend_agent import Counted, Done, Failed, InDoubt, Ready, Running, Unknown
from shopmend_agent._drivers import mtconnect_documents
from shopmend_agent._drivers.mtconnect import MtConnectDriver, MtConnectSettings
from shopmend_agent._main import main
from tests.support.driving import FIRST
from tests.support.mtconnect import MtConnectAgent, log_lines
from tests.support.shared import SHARED

IDLE = "there|AVAILABLE|stop|ARMED|state|READY|mode|AUTOMATIC|made|7|goal|50|alarm|Normal||||"
DATA = SHARED / "data" / "mtconnect"


def watch(agent, cnc, **settings):
    settings = MtConnectSettings(url=cnc.url, poll=0.0005, timeout=60, **{"stopped_after": 0} | settings)
    agent.adopt(MtConnectDriver(settings, lambda: cnc.now)).start(FIRST)
    cnc.play()


@pytest.fixture
def cnc(agent):
    with contextlib.closing(MtConnectAgent(buffer=50)) as server, contextlib.closing(agent):
        server.feed(IDLE)
        yield server


def test_a_cycle_that_lies_between_two_polls_is_counted_and_ends_no_run(agent, cnc):
    watch(agent, cnc, pieces="program_completed")
    cnc.play("state|ACTIVE", "x|1", "state|PROGRAM_COMPLETED", "state|READY", "mode|MANUAL_DATA_INPUT", "state|ACTIVE")
    assert agent.rest() == [Ready(), Running(False), Running(True), Running(False), Counted(1), Running(True, False)]
    assert cnc.requests[:3] == ["probe", "current", "sample"] and cnc.requests.count("current") == 1
    agent.driver.finish()
    agent.expect(Done, run=FIRST.run)


def test_unavailable_is_unknown_and_never_zero(agent, cnc):
    watch(agent, cnc)
    cnc.play(
        "made|8", "state|UNAVAILABLE|made|UNAVAILABLE", "state|READY|made|8", "goal|60", "made|0", "made|2", "made|900"
    )
    reports = agent.rest()
    assert [type(report) for report in reports if not isinstance(report, Running | Counted)] == [Ready, Unknown, Ready]
    assert [report.pieces for report in reports if isinstance(report, Counted)] == [1, 2]


@pytest.mark.parametrize("loss", ["restart", "overrun"])
def test_after_lost_events_it_takes_the_present_state_and_the_pieces_made_meanwhile(agent, cnc, loss):
    watch(agent, cnc)
    with cnc._changed:
        cnc.feed("made|10", "state|ACTIVE", *["x|1"] * (60 if loss == "overrun" else 0))
        if loss == "restart":
            cnc.restart()
            cnc.feed(*["x|1"] * 20)  # so that the old sequence is a good one again
    cnc.play()
    assert agent.rest()[2:] == [Counted(3), Running(True)]
    assert cnc.requests.count("probe") == 2


@pytest.mark.parametrize(
    ("lines", "is_breakdown"),
    [
        (["alarm|Fault|3|||Wrong key"], False),
        (["state|ACTIVE", "alarm|Fault|8|||Coolant low"], False),
        (["state|ACTIVE", "state|FEED_HOLD"], False),
        (["state|ACTIVE", "alarm|Fault|9|||Overload", "state|READY", "alarm|Normal|9|||"], False),
        (["state|ACTIVE", "state|READY", "alarm|Fault|9|||Overload"], True),
        (["state|ACTIVE", "alarm|Fault|9|||Overload", "alarm|Fault|3|||Key", "alarm|Normal|3|||", "state|READY"], True),
        (["stop|TRIGGERED"], True),
    ],
)
def test_a_fault_is_a_breakdown_only_if_it_stops_the_machine_and_lasts(agent, cnc, lines, is_breakdown):
    watch(agent, cnc)
    cnc.play(*lines, at=1000)
    cnc.play(at=1119)
    assert not any(isinstance(report, Failed) for report in agent.rest())
    cnc.play(at=1121)
    assert [(type(report), report.run) for report in agent.rest()] == [(Failed, None)] * is_breakdown
    cnc.play("alarm|Normal||||", "stop|ARMED")
    assert agent.rest() == [Ready()] * is_breakdown


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><MTConnectDevices>&b;</MTConnectDevices>', "DOCTYPE"),
        ("<MTConnectDevices>" + "<a>" * 60, "levels"),
        ("<MTConnectDevices>" + " " * 70_000, "MiB"),
        ("<html><body>Sign in</body></html>", "<html>"),
        ("<MTConnectDevices><Devices/></MTConnectDevices>", "it has none"),
        ('<MTConnectDevices><Devices><Device name="Oven"/></Devices></MTConnectDevices>', "no EXECUTION"),
    ],
    ids=["entities", "depth", "size", "html", "no device", "no execution"],
)
def test_an_answer_beyond_the_limits_makes_the_machine_unknown(agent, cnc, monkeypatch, answer, cause):
    monkeypatch.setattr(mtconnect_documents, "MAX_BYTES", 60_000)
    cnc.answer = answer
    agent.open("mtconnect", {"url": cnc.url})
    assert cause in agent.expect(Unknown).reason


def test_the_check_prints_what_it_sees(cnc, tmp_path, capsys):
    words = f"--machine M --broker mqtt://127.0.0.1:1 --driver mtconnect --set mtconnect.url={cnc.url} --check"
    assert main([*words.split(), "--state", str(tmp_path / "state")]) == 0
    assert {"M is ready", "  EXECUTION is READY", "  PART_COUNT is 7"} < set(capsys.readouterr().out.splitlines())


if DATA.is_dir():

    @pytest.mark.parametrize(
        ("log", "devices", "device", "starts", "pieces"),
        [
            ("nist-mazak.txt", "nist-devices.xml", "Mazak01", 173, 0),
            ("nist-agie.txt", "nist-devices.xml", "GFAgie01", 27, 0),
            ("okuma.txt", "okuma-devices.xml", "OKUMA", 4, 4),
        ],
    )
    def test_the_logs_of_real_machines_end_no_run_and_show_no_breakdown(agent, log, devices, device, starts, pieces):
        """The server restarts a third of the way in, and overruns its buffer after two thirds."""
        cnc = MtConnectAgent((DATA / devices).read_text(), device)
        with contextlib.closing(cnc), contextlib.closing(agent):
            watch(agent, cnc, device=device, pieces="program_completed")
            state = next(name for name, item in cnc.items.items() if item["type"] == "EXECUTION")
            filler = next(name for name, item in cnc.items.items() if item["category"] == "SAMPLE")
            # Each change of the state or of a fault comes at its own time, and the time before it passes first.
            lines, fed = log_lines(DATA / log), 0
            steps = [at for at, text in lines if f"{state}|" in text or "|fault|" in text.lower()]
            for number, (at, _) in enumerate(groupby(steps)):
                for until in (at - 1e-4, at):
                    while due := [text for when, text in lines[fed : fed + 200] if when <= until]:
                        fed += len(due)
                        cnc.play(*due, at=lines[fed - 1][0])
                    cnc.play(at=until)
                if number == len(steps) // 3:
                    cnc.restart()
                if number == 2 * len(steps) // 3:
                    cnc.play(*[f"{filler}|0"] * 5000)
        reports = agent.rest()
        assert not [report for report in reports if isinstance(report, Done | Failed | InDoubt)]
        assert sum(isinstance(report, Running) and report.on for report in reports) == starts
        assert (sum(isinstance(report, Counted) for report in reports), cnc.requests.count("probe")) == (pieces, 3)
