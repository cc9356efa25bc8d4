"""How a coordinator runs its shop."""

from dataclasses import dataclass

from shopmend import InputError
from shopmend._model import (
    DEFAULT_BUFFER,
    DEFAULT_STABILITY,
    DEFAULT_WEIGHT,
    MAX_BUFFER,
    MAX_DURATION,
    require_amount,
    require_id,
    require_whole,
    shown,
)
from shopmend_protocol.topics import DEFAULT_SHOP


@dataclass(frozen=True, kw_only=True)
class CoordinatorSettings:
    shop_id: str = DEFAULT_SHOP
    time_scale: float | None = None  # wall seconds per time unit; None is real time
    weight: float = DEFAULT_WEIGHT
    flow: float | None = None  # None is 0.5 in a shop with dates or with added orders, and otherwise 0
    stability: float = DEFAULT_STABILITY
    plan_seconds: float = 1.0
    repair_seconds: float = 0.05
    threads: int | None = None
    seed: int = 0
    assumed_outage: int | None = None  # time units, for a failure with no estimate; None is three mean operations
    heartbeat_seconds: float = 1.0
    unreachable_seconds: float = 5.0
    listen_seconds: float = 0.5  # for another coordinator, before the first order
    take_over: bool = False  # also take agents that another coordinator has left with work to do
    kept_jobs: int = 25  # finished jobs that stay in the working set, to be seen
    background: float = 0.0  # the share of one core on which it goes on searching for a better plan
    freeze: int = 0  # time units ahead in which only a disturbance changes the plan
    buffer: float = DEFAULT_BUFFER  # how much time it keeps in hand for failures and slow runs; 0 for none

    def __post_init__(self) -> None:
        require_id(self.shop_id, "the shop's id")
        require_amount(self.weight, "weight", 1)
        require_amount(self.stability, "stability")
        require_amount(self.listen_seconds, "listen_seconds", 3600)
        require_amount(self.background, "the background share", 1)
        require_amount(self.buffer, "the buffer", MAX_BUFFER)
        require_whole(self.freeze, "freeze", MAX_DURATION)
        require_whole(self.seed, "seed", 2**63 - 1)
        require_whole(self.kept_jobs, "kept_jobs", 100_000, least=1)
        _require_seconds(self.plan_seconds, "plan_seconds", 0.001, 86_400)
        _require_seconds(self.repair_seconds, "repair_seconds", 0.001, 3600)
        _require_seconds(self.heartbeat_seconds, "heartbeat_seconds", 0.01, 3600)
        _require_seconds(self.unreachable_seconds, "unreachable_seconds", 2 * self.heartbeat_seconds, 86_400)
        if self.flow is not None:
            require_amount(self.flow, "the flow", 1)
        if self.time_scale is not None:
            _require_seconds(self.time_scale, "the time scale", 1e-6, 1e7)
        if self.threads is not None:
            require_whole(self.threads, "threads", 1024, least=1)
        if self.assumed_outage is not None:
            require_whole(self.assumed_outage, "assumed_outage", MAX_DURATION, least=1)


def _require_seconds(value: float, what: str, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"{what} must be from {least:g} to {most:,.0f} seconds, not {shown(value)}")
