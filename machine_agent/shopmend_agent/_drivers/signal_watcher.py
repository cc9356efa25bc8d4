"""Watches the signals of a machine that people start. One input is enough, such as its stack light."""

from shopmend_agent._driver import Counted
from shopmend_agent._drivers.examining import Finding
from shopmend_agent._drivers.handshake import Debouncer, Signals
from shopmend_agent._drivers.port import Port, SignalSettings, examined
from shopmend_agent._drivers.watching import Watcher


class SignalWatcher(Watcher):
    """`done` is the end of a cycle, so it counts pieces. Only `end_button` ends the run."""

    def __init__(self, port: Port, settings: SignalSettings, *, fault_toggles: bool = False) -> None:
        super().__init__(settings)
        self._port, self._settings, self._fault_toggles = port, settings, fault_toggles
        self._debouncer = Debouncer(settings.debounce)
        self._believed: Signals | None = None
        self._fault_was_pressed = False

    def examine(self) -> list[Finding]:
        return examined(self._port, has_start=False)

    def reset(self) -> None:
        self._fault_was_pressed = False
        self._wake.set()

    def _begin_watching(self) -> None:
        self._port.watch(self._wake.set)
        super()._begin_watching()

    def _let_go(self) -> None:
        self._port.close()

    def _lose_sight(self, reason: str) -> None:
        # A signal that is found on after an outage has not risen.
        self._debouncer, self._believed = Debouncer(self._settings.debounce), None
        super()._lose_sight(reason)

    def _look(self) -> float:
        raw, settings = self._port.read(), self._settings
        if (believed := self._debouncer.read(raw, self._now())) is None:
            return settings.soon
        risen, self._believed = believed.risen_since(self._believed), believed
        was_running = self._activity.is_running
        if self._fault_toggles:
            self._fault_was_pressed ^= "fault" in risen
            self._see(believed.running, "the fault button was pressed" * self._fault_was_pressed, at_once=True)
        else:
            self._see(believed.running, "the machine signals a fault" * bool(believed.fault))
        has_stopped = was_running and not self._activity.is_running
        if "done" in risen or (believed.done is None and settings.pieces_per_cycle and has_stopped):
            self._tell([Counted(settings.pieces_per_cycle or 1)])
        if "end_button" in risen:
            self.finish()
        return settings.poll if raw == believed else settings.soon
