"""What is left of an operation after failures have cut it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from shopmend._model.schedule import OperationKey, Past, Slot, by_time
from shopmend._model.shop import Operation, Option, Shop
from shopmend._rules.holding import holding_of
from shopmend._rules.index import index_of

SharesLeft = dict[OperationKey, Fraction]  # only of the operations that have been resumed


def is_kept(operation: Operation, run: Slot, overruled: tuple[Slot, ...]) -> bool:
    """Whether the work of an interrupted run counts towards its operation."""
    return operation.resumable != (run in overruled)


def cut_shares(shop: Shop, past: Past, left: SharesLeft) -> Iterator[tuple[Slot, Fraction]]:
    """Each interrupted run, with the share of its operation that it did. Enters in `left` what then remains."""
    for run in sorted(past.interrupted, key=by_time):
        operation, before = index_of(shop).operation(run), left.get(run.key, Fraction(1))
        worked = holding_of(shop, past.absences).worked(operation, run)
        share = min(before, Fraction(worked, max(1, index_of(shop).option(run).duration)))
        if is_kept(operation, run, past.overruled):
            left[run.key] = before - share
        yield run, share


def is_resumed(shop: Shop, past: Past) -> bool:
    """Whether the work of any interrupted run is kept."""
    known = (run for run in past.interrupted if run.key in shop._operations)
    return any(is_kept(shop._operations[run.key], run, past.overruled) for run in known)


def shares_left(shop: Shop, past: Past) -> SharesLeft:
    left: SharesLeft = {}
    if is_resumed(shop, past):
        list(cut_shares(shop, past, left))
    return left


def rest_of(option: Option, share: Fraction | None) -> Option:
    """What the last run takes. Work that had overrun when it was cut still needs one time unit."""
    if share is None:
        return option
    duration = option.duration and max(1, math.ceil(share * option.duration))
    return replace(option, duration=duration, energy=option.energy * float(share))
