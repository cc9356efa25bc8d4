"""The meaning of the signals, under virtual time."""

import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shopmend_agent import Done, Failed, InDoubt, Ready, Unknown
from shopmend_agent._drivers.handshake import Handshake, Signals, run_number
from tests.support.driving import FIRST, SECOND

ALL = Signals(running=False, done=False, fault=False)
NO_DONE = Signals(running=False, fault=False)
NO_RUNNING = Signals(done=False, fault=False)
NUMBERED = dataclasses.replace(ALL, finished_number=0)


class Bench:
    """Polls once a second, and raises and lowers the start signal as the driver does."""

    def __init__(self, signals=ALL, unfinished=None, **options):
        self.signals, self.now, self.starts = signals, 0, 0
        self.handshake = Handshake(unfinished, 0, debounce=2, unknown_after=5, **options)
        self.first = self.hold()

    def hold(self, seconds=8, **changes):
        self.signals = dataclasses.replace(self.signals, **changes)
        for _ in range(seconds):
            self.now += 1
            self.handshake.see(self.signals, self.now)
            if (work := self.handshake.work_to_start) and self.handshake.begin(work, self.now):
                self.starts += 1
                self.signals = dataclasses.replace(self.signals, start=True)
            elif not self.handshake.holds_start:
                self.signals = dataclasses.replace(self.signals, start=False)
        return self.told()

    def dark(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.handshake.miss("off", self.now)
        return self.told()

    def told(self):
        return [(type(report), getattr(report, "run", None)) for report in self.handshake.take_reports()]

    def run(self, work=FIRST):
        self.handshake.request(work)
        assert self.hold() == []
        if self.signals.running is not None:
            assert self.hold(running=True) == []
        return self


READY, UNKNOWN, DOWN = (Ready, None), (Unknown, None), (Failed, None)
DONE, SPOILED, DOUBT = (Done, FIRST.run), (Failed, FIRST.run), (InDoubt, FIRST.run)


@pytest.mark.parametrize("signal", ["fault", "done"])
def test_a_pulse_shorter_than_the_debounce_means_nothing(signal):
    bench = Bench().run()
    for _ in range(5):
        assert bench.hold(2, **{signal: True}) + bench.hold(1, **{signal: False}) == []
    assert bench.hold(3, **{signal: True}) == [SPOILED if signal == "fault" else DONE]


def test_a_stale_done_does_not_finish_the_next_run_even_if_it_flickers():
    bench = Bench().run()
    assert bench.hold(done=True, running=False) == [DONE]
    bench.run(SECOND)
    assert bench.hold(1, done=False) + bench.hold(done=True) == []
    assert bench.hold(done=False) + bench.hold(done=True) == [(Done, SECOND.run)]


def test_a_done_signal_that_is_stuck_on_leaves_the_run_in_doubt():
    assert Bench(dataclasses.replace(ALL, done=True)).run().hold(running=False) == [DOUBT]


def test_a_done_that_rises_just_before_the_start_is_stale():
    bench = Bench(NO_RUNNING)
    bench.handshake.request(FIRST)
    assert bench.hold(20, done=True) == []
    assert bench.starts == 1


def test_a_pause_is_no_end_where_there_is_a_done_signal():
    bench = Bench().run()
    assert bench.hold(running=False) + bench.dark(2) + bench.hold() + bench.hold(running=True) == []
    assert bench.hold(done=True) == [DONE]


@pytest.mark.parametrize(("stop_is_done", "report"), [(False, DOUBT), (True, DONE)])
def test_without_a_done_signal_a_stop_may_be_a_feed_hold_or_the_start_of_a_fault(stop_is_done, report):
    assert Bench(NO_DONE, stop_is_done=stop_is_done).run().hold(running=False) == [report]
    bench = Bench(NO_DONE, stop_is_done=stop_is_done).run()
    assert bench.hold(2, running=False) + bench.hold(fault=True) == [SPOILED]


def test_work_that_is_done_as_the_fault_comes_is_not_run_again():
    assert Bench().run().hold(done=True, fault=True) == [DONE, DOWN]


def test_a_busy_machine_is_not_started_and_a_broken_one_gives_the_run_back():
    bench = Bench().run(SECOND)
    bench.hold(3, done=True)
    bench.handshake.request(FIRST)
    assert (bench.hold(), bench.hold(fault=True), bench.starts) == ([], [SPOILED], 1)


def test_a_machine_that_someone_else_works_is_unknown_until_it_stops():
    assert Bench(dataclasses.replace(ALL, running=True)).first == [UNKNOWN]
    bench = Bench()
    assert (bench.hold(3, running=True), bench.hold(running=False)) == ([UNKNOWN], [READY])


def test_a_short_loss_of_the_link_is_not_reported():
    bench = Bench().run()
    assert bench.dark(4) + bench.hold() == []


@pytest.mark.parametrize("off_before", [0, 100])
def test_a_request_does_not_lie_in_wait_for_a_machine_that_is_off(off_before):
    bench = Bench()
    told = bench.dark(off_before)
    bench.handshake.request(FIRST)
    assert told + bench.dark(100) == [UNKNOWN, SPOILED, UNKNOWN]
    assert (bench.hold(), bench.starts) == ([READY], 0)


def test_a_start_that_is_still_unanswered_after_an_outage_is_withdrawn():
    bench = Bench()
    bench.handshake.request(FIRST)
    assert bench.hold() + bench.dark(100) + bench.hold() == [UNKNOWN, DOUBT, READY]
    assert not bench.signals.start


def test_a_recovery_button_counts_only_if_it_is_seen_to_be_pressed_at_a_sound_machine():
    bench = Bench(dataclasses.replace(ALL, recovery=True))
    assert bench.first == [READY]
    bench.hold(recovery=False, fault=True)
    assert bench.hold(recovery=True) + bench.hold(fault=False) + bench.hold(recovery=False) == [READY]
    assert bench.dark(100) + bench.hold(recovery=True) + bench.hold(recovery=False) == [UNKNOWN, READY]
    bench.hold(2, recovery=True)
    bench.handshake.see(bench.signals, bench.now + 1)
    assert bench.handshake.take_reports() == [Ready(by_person=True)]


@pytest.mark.parametrize(
    ("signals", "afterwards", "reports"),
    [
        (ALL, {}, [READY]),
        (ALL, {"running": False, "done": True}, [DONE, READY]),
        (ALL, {"running": False}, [DOUBT, READY]),
        (ALL, {"running": False, "fault": True}, [DOUBT, DOWN]),
        (NO_DONE, {"running": False}, [DOUBT, READY]),
        (NO_RUNNING, {}, [READY]),
        (NO_RUNNING, {"start": False}, [DOUBT, READY]),
    ],
)
def test_after_an_outage_only_evidence_settles_a_run(signals, afterwards, reports):
    bench = Bench(signals).run()
    assert bench.dark(100) == [UNKNOWN]
    assert (bench.hold(**afterwards), bench.starts) == (reports, 1)


@pytest.mark.parametrize(
    ("signals", "reports"),
    [
        (dataclasses.replace(ALL, done=True), [DOUBT, READY]),
        (dataclasses.replace(ALL, start=True), [DOUBT, READY]),
        (dataclasses.replace(ALL, fault=True), [DOUBT, DOWN]),
        (dataclasses.replace(ALL, running=True, done=True), [READY]),
        (dataclasses.replace(NUMBERED, finished_number=run_number(FIRST)), [DONE, READY]),
        (dataclasses.replace(NUMBERED, finished_number=run_number(SECOND), done=True), [DOUBT, READY]),
    ],
)
def test_after_a_restart_only_the_finished_number_proves_a_run_done(signals, reports):
    bench = Bench(signals, unfinished=FIRST)
    assert (bench.first, bench.starts) == (reports, 0)


@pytest.mark.parametrize(("afterwards", "reports"), [({"start": False}, [DOUBT]), ({"running": True}, [])])
def test_a_start_that_was_not_confirmed_is_not_repeated(afterwards, reports):
    bench = Bench()
    bench.handshake.request(FIRST)
    bench.hold(1)
    bench.handshake.doubt_start("no answer")
    assert (bench.dark(1) + bench.hold(**afterwards), bench.starts) == (reports, 1)


def test_a_start_that_is_not_taken_up_in_time_is_withdrawn():
    bench = Bench(start_timeout=20)
    bench.handshake.request(FIRST)
    assert (bench.hold(19), bench.hold(), bench.signals.start) == ([], [DOUBT], False)


def test_a_fault_button_reports_with_one_press_and_recovers_with_the_next():
    bench = Bench(NO_RUNNING, fault_toggles=True).run()
    assert bench.hold(fault=True) + bench.hold(fault=False) == [SPOILED]
    assert bench.hold(fault=True) + bench.hold(fault=False) == [READY, READY]


def test_an_operator_cannot_overrule_a_fault_signal():
    bench = Bench(dataclasses.replace(ALL, fault=True))
    bench.handshake.reset()
    assert bench.hold() == [DOWN]


def test_signals_that_never_settle_are_unknown():
    handshake = Handshake(None, 0, debounce=2, unknown_after=5)
    for now in range(40):
        handshake.see(dataclasses.replace(ALL, fault=now % 2 == 0), now)
    assert handshake.take_reports() == [Unknown("the machine's signals do not settle")]


@given(st.lists(st.tuples(st.sampled_from(["running", "done", "fault", "dark"]), st.booleans(), st.integers(1, 8))))
def test_whatever_the_signals_do_a_run_starts_at_most_once_and_ends_at_most_once(steps):
    bench, told = Bench(), []
    bench.handshake.request(FIRST)
    for signal, on, seconds in steps:
        told += bench.dark(seconds) if signal == "dark" else bench.hold(seconds, **{signal: on})
    assert bench.starts <= 1
    assert sum(run is not None for _, run in told) <= 1
    assert bench.starts or (DONE not in told and DOUBT not in told)
