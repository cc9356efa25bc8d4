"""How a machine's signals are reached, and the settings that all such drivers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container

from pydantic import Field

from shopmend_agent._driver import Work
from shopmend_agent._drivers.examining import Finding
from shopmend_agent._drivers.handshake import Signals
from shopmend_agent._drivers.watching import WatchSettings
from shopmend_agent._settings import Seconds

WRITTEN = ("start", "job", "operation", "finished_number", "run_number", "may_switch_off")
INPUTS = ("running", "done", "fault", "recovery", "end_button")
SHORTEST_WAIT = 0.005


class SignalSettings(WatchSettings):
    debounce: Seconds = 0.1
    start_timeout: Seconds | None = None
    stop_is_done: bool = False
    pause_limit: Seconds = 600
    warm_up: Seconds | None = None
    pieces_per_cycle: int | None = Field(None, ge=1, le=10**6)

    @property
    def soon(self) -> float:
        """When to read again while a signal has not settled."""
        return min(self.poll, max(self.debounce, SHORTEST_WAIT))


def check_signals(names: Container[str]) -> None:
    if "start" not in names:
        for name in (name for name in WRITTEN if name in names):
            raise ValueError(f"{name} needs start; without start the agent only watches, and writes nothing")
        if not any(name in names for name in INPUTS):
            raise ValueError("name a signal to watch, such as running; the driver manual needs none")
    elif "end_button" in names or "pieces_per_cycle" in names:
        raise ValueError("end_button and pieces_per_cycle are for a machine that people start; leave out start")
    elif "finished_number" in names and "run_number" not in names:
        raise ValueError("finished_number needs run_number, from which the machine copies it")
    elif not any(name in names for name in ("done", "running", "finished_number")):
        raise ValueError("name a done signal or a running signal, or no operation could ever finish")


class DeviceRefusedError(OSError):
    """The device is there and says no, so asking again will not help."""


class Port(ABC):
    """Called from one thread. A call may wait for the device, connects when it has to, and raises OSError."""

    @abstractmethod
    def read(self) -> Signals: ...

    @abstractmethod
    def set_start(self, on: bool) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def announce(self, work: Work, number: int) -> None:  # noqa: B027 - wires cannot carry a name
        """Tell the machine what the next start is for, and clear its finished number. Safe to repeat."""

    def set_may_switch_off(self, on: bool) -> None:  # noqa: B027 - the signal is optional
        """Advice for a lamp or a screen."""

    def watch(self, wake: Callable[[], None]) -> None:  # noqa: B027 - most ports can only be polled
        """Call `wake` whenever a signal may have changed."""

    def examine_outputs(self) -> list[Finding]:
        """Whether what would be written is there, and can be written, as far as that shows without writing."""
        return []


def examined(port: Port, *, has_start: bool) -> list[Finding]:
    values = {name: value for name, value in vars(port.read()).items() if value is not None}
    words = {name: ("on" if value else "off") if isinstance(value, bool) else value for name, value in values.items()}
    found = [Finding(f"{name} is {word}") for name, word in words.items() if has_start or name != "start"]
    return found + port.examine_outputs()
