"""Prices and switching off in the CP-SAT peer. Prices must be whole hundredths, and the last must not be negative."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import IntVar, LinearExprT

from benchmarks.working_time import Stretch
from shopmend import Machine, Operation, Option, Shop
from shopmend._rules import holding_of
from shopmend._rules.index import used_machines
from shopmend._rules.tariff import tariff_of

_CENTS = 100


class EnergyModel:
    """Each method gives costs in kWh at the objective's mean price."""

    def __init__(self, model: cp_model.CpModel, shop: Shop, horizon: int) -> None:
        self._model, self._shop, self._horizon, self._holding = model, shop, horizon, holding_of(shop)
        tariff, working_time = tariff_of(shop), self._holding.availability.working_time
        self._unit = 1 / _CENTS / tariff.scale
        self._price = [round(_CENTS * tariff.at(time)[0]) for time in range(horizon + 1)]
        is_on = {m.id: [working_time(m.id, time, time + 1) for time in range(horizon)] for m in shop.machines}
        self._reading = {name: [0, *accumulate(own)] for name, own in is_on.items()}
        self._paid = {name: [0, *accumulate(map(int.__mul__, own, self._price))] for name, own in is_on.items()}

    def run_cost(
        self, operation: Operation, option: Option, stretches: Iterable[Stretch], start: IntVar, chosen: IntVar
    ) -> LinearExprT:
        machine, paid = self._shop.machine(option.machine), self._paid[option.machine]
        if not option.duration:
            return self._by_time({t: option.energy * price for t, price in enumerate(self._price)}, start, chosen)
        costs = {}
        for first, last, span, _ in stretches:
            for time in range(first, min(last, self._horizon - span) + 1):
                working = whole = paid[time + span] - paid[time]
                if operation.needs and span > option.duration:
                    pieces = self._holding.progress(operation.needs, machine.id, time, option.duration)
                    working = sum(paid[piece.end] - paid[piece.start] for piece in pieces)
                costs[time] = (option.energy / option.duration - machine.idle_rate) * working
                costs[time] += machine.idle_rate * whole if machine.switch_off else 0
        return self._by_time(costs, start, chosen)

    def makespan_cost(self, makespan: IntVar) -> LinearExprT:
        staying_on = [machine for machine in used_machines(self._shop) if machine.switch_off is None]
        costs = {
            time: self._shop.base_rate * paid + sum(each.idle_rate * self._paid[each.id][time] for each in staying_on)
            for time, paid in enumerate([0, *accumulate(self._price[:-1])])
        }
        return self._by_time(costs, makespan, self._model.new_constant(1))

    def gap_cost(self, machine: Machine, start: IntVar, arcs: Sequence[tuple[IntVar, IntVar, int]]) -> LinearExprT:
        """Of the gap before a run. Each arc is the literal that another run comes before it, its end, and the setup."""
        model, switch, name = self._model, machine.switch_off, machine.id
        if not (switch and machine.idle_rate and arcs):
            return 0
        free, is_off = model.new_int_var(0, self._horizon, ""), model.new_bool_var("")
        longest = max(setup for _, _, setup in arcs)
        setup = model.new_int_var(0, longest, "")
        model.add(setup == sum(follows * own for follows, _, own in arcs))
        for follows, end, _ in arcs:
            model.add(free == end).only_enforce_if(follows)
        model.add(free == start).only_enforce_if([~follows for follows, _, _ in arcs])
        gap = self._entry(self._reading[name], start) - self._entry(self._reading[name], free) - setup
        least = max(switch.duration, math.floor(switch.energy / machine.idle_rate) + 1)
        model.add(gap >= least).only_enforce_if(is_off)
        model.add(gap < least).only_enforce_if(~is_off)
        low, high = min(0, *self._price), max(0, *self._price)
        idling, price = (model.new_int_var(low * most, high * most, "") for most in (self._horizon, 1))
        paid = self._entry(self._paid[name], start) - self._entry(self._paid[name], free)
        model.add(idling == paid).only_enforce_if(~is_off)
        model.add(idling == 0).only_enforce_if(is_off)
        model.add(price == self._entry(self._price, start)).only_enforce_if(is_off)
        model.add(price == 0).only_enforce_if(~is_off)
        setting_up = model.new_int_var(low * longest, high * longest, "")
        model.add_multiplication_equality(setting_up, price, setup)
        return self._unit * (machine.idle_rate * (idling + setting_up) + switch.energy * price)

    def _entry(self, table: Sequence[int], time: IntVar) -> LinearExprT:
        pieces = list(_linear_pieces(dict(enumerate(table))))
        if len(pieces) == 1:
            return table[0] + round(pieces[0][2]) * time
        value = self._model.new_int_var(min(table), max(table), "")
        within = [self._model.new_bool_var("") for _ in pieces]
        self._model.add_exactly_one(within)
        for (first, last, slope), literal in zip(pieces, within, strict=True):
            self._model.add_linear_constraint(time, first, last).only_enforce_if(literal)
            self._model.add(value == table[first] + round(slope) * (time - first)).only_enforce_if(literal)
        return value

    def _by_time(self, costs: Mapping[int, float], time: IntVar, chosen: IntVar) -> LinearExprT:
        """A literal and an offset for each stretch in which the cost is linear, which keeps the relaxation tight."""
        model = self._model
        if costs and max(costs.values()) - min(costs.values()) < 1e-9:
            return self._unit * min(costs.values()) * chosen
        literals, times, terms = [], [], []
        for first, last, slope in _linear_pieces(costs):
            within, offset = model.new_bool_var(""), model.new_int_var(0, last - first, "")
            model.add(offset <= (last - first) * within)
            literals.append(within)
            times.append(first * within + offset)
            terms.append(self._unit * (costs[first] * within + slope * offset))
        model.add(sum(literals) == chosen)
        model.add(time == sum(times)).only_enforce_if(chosen)
        return sum(terms)


def _linear_pieces(values: Mapping[int, float]) -> Iterator[tuple[int, int, float]]:
    """The first and the last time of each, and its slope."""
    last = -1
    for first in sorted(values):
        if first > last:
            last, slope = first, values.get(first + 1, values[first]) - values[first]
            while last + 1 in values and abs(values[last + 1] - values[last] - slope) < 1e-7:
                last += 1
            yield first, last, slope
