"""Where a plan waits on purpose. Everywhere else a running shop starts work as soon as it can."""

from collections.abc import Iterable

from shopmend._model.schedule import OperationKey, Slot
from shopmend._rules.index import index_of
from shopmend._rules.projection import Situation
from shopmend._rules.resumption import rest_of, shares_left
from shopmend._rules.switching_off import may_be_off


def planned_waits(situation: Situation, plan: Iterable[Slot]) -> frozenset[OperationKey]:
    """Those that could start earlier, and those before which their machine may be off. `plan` is in running order."""
    shop = situation.shop
    if not shop._has_timed_energy:
        return frozenset()
    projection, left, waiting = situation.begun(situation.down()), shares_left(shop, situation), set()
    for slot in (slot for slot in plan if slot.key not in situation.fixed):
        info = index_of(shop).info(slot)
        option, (free, family) = rest_of(info.options[slot.machine], left.get(slot.key)), projection.last[slot.machine]
        earliest = projection.earliest_slot(slot.job, info.operation, option, max(situation.now, info.release))
        is_off = option.duration and may_be_off(shop, int(free), family, info.operation, slot)
        if slot.start > situation.now and (earliest.start < slot.start or is_off):
            waiting.add(slot.key)
        projection.enter(info.operation, slot)
    return frozenset(waiting)
