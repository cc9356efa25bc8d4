"""The start interlock: after a fault, a restart or a doubt, a physical machine waits until a person recovers it."""

import math

from shopmend_agent._driver import Driver, Failed, InDoubt, Ready, Report, Unknown
from shopmend_agent._journal import Memory

# A driver answers `reset` within this. A later `Ready` is only the machine's own, such as an alarm that was cleared.
_ANSWER_SECONDS = 2.0


class StartInterlock:
    """No run may start while `cause` is set. It does no I/O, and every `now` is monotonic seconds."""

    def __init__(self, driver: Driver, memory: Memory, host_boot: str) -> None:
        self._physical = driver.physical
        self._recovery_until = -math.inf
        self.cause: str | None = None
        if memory.interlock or memory.failed or memory.in_doubt:
            self.engage(memory.interlock or "a fault")
        elif memory.boot and not driver.outlives_agent:
            self.engage("a restart of its agent")
        elif memory.host_boot not in (None, host_boot):
            self.engage("a restart of its computer")

    def engage(self, cause: str) -> None:
        self._recovery_until = -math.inf
        if self._physical:
            self.cause = self.cause or cause

    def on_recovery(self, now: float, *, machine_is_ready: bool) -> None:
        """A person's word. It is void unless the machine is ready now, or says so in answer."""
        if machine_is_ready:
            self.cause = None
        else:
            self._recovery_until = now + _ANSWER_SECONDS

    def on_report(self, report: Report, now: float) -> None:
        match report:
            case Ready() if report.by_person or now <= self._recovery_until:
                self.cause, self._recovery_until = None, -math.inf
            case Failed():
                self.engage("a fault")
            case Unknown():
                self.engage("a time in which its state was unknown")
            case InDoubt():
                self.engage("a run that was in doubt")
