"""Scripted absences of operators. No agent speaks for a resource, so they are reported as a person would."""

import contextlib
import threading
from collections.abc import Iterator, Sequence

from shopmend import Failure
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.requests import ReportFailure

_POLL_SECONDS = 0.05


@contextlib.contextmanager
def reporting_absences(coordinator: CoordinatorService, absences: Sequence[Failure]) -> Iterator[None]:
    stopped = threading.Event()

    def seconds_until(time: int) -> float:
        status = coordinator.snapshot().status
        return _POLL_SECONDS if status["now"] is None else float((time - status["now"]) * status["time_scale"])

    def report() -> None:
        for each in sorted(absences, key=lambda absence: absence.at):
            while (seconds := seconds_until(each.at)) > 0:
                if stopped.wait(seconds):
                    return
            absence = ReportFailure(
                machine=each.machine, estimate=each.duration, recovers=True, reason="scripted absence"
            )
            with contextlib.suppress(ShopLinkError):  # the shop has stopped
                coordinator.submit(absence)

    thread = threading.Thread(target=report, name="scripted absences", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
