"""The shop's clock. It runs on monotonic time, and asks the wall only how long the coordinator was away."""

from typing import NamedTuple

from shopmend_coordinator.core.records import ClockReading

_LEAST_JUMP_SECONDS = 60


class Moment(NamedTuple):
    monotonic: float
    wall: float


class Clock:
    """`origin` is the wall time of the shop's time 0, for a dated shop in real time."""

    def __init__(self, saved: ClockReading | None, moment: Moment, seconds_per_unit: float, origin: float | None):
        self.seconds_per_unit = seconds_per_unit
        self.running = saved is not None
        self.monotonic, self.wall = moment
        self.now = saved.shop_time + max(0, self.wall - saved.wall) / saved.seconds_per_unit if saved else 0.0
        self._origin = origin
        self.jump = (
            min(0.0, self.wall - saved.wall) if saved else 0.0
        )  # of the wall clock, in seconds, until it is taken

    @property
    def tick(self) -> int:
        """The whole time unit that we are in."""
        return int(self.now)

    @property
    def follows_wall(self) -> bool:
        return self._origin is not None

    @property
    def may_start(self) -> bool:
        return self._origin is None or self.wall >= self._origin

    def start(self) -> None:
        self.running = True
        self.advance(Moment(self.monotonic, self.wall))

    def take_jump(self) -> float:
        jump, self.jump = self.jump, 0.0
        return jump if abs(jump) >= _LEAST_JUMP_SECONDS else 0.0

    def advance(self, moment: Moment) -> None:
        self.jump += (moment.wall - self.wall) - (moment.monotonic - self.monotonic)
        if self.running:
            self.now += (moment.monotonic - self.monotonic) / self.seconds_per_unit
            if self._origin is not None:
                self.now = max(self.now, (moment.wall - self._origin) / self.seconds_per_unit)
        self.monotonic, self.wall = moment

    def monotonic_at(self, shop_time: float) -> float:
        """Just past it, so that rounding cannot wake anyone too early."""
        return self.monotonic + (shop_time - self.now) * self.seconds_per_unit + 1e-6

    def reading(self) -> ClockReading | None:
        return ClockReading(self.now, self.wall, self.seconds_per_unit) if self.running else None
