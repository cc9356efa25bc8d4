"""The peer: an exact CP-SAT model of the objective F, for plans and for repairs.

It is given every advantage: a complete feasible hint, a horizon cut down by the hint's cost, a redundant bound on each
machine's load, and a time limit that covers the solver alone and not the building of the model.
"""

import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, permutations
from typing import NamedTuple

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import Domain, IntVar, LinearExprT

import shopmend
from benchmarks.cpsat_energy import EnergyModel
from benchmarks.cpsat_hint import dispatched_plan
from benchmarks.cpsat_resources import ResourceModel
from benchmarks.working_time import Stretch, serial_horizon, setup_durations, stated, working_clocks
from shopmend import Failure, Job, Operation, Option, Schedule, Shop, Slot
from shopmend._rules.availability import Windows, availability_of, downtime_windows
from shopmend._rules.objective import blended_time
from shopmend._rules.objective_scales import flow_share, scales
from shopmend._rules.resumption import rest_of, shares_left
from shopmend_simulation.dispatching_rule import best_of_atcs

_MOST_EXACT = 100  # operations; in a larger shop with conditions, no plan may be much longer than the hint
_MOST_EXACT_WAITING = 20  # the same, where waiting can pay


class Solution(NamedTuple):
    """`schedule.seconds` is the solver's time. If the solver found nothing in time, the schedule is the hint."""

    schedule: Schedule
    optimal: bool


def solve_plan(
    shop: Shop, *, weight: float = 0.5, time_limit: float = 10.0, workers: int = 2, seed: int = 0
) -> Solution:
    if shop._has_conditions:
        return _Model(shop, best_of_atcs(shop, weight, flow_share(shop)), [], 0, weight).solve(
            time_limit, workers, seed
        )
    hints = (dispatched_plan(shop, urgency) for urgency in (0.01, 0.03, 0.1, 0.3))
    hint = min(hints, key=lambda plan: shopmend.objective(shop, plan, weight, flow=flow_share(shop)))
    return _Model(shop, hint, [], 0, weight).solve(time_limit, workers, seed)


def solve_repair(
    shop: Shop,
    schedule: Schedule,
    failure: Failure,
    *,
    weight: float = 0.5,
    time_limit: float = 5.0,
    workers: int = 2,
    seed: int = 0,
) -> Solution:
    """Total rescheduling, hinted with the right shift. A pin only means "not before"."""
    shifted = shopmend.repair(shop, schedule, failure, strategy="rsr", weight=weight)
    fixed = [slot for slot in shifted.operations if slot.start < failure.at]
    return _Model(shop, replace(shifted, strategy="tr"), fixed, failure.at, weight).solve(time_limit, workers, seed)


class _Task(NamedTuple):
    """An operation to place. Its readings are on its machine's working clock; only with needs has its end one."""

    job: Job
    operation: Operation
    start: IntVar
    end: IntVar
    reading: IntVar
    end_reading: IntVar | None


class _Choice(NamedTuple):
    task: _Task
    option: Option
    chosen: IntVar


class _Model:
    def __init__(self, shop: Shop, hint: Schedule, fixed: Sequence[Slot], now: int, weight: float) -> None:
        self.shop, self.hint, self.now, self.weight = shop, hint, now, weight
        self.fixed = {slot[:2]: slot for slot in fixed}
        self.hinted = {slot[:2]: slot for slot in hint.operations}
        time_scale, energy_scale = scales(shop)
        self.flow = flow_share(shop)
        self.energy_price = (1 - weight) * time_scale / energy_scale  # the model minimises F times the time scale
        self.setups, self.left = setup_durations(shop), shares_left(shop, hint)
        self.keeps_pins = not (hint.downtimes or hint.absences)
        self.is_hinted = not (shop._has_conditions and shopmend.check(shop, hint))  # the rule may break a pin
        self.last: dict[str, tuple[str | None, int]] = defaultdict(lambda: (None, 0))
        for slot in sorted([*fixed, *hint.interrupted], key=lambda slot: slot[3:]):
            if slot.end > slot.start:
                self.last[slot.machine] = shop._operations[slot[:2]].family, slot.end
        listed = {option.machine for operation in shop._operations.values() for option in operation.options}
        self.idle_rates = {m.id: m.idle_rate for m in shop.machines if m.id in listed}
        longest = max(
            hint.makespan,
            serial_horizon(shop, max([now, *(run.end for run in (*fixed, *hint.downtimes, *hint.absences))])),
        )
        self.clocks, may_wait = working_clocks(shop, longest), shop._has_timed_energy
        self.horizon = self._latest_useful_makespan(longest) if self.is_hinted and not may_wait else longest
        most = _MOST_EXACT_WAITING if may_wait else _MOST_EXACT
        self.is_exact = not (shop._has_conditions or may_wait) or len(shop._operations) <= most
        self.horizon = self.horizon if self.is_exact else min(self.horizon, hint.makespan * (5 + may_wait) // 4)

        self.model = cp_model.CpModel()
        self.makespan = self.model.new_int_var(0, self.horizon, "makespan")
        self.costs: list[LinearExprT] = [weight * (1 - self.flow) * self.makespan]
        self.choices: dict[str, list[_Choice]] = defaultdict(list)
        self.intervals: dict[str, list[cp_model.IntervalVar]] = defaultdict(list)
        self.resources = ResourceModel(self.model, shop, hint.absences, self.horizon)
        self.energy = EnergyModel(self.model, shop, self.horizon) if may_wait and self.energy_price else None
        self.last_ends: list[LinearExprT] = []
        self.latest: dict[str, tuple[LinearExprT, dict[str, LinearExprT]]] = {}  # when a job's part leaves, and where
        for job in shop._jobs_in_order:
            self._add_job(job)
        self.resources.add_limits((shop._operations[run.key], run) for run in (*fixed, *hint.interrupted))
        for machine in self.choices:
            self._add_machine(machine)
        if self.energy:  # a later end may be cheaper
            self.model.add_max_equality(self.makespan, self.last_ends)
            self.costs.append(self.energy_price * self.energy.makespan_cost(self.makespan))
        elif self.energy_price:
            self._add_idle_energy()
        self.model.minimize(sum(self.costs))

    def _options(self, key: tuple[str, str], operation: Operation) -> list[Option]:
        return [rest_of(option, self.left.get(key)) for option in operation.options]

    def _option_cost(self, option: Option) -> float:
        return self.energy_price * (option.energy - self.idle_rates[option.machine] * option.duration)

    def _idle_cost(self, makespan: int) -> float:
        rates = self.idle_rates.items()
        idling = sum(rate * self.clocks[machine].reading(makespan) for machine, rate in rates)
        return self.energy_price * (idling + self.shop.base_rate * makespan)

    def _latest_useful_makespan(self, longest: int) -> int:
        """A longer schedule costs more than the hint, even with the cheapest options and no job late."""

        def cost(makespan: int) -> float:
            return self.weight * (1 - self.flow) * makespan + self._idle_cost(makespan)

        allowed = cost(self.hint.makespan) + shopmend.measure(self.shop, self.hint).tardiness + 1e-6
        allowed += self.weight * self.flow * blended_time(self.shop, self.hint, 1)
        for key, operation in self.shop._operations.items():
            if key not in self.fixed:
                costs = {option.machine: self._option_cost(option) for option in self._options(key, operation)}
                allowed += costs[self.hinted[key].machine] - min(costs.values())
        return bisect_right(range(longest + 1), allowed, key=cost) - 1

    def _add_job(self, job: Job) -> None:
        model, last = self.model, job.operations[-1]
        for operation in job.operations:
            if slot := self.fixed.get((job.id, operation.id)):
                self.latest[job.id] = slot.end + operation.wait, {slot.machine: 1}
                continue
            times = [model.new_int_var(0, self.horizon, "") for _ in range(4 if operation.needs else 3)]
            task = _Task(job, operation, *times[:3], times[3] if operation.needs else None)
            model.add(task.start >= max(self.now, job.release, operation.start or 0))
            chosen = self._add_task(task)
            for leaves, sources in (self.latest[part] for part in (job.id, *operation.after) if part in self.latest):
                model.add(task.start >= leaves)
                for (source, goal), duration in self.shop._transport.items():
                    if source in sources and goal in chosen:
                        model.add(task.start >= leaves + duration).only_enforce_if(sources[source], chosen[goal])
            if operation.start is not None and self.keeps_pins:
                model.add(task.start == operation.start)
            self.latest[job.id] = task.end + operation.wait, chosen
        end = self.latest[job.id][0]
        model.add(self.makespan >= end - last.wait)
        self.last_ends.append(end - last.wait)
        self.costs.append(self.weight * self.flow / len(self.shop.jobs) * end)
        if job.due is not None:
            late = self.model.new_int_var(0, max(0, self.horizon + last.wait - job.due), "")
            self.model.add(late >= end - job.due)
            self.costs.append(job.priority * late)

    def _add_task(self, task: _Task) -> dict[str, IntVar]:
        """Gives the literal that chooses each machine."""
        model, hinted = self.model, self.hinted[task.job.id, task.operation.id]
        model.add_hint(task.start, hinted.start)
        spans: list[tuple[int, IntVar]] = []
        literals = {}
        for option in self._options(hinted.key, task.operation):
            chosen = literals[option.machine] = model.new_bool_var("")
            model.add_hint(chosen, option.machine == hinted.machine)
            self.choices[option.machine].append(_Choice(task, option, chosen))
            if self.energy:
                stretches = self._stretches(task.operation, option) if option.duration else ()
                cost = self.energy.run_cost(task.operation, option, stretches, task.start, chosen)
                self.costs.append(self.energy_price * cost)
            else:
                self.costs.append(self._option_cost(option) * chosen)
            spans += self._add_ways_to_run(task, option, chosen)
        model.add_exactly_one(used for _, used in spans)
        span = model.new_int_var_from_domain(Domain.from_values([length for length, _ in spans]), "")
        model.add(span == sum(length * used for length, used in spans))
        model.new_interval_var(task.start, span, task.end, "")
        return literals

    def _stretches(self, operation: Operation, option: Option) -> Iterable[Stretch]:
        pin = operation.start if self.keeps_pins else None
        if operation.needs or pin is not None or self.shop.power_limits:
            return self.resources.stretches(operation.needs, option, pin)
        return self.clocks[option.machine].stretches(option.duration, self.horizon)

    def _add_ways_to_run(self, task: _Task, option: Option, chosen: IntVar) -> list[tuple[int, IntVar]]:
        """Each span that the operation can have on this machine, pauses included, with the literal that picks it."""
        model, clock = self.model, self.clocks[option.machine]
        if not option.duration:
            return [(0, chosen)]
        needs_reading = bool(clock.off and self.setups[option.machine])
        groups: dict[object, list[Stretch]] = defaultdict(list)
        for stretch in self._stretches(task.operation, option):
            if task.operation.pausable or stretch.span == option.duration:
                groups[stretch if needs_reading else stretch[2:]].append(stretch)
        intervals, ways = self.intervals[option.machine], []
        if (
            needs_reading and task.end_reading is None
        ):  # setups pause too, so such a machine is sequenced on its working clock
            intervals.append(model.new_optional_fixed_size_interval_var(task.reading, option.duration, chosen, ""))
        for stretches in groups.values():
            first, last, span, holds = stretches[0]
            starts = Domain.from_intervals([[stretch.first, stretch.last] for stretch in stretches])
            starts = starts.intersection_with(Domain(self.last[option.machine][1], self.horizon))
            for down in self.hint.downtimes:
                if down.machine == option.machine and down.end > down.start:
                    starts = starts.intersection_with(Domain(down.start - span + 1, down.end - 1).complement())
            if starts.is_empty():
                continue
            used = chosen if len(groups) == 1 else model.new_bool_var("")
            model.add_linear_expression_in_domain(task.start, starts).only_enforce_if(used)
            if needs_reading:
                runs = clock.reading(last) > clock.reading(first)
                model.add(task.reading == clock.reading(first) + runs * (task.start - first)).only_enforce_if(used)
                if task.end_reading is not None:  # it also keeps its machine while it waits for a resource
                    length = clock.reading(first + span) - clock.reading(first)
                    model.add(task.end_reading == task.reading + length).only_enforce_if(used)
                    intervals.append(model.new_optional_fixed_size_interval_var(task.reading, length, used, ""))
            else:
                intervals.append(model.new_optional_fixed_size_interval_var(task.start, span, used, ""))
            self.resources.add_holds(holds, task.start, used)
            ways.append((span, used))
        if len(groups) != 1 or not ways:
            model.add(chosen == sum(used for _, used in ways))
        return ways

    def _add_machine(self, machine: str) -> None:
        model, choices = self.model, [choice for choice in self.choices[machine] if choice.option.duration]
        model.add_no_overlap(self.intervals[machine])
        free = max(self.now, self.last[machine][1])
        for down in sorted(self.hint.downtimes):
            if down.machine == machine and down.start <= free:
                free = max(free, down.end)
        load = sum(choice.option.duration * choice.chosen for choice in choices)
        if free and choices:  # a machine that gets no work may stay down beyond the makespan
            used = model.new_bool_var("")
            model.add_max_equality(used, [choice.chosen for choice in choices])
            load += free * used
        model.add(load <= self.makespan)
        if self._has_circuit(machine):
            self._add_circuit(machine, choices)

    def _has_circuit(self, machine: str) -> bool:
        return bool(self.setups[machine] or (self.energy and self.shop.machine(machine).switch_off))

    def _add_circuit(self, machine: str, choices: Sequence[_Choice]) -> None:
        """A circuit through the machine's operations. Node 0 is what the machine did last."""
        model, clock, setups = self.model, self.clocks[machine], self.setups[machine]
        nodes = list(enumerate(choices, 1))
        last_family, free = self.last[machine]
        arcs: list[tuple[int, int, IntVar]] = []

        def arc(origin: int, target: int) -> IntVar:
            arcs.append((origin, target, model.new_bool_var("")))
            return arcs[-1][2]

        def reading(task: _Task) -> IntVar:
            return task.reading if clock.off and setups else task.start

        entering: dict[int, list[tuple[IntVar, IntVar, int]]] = defaultdict(list)

        unused = arc(0, 0)
        for node, (task, _, chosen) in nodes:
            model.add_implication(unused, ~chosen)
            setup = setups.get((last_family, task.operation.family), 0)
            model.add(reading(task) >= self._first_set_up(machine, free, setup)).only_enforce_if(arc(0, node))
            arc(node, 0)
        for (origin, (first, option, _)), (target, (second, _, _)) in permutations(nodes, 2):
            if first.job is second.job and origin > target:
                continue
            follows = arc(origin, target)
            setup = setups.get((first.operation.family, second.operation.family), 0)
            end = first.end_reading if clock.off and setups else first.end
            end = reading(first) + option.duration if first.end_reading is None else end
            model.add(reading(second) >= end + setup).only_enforce_if(follows)
            entering[target].append((follows, first.end, setup))
        for node, (task, _, _) in nodes if self.energy else ():
            cost = self.energy.gap_cost(self.shop.machine(machine), task.start, entering[node])
            self.costs.append(self.energy_price * cost)
        model.add_circuit([*arcs, *((node, node, ~choice.chosen) for node, choice in nodes)])

    def _first_set_up(self, machine: str, free: int, setup: int) -> int:
        """The reading at which the first setup is done. It pauses while the machine is down."""
        down = Windows(downtime_windows(self.hint.downtimes).get(machine, ()))
        return self.clocks[machine].reading(int(availability_of(self.shop).end_of_setup(machine, free, setup, down)))

    def _add_idle_energy(self) -> None:
        """Idle energy is piecewise linear in the makespan, so the makespan fills the pieces from the left."""
        edges = {edge for clock in self.clocks.values() for window in clock.off for edge in window}
        pieces = []
        for start, end in pairwise(sorted({0, self.horizon, *(edge for edge in edges if edge < self.horizon)})):
            piece = self.model.new_int_var(0, end - start, "")
            pieces.append((piece, end - start))
            self.costs.append((self._idle_cost(end) - self._idle_cost(start)) / (end - start) * piece)
        self.model.add(self.makespan == sum(piece for piece, _ in pieces))
        for (piece, length), (following, following_length) in pairwise(pieces):
            full = self.model.new_bool_var("")
            self.model.add(piece >= length * full)
            self.model.add(following <= following_length * full)

    def solve(self, time_limit: float, workers: int, seed: int) -> Solution:
        if self.is_hinted:
            self._complete_hint()
        else:
            self.model.clear_hints()
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = time_limit
        solver.parameters.num_workers = workers
        solver.parameters.random_seed = seed
        solver.parameters.absolute_gap_limit = 1e-7
        # With the circuits of setups, probing alone can take the whole time limit, and the LP does not pay.
        if any(map(self._has_circuit, self.choices)):
            solver.parameters.cp_model_probing_level = 0
            solver.parameters.symmetry_level = 0
            solver.parameters.max_presolve_iterations = 1
            solver.parameters.linearization_level = 0
        started = time.perf_counter()
        status = solver.solve(self.model)
        seconds = time.perf_counter() - started
        if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
            raise RuntimeError(f"CP-SAT calls the model {solver.status_name(status)}")
        found = self.hint if status == cp_model.UNKNOWN else self._schedule(solver)
        return Solution(replace(found, seconds=seconds, lower_bound=None), status == cp_model.OPTIMAL and self.is_exact)

    def _complete_hint(self) -> None:
        """CP-SAT takes a hint as its first solution only if the hint covers every variable."""
        solver = cp_model.CpSolver()
        solver.parameters.fix_variables_to_their_hinted_value = True
        solver.parameters.num_workers = 1
        solver.parameters.max_time_in_seconds = 60
        if solver.solve(self.model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self.model.clear_hints()
            for index, value in enumerate(solver.response_proto.solution):
                self.model.add_hint(self.model.get_int_var_from_proto_index(index), value)

    def _schedule(self, solver: cp_model.CpSolver) -> Schedule:
        slots = list(self.fixed.values())
        for machine, choices in self.choices.items():
            slots += [
                Slot(task.job.id, task.operation.id, machine, solver.value(task.start), solver.value(task.end))
                for task, _, chosen in choices
                if solver.value(chosen)
            ]
        return stated(self.shop, replace(self.hint, operations=tuple(slots)))
