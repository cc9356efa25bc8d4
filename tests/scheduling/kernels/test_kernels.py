"""Each value that a kernel keeps up to date, against a naive recomputation. `make test-bounds` adds bounds checks."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.generated import generate_shop
from shopmend import Downtime, Machine, Shop, check, objective
from shopmend._kernels import tabu_moves as moves
from shopmend._kernels.annealing import anneal, new_annealing_memory
from shopmend._kernels.decoded_times import new_decoded_times
from shopmend._kernels.delay_prices import price_delays
from shopmend._kernels.graph import new_graph
from shopmend._kernels.lagrangian import balance
from shopmend._kernels.moves import AnnealingParameters
from shopmend._kernels.problem import NEVER
from shopmend._kernels.sequences import new_sequences
from shopmend._kernels.tabu import Best, TabuParameters, tabu_search
from shopmend._solver.budget import Budget
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.move_parameters import move_parameters
from shopmend._solver.precedence import in_job_order
from shopmend._solver.priorities import RULES, TARGET_WEIGHTS, Beginning, Priorities
from shopmend._solver.relaxation import Relaxation
from shopmend._solver.solution import decoded
from shopmend._solver.starts import greedy_starts
from shopmend._solver.subproblem import Rates, Subproblem, rates_at
from shopmend._solver.targets import Targets
from tests.scheduling.strategies import CONDITIONS, FEATURES, dispatch, shops
from tests.support.small_shops import job, step

plain_shops = shops(features={"energy", "releases", "zero"}, max_jobs=7, max_operations=5)
graph_shops = shops(features={"energy", "releases", "zero", "after", "waits", "transport"}, max_jobs=7)
unpinned_shops = shops(features=FEATURES | CONDITIONS - {"pins"}, max_jobs=7)
seeds = st.integers(0, 1000)
shares = st.sampled_from([0, 0.3, 1])
outages = st.lists(st.tuples(st.just("M1"), st.integers(0, 40), st.integers(1, 9)), max_size=2).map(
    lambda drawn: tuple(Downtime(machine, at, at + length) for machine, at, length in drawn)
)


def random_solution(shop, seed, weight=0.5, flow=0.0, downtimes=()):
    fixed_work = replace(no_fixed_work(shop), downtimes=downtimes)
    subproblem = Subproblem(shop, fixed_work, rates_at(shop, weight, flow), NEVER)
    problem, rng = subproblem.problem, np.random.default_rng(seed)
    choice = rng.integers(problem.first_option[:-1], problem.first_option[1:]).astype(np.uint32)
    return subproblem, decoded(problem, in_job_order(problem, rng.permutation(len(choice))), choice)


def rng_state(seed):
    return np.array([seed], np.uint64)


@given(shops(), seeds, shares, shares)
def test_decoding_gives_the_times_of_a_naive_dispatch_and_their_objective(shop, seed, weight, flow):
    subproblem, solution = random_solution(shop, seed, weight, flow)
    problem = subproblem.problem
    options = [option for job in shop.jobs for step in job.operations for option in step.options]
    naive = dispatch(
        shop, [(shop.jobs[problem.job[i]], options[solution.choice[i]], 0) for i in solution.listed.argsort()]
    )
    assert set(subproblem.schedule(solution, began=0).operations) == set(naive.operations)
    assert solution.value == pytest.approx(objective(shop, naive, weight, flow=flow))


@given(unpinned_shops)
def test_every_greedy_start_is_feasible(shop):
    subproblem, _ = random_solution(shop, 0)
    for start in greedy_starts(Relaxation(subproblem.problem, Budget(None, 0, 0, 1))):
        assert check(shop, subproblem.schedule(start, began=0)) == []


class NaiveGraph:
    """Ends and tails by recursion over the queues alone. A cycle would never return."""

    def __init__(self, problem, graph):
        self.queues = [graph.queue[first:last].tolist() for first, last in zip(graph.first, graph.last, strict=True)]
        self.length = [max(1, int(problem.duration[option]) * graph.ticks) for option in graph.choice]
        self.machine = problem.machine[graph.choice].tolist()
        count = len(self.length)
        self.job_before = {i: i - 1 for i in range(1, count) if problem.job[i] == problem.job[i - 1]}
        self.job_after = {earlier: later for later, earlier in self.job_before.items()}
        self.before = {later: earlier for queue in self.queues for earlier, later in pairwise(queue)}
        self.after = {earlier: later for later, earlier in self.before.items()}
        self.release = (problem.release[problem.job] * graph.ticks).tolist()
        self.end, self.tail = cache(self._end), cache(self._tail)

    def arrival(self, i):
        return self.end(self.job_before[i]) if i in self.job_before else self.release[i]

    def remainder(self, i):
        return self.tail(self.job_after[i]) if i in self.job_after else 0

    def _end(self, i):
        return max(self.arrival(i), self.end(self.before[i]) if i in self.before else 0) + self.length[i]

    def _tail(self, i):
        return max(self.remainder(i), self.tail(self.after[i]) if i in self.after else 0) + self.length[i]


def naive_estimate(old, new, operation):
    """The longest path through the shifted operations, with the old ends and tails all around them."""
    machine = new.machine[operation]
    queue = new.queues[machine]
    low = high = queue.index(operation)
    if machine == old.machine[operation]:
        low, high = sorted((low, old.queues[machine].index(operation)))
    end, longest = old.end(queue[low - 1]) if low else 0, 0
    for shifted in queue[low : high + 1]:
        end = max(end, old.arrival(shifted)) + new.length[shifted]
        longest = max(longest, end + old.remainder(shifted))
    return max(longest, end + (old.tail(queue[high + 1]) if high + 1 < len(queue) else 0))


def tabu_state(problem, graph, start, seed, move_penalty=0.5, swap_share=0.0):
    cost = problem.cost / problem.time_rate * graph.ticks
    tabu = np.zeros(len(cost), np.int64), np.zeros(64, np.int64), np.zeros(len(start.order))
    memory = moves.TabuMemory(cost, cost, *tabu, np.zeros(7, np.int64), np.zeros(2), rng_state(seed))
    best = Best(start.order.copy(), start.choice.copy(), np.full(1, math.inf))
    return memory, TabuParameters(3, 3, move_penalty, 4, 0.1, swap_share, 0.0), best


def test_the_frequency_penalty_makes_the_tabu_search_move_more_of_the_operations():
    subproblem, start = random_solution(generate_shop(200, 8, seed=5, energy=False), 0, weight=1)

    def moved_late_in_the_search(move_penalty):
        graph, moved = new_graph(subproblem.problem), set()
        state = tabu_state(subproblem.problem, graph, start, 0, move_penalty)
        tabu_search(subproblem.problem, graph, *state, 3000, True)
        for _ in range(200):
            tabu_search(subproblem.problem, graph, *state, 1, False)
            moved.add(int(state[0].pick[moves.OPERATION]))
        assert state[0].frequency_penalty.sum() <= 128 * move_penalty
        return len(moved)

    assert moved_late_in_the_search(2.0) > 1.2 * moved_late_in_the_search(0.0)


@pytest.mark.parametrize("seed", range(6))
def test_a_swap_exchanges_two_machines_and_keeps_the_graph_and_the_cost_exact(seed):
    subproblem, start = random_solution(generate_shop(40, 4, seed=seed, job_length=4, flexibility=4), seed)
    problem, graph, swaps = subproblem.problem, new_graph(subproblem.problem), 0
    state = tabu_state(problem, graph, start, seed, swap_share=1.0)
    tabu_search(problem, graph, *state, 0, True)
    for _ in range(300):
        old = problem.machine[graph.choice]
        tabu_search(problem, graph, *state, 1, False)
        if len(moved := (problem.machine[graph.choice] != old).nonzero()[0]) > 1:
            assert problem.machine[graph.choice[moved]].tolist() == old[moved[::-1]].tolist()
            swaps += 1
        found = decoded(problem, graph.order, graph.choice)
        assert graph.end[:40].tolist() == found.timing.end.tolist()
        assert check(subproblem.shop, subproblem.schedule(found, began=0)) == []
    assert swaps > 10
    best = state[2]
    value = best.value[0] * problem.time_rate
    assert value == pytest.approx(decoded(problem, best.order, best.choice).value)


@given(plain_shops, seeds)
def test_each_tabu_step_keeps_the_graph_exact_and_estimates_as_defined(shop, seed):
    subproblem, start = random_solution(shop, seed)
    problem = subproblem.problem
    graph = new_graph(problem)
    memory, parameters, best = tabu_state(problem, graph, start, seed)
    tabu_search(problem, graph, memory, parameters, best, 0, True)
    old, operations = NaiveGraph(problem, graph), range(len(start.order))
    for _ in range(40):
        tabu_search(problem, graph, memory, parameters, best, 1, False)
        new = NaiveGraph(problem, graph)
        assert graph.end[operations].tolist() == list(map(new.end, operations))
        assert graph.tail[operations].tolist() == list(map(new.tail, operations))
        position = {operation: index for index, operation in enumerate(graph.order.tolist())}
        assert all(position[a] < position[b] for a, b in [*new.after.items(), *new.job_after.items()])
        if new.queues != old.queues:
            assert memory.pick[moves.ESTIMATE] == naive_estimate(old, new, int(memory.pick[moves.OPERATION]))
        old = new
    value = best.value[0] * problem.time_rate / graph.ticks
    assert decoded(problem, best.order, best.choice).value == pytest.approx(value)


@given(graph_shops, seeds)
def test_tabu_search_keeps_a_precedence_graph_free_of_cycles_and_its_paths_exact(shop, seed):
    subproblem, start = random_solution(shop, seed)
    problem, graph = subproblem.problem, new_graph(subproblem.problem)
    memory, parameters, best = tabu_state(problem, graph, start, seed)
    for steps in range(40):
        tabu_search(problem, graph, memory, parameters, best, 1, steps == 0)
        assert graph.order.tolist() == in_job_order(problem, graph.order).tolist()
        ends = graph.end[: len(graph.order)] // graph.ticks
        assert ends.tolist() == decoded(problem, graph.order, graph.choice).timing.end.tolist()
        afresh = new_graph(problem)
        tabu_search(
            problem, afresh, memory, parameters, Best(graph.order, graph.choice, np.full(1, -math.inf)), 0, True
        )
        assert graph.tail.tolist() == afresh.tail.tolist()


@given(unpinned_shops, seeds, shares, shares, outages)
def test_the_dispatcher_gives_the_times_and_the_value_of_decoding(shop, seed, weight, flow, downtimes):
    subproblem, start = random_solution(shop, seed, weight, flow, downtimes)
    problem = subproblem.problem
    relaxation = Relaxation(problem, Budget(None, 0, 0, 1))
    targets, kept = Targets(relaxation, start, TARGET_WEIGHTS), Beginning(start, seed % (len(start.order) + 1))
    by_targets = [*map(targets.next_schedule, (0, 0.2, 0.5, 1), (None, None, None, kept))]
    first = start.order[: kept.operations]
    assert by_targets[-1].timing.start[first].tolist() == start.timing.start[first].tolist()
    assert by_targets[-1].choice[first].tolist() == start.choice[first].tolist()
    for found in (Priorities(relaxation).by_rule(RULES[seed % len(RULES)]), *by_targets):
        again = decoded(problem, found.listed.argsort().astype(np.uint32), found.choice)
        assert (found.timing.end.tolist(), found.value) == (again.timing.end.tolist(), pytest.approx(again.value))
        assert check(shop, subproblem.schedule(found, began=0)) == []


@given(shops(max_jobs=7), seeds, shares, outages)
def test_annealing_keeps_its_times_and_its_best_value_exact(shop, seed, flow, downtimes):
    subproblem, start = random_solution(shop, seed, 0.5, flow, downtimes)
    subproblem.keep_pins(np.full(len(start.order), seed % 2 == 0))
    problem = subproblem.problem
    start, times = decoded(problem, start.order, start.choice), new_decoded_times(problem)
    relaxation = Relaxation(problem, Budget(None, 0, 0, 1))

    def sequences_of(order, choice, times):
        sequences = new_sequences(problem, relaxation.clock.calendar_pace)
        sequences.order[:], sequences.choice[:] = order, choice
        price_delays(problem, sequences, times, 3.0)
        return sequences

    sequences, count = sequences_of(start.order, start.choice, times), len(start.order)
    sequences.end_rate[:] = 0.001 * (seed % 3)
    memory = new_annealing_memory(problem, relaxation.remaining, rng_state(seed))
    best = Best(start.order.copy(), start.choice.copy(), np.full(1, start.value))
    unlike_the_rest = {
        "temperature": 0.05,
        "mean_run": 3.0,
        "open_positions": (0, count),
        "load_price": 0.001,
        "screen": 5.0,
    }
    unlike_the_rest |= {"delay_price": 0.001, "exchange_span": 3.0, "reach": 3.0, "jobs": np.zeros(0, np.int64)}
    parameters = AnnealingParameters(**dict.fromkeys(AnnealingParameters._fields, 0.5) | unlike_the_rest)
    for _ in range(15):
        anneal(problem, sequences, times, memory, parameters, best, 10)
        assert sequences.order.tolist() == in_job_order(problem, sequences.order).tolist()
        afresh = sequences_of(sequences.order, sequences.choice, new_decoded_times(problem))
        assert sequences.end[:count].tolist() == afresh.end[:count].tolist()
        assert sequences.arrives.tolist() == afresh.arrives.tolist()
        assert decoded(problem, best.order, best.choice).value == pytest.approx(best.value[0])


def test_an_exchange_swaps_two_runs_where_neither_could_move_alone():
    shop = Shop([Machine("A"), Machine("B")], [job("X", step("1", A=50, B=40)), job("Y", step("1", A=40, B=50))])
    problem = Subproblem(shop, no_fixed_work(shop), Rates(time=0, energy=0, lateness=0, flow=1), NEVER).problem
    start, sequences = (
        decoded(problem, *np.array([[0, 1], [0, 3]], np.uint32)),
        new_sequences(problem, np.ones(1)),
    )
    sequences.order[:], sequences.choice[:], times = start.order, start.choice, new_decoded_times(problem)
    price_delays(problem, sequences, times, 1.0)
    usual = move_parameters(Relaxation(problem, Budget(None, 0, 0, 1)), 0)
    memory = new_annealing_memory(problem, np.zeros(2, np.int64), rng_state(0))
    best = Best(start.order.copy(), start.choice.copy(), np.full(1, start.value))
    for swap_share, mean_end in ((0.0, 50), (1.0, 40)):
        parameters = usual._replace(exchange_share=1.0, swap_share=swap_share, load_price=0.0)
        anneal(problem, sequences, times, memory, parameters, best, 50)
        assert decoded(problem, best.order, best.choice).value == mean_end


def priced_in_turn(*jobs):
    shop = Shop([Machine("Saw"), Machine("Lathe")], jobs)
    problem = Subproblem(shop, no_fixed_work(shop), Rates(time=0, energy=0, lateness=1, flow=0), NEVER).problem
    sequences = new_sequences(problem, np.ones(1))
    sequences.order[:] = sequences.choice[:] = range(len(problem.job))
    price_delays(problem, sequences, new_decoded_times(problem), 10.0)
    return sequences


def test_the_price_of_a_delay_is_what_all_that_wait_behind_it_would_lose():
    jobs = [replace(job(f"J{n}", step("1", Saw=50)), due=0, priority=n) for n in (1, 2, 4)]
    sequences = priced_in_turn(*jobs, replace(jobs[0], id="Later", release=900, priority=8))
    assert sequences.price[:4].tolist() == sequences.gain[:4].tolist() == [7, 6, 4, 8]


def test_a_job_that_is_just_in_time_has_a_price_but_nothing_to_gain():
    sequences = priced_in_turn(job("Punctual", step("1", Saw=50), due=50))
    assert sequences.price[0] > 0 == sequences.gain[0]


def test_a_part_and_a_machine_that_come_together_share_the_price_and_less_than_the_gain():
    sequences = priced_in_turn(
        job("Ahead", step("1", Lathe=50)), job("Late", step("1", Saw=50), step("2", Lathe=50), due=0)
    )
    assert sequences.price[:3].tolist() == [0.5, 0.5, 1]
    assert 0 < sequences.gain[0] == sequences.gain[1] < sequences.gain[2] / 2


@given(plain_shops, seeds)
def test_balancing_keeps_the_loads_exact(shop, seed):
    subproblem, start = random_solution(shop, seed)
    problem, relaxation = subproblem.problem, Relaxation(subproblem.problem, Budget(None, 0, 0, 1))
    loads, state = relaxation.loads(), relaxation.balance(start.choice.copy(), problem.cost, rng_state(seed))
    value = balance(problem, loads, state, 1.0, 0.5, 200 * bool(relaxation.is_flexible.any()))
    expected = loads.offset.copy()
    for operation, option in enumerate(state.choice):
        assert problem.first_option[operation] <= option < problem.first_option[operation + 1]
        expected[[problem.machine[option], len(problem.ready) + problem.job[operation]]] += problem.duration[option]
    assert loads.load.tolist() == expected.tolist()
    assert value == pytest.approx(expected.max() + problem.cost[state.choice].sum())
