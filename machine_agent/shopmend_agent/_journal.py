"""What an agent must remember through a power cut."""

from pathlib import Path

from pydantic import ValidationError

from shopmend_agent._past_runs import PastRuns
from shopmend_protocol.messages import Event, Model, Run
from shopmend_protocol.state_file import StateError, StateFile

_VERSION = 1


class Memory(Model):
    shop: str
    machine: str
    agent: str
    boot: int = 0
    book: str | None = None
    epoch: int = 0
    revision: int = 0
    finished: bool = False
    resets: int = 0
    last_run: str | None = None
    run: Run | None = None  # started, and not ended
    pieces: int = 0  # counted in it
    in_doubt: bool = False
    failed: bool = False
    interlock: str | None = None  # why no run may start until a person says so
    host_boot: str | None = None  # names the computer's boot in which this was saved
    serial: int = 0
    acknowledged: int = 0
    outbox: tuple[Event, ...] = ()
    past: PastRuns | None = None


class Journal:
    def __init__(self, directory: Path) -> None:
        self._file = StateFile(directory, "agent", _VERSION)

    def load(self, shop: str, machine: str) -> Memory | None:
        saved = self._file.read("memory").get("")
        if self._file.is_new and saved is None:
            return None
        try:
            memory = Memory.model_validate_json(saved or b"")
        except ValidationError:
            raise self._file.damaged("its record cannot be read") from None
        if (memory.shop, memory.machine) != (shop, machine):
            raise StateError(
                f"{self._file.path}: this is the state of machine {memory.machine!r} in the shop {memory.shop!r}, "
                f"not of {machine!r} in {shop!r}; give each agent its own --state directory"
            )
        return memory

    def save(self, memory: Memory) -> None:
        self._file.write({("memory", ""): memory.model_dump_json().encode()})

    def close(self) -> None:
        self._file.close()
