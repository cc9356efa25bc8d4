"""A machine's setups. Machines that are given the same ones share one matrix, which is validated once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from shopmend._model.cache import Cached
from shopmend._model.errors import MAX_DURATION, require_id, require_unique, require_whole, shown


@dataclass(frozen=True, slots=True)
class Setup:
    """Working time that a machine needs between operations of two families."""

    from_family: str
    to_family: str
    duration: int

    def __post_init__(self) -> None:
        require_id(self.from_family, "a setup's first family")
        require_id(self.to_family, "a setup's second family")
        require_whole(self.duration, "a setup's duration", MAX_DURATION)


class SetupMatrix(tuple[Setup, ...], Cached):
    """The setups as they were given, with their `durations` by the earlier family and the later one."""

    durations: dict[tuple[str | None, str | None], int]
    _latest: ClassVar["SetupMatrix | None"] = None

    @classmethod
    def of(cls, setups: Iterable[Setup], machine_id: str) -> "SetupMatrix":
        if isinstance(setups, SetupMatrix):
            return setups
        given, latest = tuple(setups), cls._latest
        if given and latest is not None and latest == given:
            return latest
        matrix = cls(given)
        matrix.durations = {(setup.from_family, setup.to_family): setup.duration for setup in given}
        if len(matrix.durations) < len(given):
            require_unique(
                ((each.from_family, each.to_family) for each in given), "the setup", f"machine {shown(machine_id)}"
            )
        if given:
            cls._latest = matrix
        return matrix
