"""What electricity costs, how much of it the shop may draw, and what it takes to switch a machine off."""

from dataclasses import dataclass

from shopmend._model.calendar import DAY, DAYS, Shift, merge_windows
from shopmend._model.errors import MAX_AMOUNT, MAX_DURATION, InputError, require_amount, require_whole, shown

EMISSIONS = "g CO2"  # as a shop's `price_unit`


@dataclass(frozen=True, slots=True)
class SwitchOff:
    """A machine can be off in a gap of at least `duration`. Switching it off and on again takes `energy` kWh."""

    duration: int
    energy: float = 0.0

    def __post_init__(self) -> None:
        require_whole(self.duration, "the duration of switching off", MAX_DURATION)
        require_amount(self.energy, "the energy of switching off")


@dataclass(frozen=True, slots=True)
class Price:
    """The price of a kWh from `start` until the next step. The first step also holds before its start."""

    start: int
    price: float

    def __post_init__(self) -> None:
        require_whole(self.start, "the start of a price")
        _require_price(self.price)


@dataclass(frozen=True, slots=True)
class WeeklyPrice:
    """The price of a kWh in the hours of a shift, on holidays too. Where two overlap, that with fewer hours holds."""

    shift: Shift
    price: float

    def __post_init__(self) -> None:
        _require_price(self.price)


@dataclass(frozen=True, slots=True)
class PowerLimit:
    """The shop may draw at most `rate` kWh per time unit over [start, end). With no `end` it holds for ever."""

    start: int
    end: int | None
    rate: float

    def __post_init__(self) -> None:
        require_whole(self.start, "the start of a power limit")
        require_amount(self.rate, "a power limit's rate")
        if self.end is not None:
            require_whole(self.end, "the end of a power limit")
            if self.end < self.start:
                raise InputError(f"the power limit [{self.start}, {self.end}] ends before it starts")


@dataclass(frozen=True, slots=True)
class WeeklyPowerLimit:
    """At most `rate` kWh per time unit in the hours of a shift, on holidays too."""

    shift: Shift
    rate: float

    def __post_init__(self) -> None:
        require_amount(self.rate, "a power limit's rate")


Prices = tuple[Price | WeeklyPrice, ...]


def sound_prices(prices: Prices) -> Prices:
    """The steps in order of time, and then the weekly prices. Refuses a time that has two prices or none."""
    steps: dict[int, Price] = {}
    for step in (each for each in prices if isinstance(each, Price)):
        if (other := steps.setdefault(step.start, step)) != step:
            raise InputError(f"two prices start at {step.start}: {other.price:g} and {step.price:g}")
    weekly = [each for each in prices if isinstance(each, WeeklyPrice)]
    if weekly and not steps:
        _require_whole_week([each.shift for each in weekly])
    return (*(steps[start] for start in sorted(steps)), *weekly)


def _require_whole_week(shifts: list[Shift]) -> None:
    days = [(DAYS.index(day) - earlier, shift._seconds) for shift in shifts for day in shift.days for earlier in (0, 7)]
    covered = merge_windows((day * DAY + start, day * DAY + end) for day, (start, end) in days)
    until = max((end for start, end in covered if start <= 0), default=0)
    if until < 7 * DAY:
        day, seconds = divmod(max(0, until), DAY)
        raise InputError(
            f"the weekly tariff has no price for {DAYS[day].title()} {seconds // 3600:02}:{seconds // 60 % 60:02}; "
            "add a row for all days from 00:00 to 24:00 with the price of all other hours"
        )


def _require_price(price: object) -> None:
    if isinstance(price, bool) or not isinstance(price, int | float) or not abs(price) <= MAX_AMOUNT:
        raise InputError(f"a price must be a number, which may be negative, not {shown(price)}")
