"""Operators, tools and power in the CP-SAT peer: the ways in which a run with needs can lie in time, and the limits."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.working_time import MovingHold, Stretch
from shopmend import Absence, Need, Operation, Option, Shop, Slot
from shopmend._model import merge_windows
from shopmend._rules import Windows, holding_of
from shopmend._rules.power_limits import headroom_of

_POWER = "power limit"  # as a resource
_POWER_UNITS = 10**6  # in a kWh per time unit


class _Power(NamedTuple):
    resource: str
    count: int


class ResourceModel:
    def __init__(self, model: cp_model.CpModel, shop: Shop, absences: tuple[Absence, ...], horizon: int) -> None:
        self._model, self._shop, self._holding, self._horizon = model, shop, holding_of(shop, absences), horizon
        self._intervals: dict[str, list[tuple[cp_model.IntervalVar, int]]] = defaultdict(list)
        self._unused = {resource: Windows(self._unusable(resource)) for resource in (*shop._resources, _POWER)}
        self.stretches = cache(self._stretches)

    def _unusable(self, resource: str) -> tuple[tuple[int, int], ...]:
        """When nobody can hold it. A hold need not be split there, which keeps the model small."""
        steps = self._shop._operations.values()
        users = {
            o.machine
            for step in steps
            if resource in (_POWER, *(need.resource for need in step.needs))
            for o in step.options
        }
        spans = (self._holding.availability.working_spans(machine, 0, self._horizon) for machine in users)
        on = merge_windows(span for own in spans for span in own)
        off = zip((0, *(end for _, end in on)), (*(start for start, _ in on), self._horizon), strict=True)
        empty = (span[:2] for span in self._counts(resource) if not span[2] and resource != _POWER)
        return merge_windows((*off, *empty))

    def _counts(self, resource: str) -> list[tuple[int, int, int]]:
        if resource != _POWER:
            return list(self._holding.capacity[resource].spans(0, self._horizon))
        most = sum(self._power(option).count for step in self._shop._operations.values() for option in step.options)
        spans = headroom_of(self._shop).spans(0, self._horizon)
        return [(start, end, int(min(most, max(0, left * _POWER_UNITS)))) for start, end, left in spans]

    def _power(self, option: Option) -> _Power:
        return _Power(_POWER, max(1, int(headroom_of(self._shop).demand(option) * _POWER_UNITS)))

    def _stretches(self, needs: tuple[Need, ...], option: Option, pin: int | None) -> list[Stretch]:
        """Every useful start. Within a stretch, no bound of the run passes the edge of a pause."""
        machine, duration = option.machine, option.duration
        edges = {edge for window in self._holding.availability.off_within(machine, 0, self._horizon) for edge in window}
        for need in needs:
            spans = self._holding.capacity[need.resource].spans(0, self._horizon)
            edges.update(edge for start, end, count in spans if not count for edge in (start, end))
        bounds, found, start = [*sorted(edges), 2 * self._horizon + duration + 1], [], pin or 0
        while pieces := list(self._holding.progress(needs, machine, start, duration, self._horizon)):
            start, end = pieces[0].start if pin is None else pin, pieces[-1].end
            if end > self._horizon or sum(piece.end - piece.start for piece in pieces) < duration:
                break
            held = [(need, [piece[:2] for piece in pieces if need in piece.held]) for need in needs]
            held += [(self._power(option), [piece[:2] for piece in pieces])] if self._shop.power_limits else []
            ends = [end, *(spans[-1][1] for _, spans in held if spans)]
            room = min(bounds[bisect_right(bounds, start)] - start, *(bounds[bisect_left(bounds, e)] - e for e in ends))
            last = start if pin is not None else start + max(0, room - 1)
            found.append(
                Stretch(start, last, end - start, tuple(h for each in held for h in self._holds(*each, start)))
            )
            if pin is not None:
                break
            start = last + 1
        return found

    def _holds(self, need: Need | _Power, spans: list[tuple[int, int]], start: int) -> Iterator[MovingHold]:
        joined: list[tuple[int, int]] = []
        for begins, ends in spans:
            if joined and self._unused[need.resource].within(joined[-1][1], begins) == begins - joined[-1][1]:
                begins = joined.pop()[0]
            joined.append((begins, ends))
        for begins, ends in joined:
            first = (True, 0) if begins == start else (False, begins)
            yield MovingHold(
                need.resource, need.count, first, (True, ends - start) if ends == joined[-1][1] else (False, ends)
            )

    def add_holds(self, holds: Iterable[MovingHold], start: cp_model.IntVar, used: cp_model.IntVar) -> None:
        for resource, units, first, last in holds:
            begins, ends = (start * moves + offset for moves, offset in (first, last))
            size = last[1] - first[1] if first[0] == last[0] else self._model.new_int_var(0, self._horizon, "")
            self._intervals[resource].append(
                (self._model.new_optional_interval_var(begins, size, ends, used, ""), units)
            )

    def add_limits(self, past: Iterable[tuple[Operation, Slot]]) -> None:
        taken = [hold for operation, run in past for hold in self._holding.holds(operation, run)]
        for resource, own in self._intervals.items():
            spans = self._counts(resource)
            most, unused = max(count for _, _, count in spans), self._unused[resource]
            lacking = [(start, end, most - count) for start, end, count in spans if count < most]
            fixed = [(start, end, units) for name, start, end, units in taken if name == resource]
            for start, end, units in lacking:
                for closes, opens in (*unused.all_within(start, end), (end, end)):
                    fixed += [(start, closes, units)] * (closes > start)
                    start = opens
            own = own + [(self._model.new_fixed_size_interval_var(a, b - a, ""), units) for a, b, units in fixed]
            self._model.add_cumulative(*zip(*own, strict=True), most)
