"""The reference time and the reference energy, by which the objective divides, and its share of flow time."""

from typing import NamedTuple

from shopmend._model.cache import derived
from shopmend._model.errors import require_amount
from shopmend._model.shop import Shop
from shopmend._rules.index import used_machines

DEFAULT_FLOW = 0.5


class Scales(NamedTuple):
    """`time` is the longest job or the work for each machine, whichever is more. Both take the least options."""

    time: float
    energy: float


def scales(shop: Shop) -> Scales:
    return derived(shop, _scales)


def flow_share(shop: Shop, flow: float | None = None) -> float:
    """The given share, or else the shop's default. With dates, makespan alone would let early jobs wait."""
    if flow is not None:
        require_amount(flow, "the flow", 1)
        return flow
    return DEFAULT_FLOW if shop.calendar or any(job.release or job.due is not None for job in shop.jobs) else 0.0


def _scales(shop: Shop) -> Scales:
    work = [sum([min([each.duration for each in step.options]) for step in job.operations]) for job in shop.jobs]
    energy = sum([min([each.energy for each in step.options]) for step in shop._operations.values()], 0.0)
    return Scales(float(max(1, *work, sum(work) / len(used_machines(shop)))), energy or 1.0)
