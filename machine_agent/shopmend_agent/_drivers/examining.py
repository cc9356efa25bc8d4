"""What `--check` finds beyond a driver's first report. It writes nothing."""

from typing import NamedTuple, Protocol, runtime_checkable


class Finding(NamedTuple):
    text: str
    is_fault: bool = False


@runtime_checkable
class Examinable(Protocol):
    def examine(self) -> list[Finding]:
        """Called before the driver is opened. It may wait for the machine."""


def findings_of(driver: object) -> list[Finding]:
    try:
        return driver.examine() if isinstance(driver, Examinable) else []
    except OSError as error:
        return [Finding(str(error), is_fault=True)]
