import random
import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.generated import generate_shop
from shopmend import InputError, Job, Machine, Operation, Option, Shop, check, objective, plan
from shopmend._rules import flow_share
from shopmend._solver.budget import Budget
from shopmend._solver.planning import search_plan
from shopmend._solver.subproblem import rates_at
from tests.scheduling.strategies import every_schedule, shops
from tests.support.small_shops import job, shop_of, step

weights = st.sampled_from([0, 0.2, 0.5, 1])


def optimum(shop, weight):
    return min(objective(shop, each, weight, flow=flow_share(shop)) for each in every_schedule(shop))


def one_step_jobs(*option_lists, idle_rate=0.0):
    machines = sorted({option.machine for options in option_lists for option in options})
    jobs = [Job(f"J{number}", (Operation("1", options),)) for number, options in enumerate(option_lists)]
    return Shop(tuple(Machine(name, idle_rate) for name in machines), tuple(jobs))


@given(shops(max_jobs=7), weights, st.sampled_from([0, 1, 300]))
def test_a_plan_is_feasible_and_not_below_its_bound(shop, weight, iterations):
    made = plan(shop, weight=weight, iterations=iterations)
    assert check(shop, made) == []
    assert made.lower_bound <= objective(shop, made, weight, flow=flow_share(shop)) + 1e-9


@settings(max_examples=80)
@given(shops(max_machines=2, max_jobs=3, max_operations=2), weights)
def test_a_tiny_shop_is_solved_exactly(shop, weight):
    made = plan(shop, weight=weight, iterations=2000)
    assert objective(shop, made, weight, flow=flow_share(shop)) == pytest.approx(optimum(shop, weight))


@settings(max_examples=20)
@given(shops(), weights)
def test_the_papers_algorithm_gives_a_feasible_plan(shop, weight):
    assert check(shop, plan(shop, weight=weight, iterations=2, preset="paper")) == []


@pytest.mark.parametrize("features", [{}, {"energy": False}, {"shifts": True, "setups": True, "due_dates": True}])
@pytest.mark.parametrize("weight", [0.5, 1])
def test_a_seed_and_iterations_give_one_plan_on_any_number_of_threads(features, weight):
    shop = generate_shop(60, 5, **features)
    plans = {plan(shop, weight=weight, iterations=20_000, seed=3, threads=n).operations for n in (1, 2, 5)}
    assert len(plans) == 1
    # Two seeds may well reach the same optimum.
    assert any(plan(shop, weight=weight, iterations=20_000, seed=seed).operations not in plans for seed in (4, 5, 6))


@pytest.mark.parametrize("features", [{}, {"shifts": True, "setups": True, "due_dates": True}])
def test_searching_improves_on_the_greedy_start(features):
    shop = generate_shop(100, 6, **features)
    start, searched = (objective(shop, plan(shop, iterations=count)) for count in (0, 10_000))
    assert searched < 0.98 * start


@pytest.mark.parametrize("seed", range(4))
def test_a_short_search_in_a_small_book_is_no_worse_than_none(seed):
    shop = generate_shop(100, 6, seed=seed, shifts=True, setups=True, due_dates=True)
    start, searched = (objective(shop, plan(shop, iterations=count), flow=0.5) for count in (0, 12_000))
    assert searched <= start


def test_a_full_shop_uses_the_quicker_of_machines_that_differ_little():
    chance = random.Random(2)

    def similar_options(name):
        usual = chance.randint(20, 100)
        return step(name, **{f"M{machine}": usual + chance.randint(0, 5) for machine in chance.sample(range(8), 4)})

    shop = shop_of(*(job(f"J{number}", *map(similar_options, "abcdefghijkl")) for number in range(16)))
    least_work = sum(min(option.duration for option in each.options) for each in shop._operations.values())
    assert plan(shop, weight=1, iterations=30_000).makespan < 1.015 * least_work / 8


def test_the_search_stops_once_the_bound_proves_its_plan_optimal():
    shop = one_step_jobs(*[(Option("A", duration), Option("B", duration)) for duration in (3, 3, 2, 2, 2)])
    made, iterations = search_plan(shop, rates_at(shop, 1), Budget(None, 10**9, 0, 2), "default", None)
    assert made.makespan == 6
    assert made.lower_bound == pytest.approx(objective(shop, made, 1))
    assert 0 < iterations < 10**7


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_progress_can_stop_the_search_and_keep_the_best_so_far(preset):
    shop, seen = generate_shop(150, 10), []

    def stop(progress):
        seen.append(progress)
        return True

    made = plan(shop, time_limit=3600, progress=stop, preset=preset)
    assert check(shop, made) == []
    assert len(seen) == 1
    assert seen[0].lower_bound <= objective(shop, made) <= seen[0].objective + 1e-9


def test_an_error_in_progress_ends_every_thread():
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        plan(generate_shop(150, 10), time_limit=3600, threads=3, progress=interrupt)


def test_the_weight_trades_time_for_energy():
    shop = one_step_jobs((Option("fast", 1, 10.0), Option("frugal", 10, 1.0)))
    assert [plan(shop, weight=weight, iterations=50).makespan for weight in (1, 0)] == [1, 10]


def test_ties_go_to_less_energy_at_weight_one():
    shop = one_step_jobs((Option("A", 10),), (Option("B", 2, 9.0), Option("C", 8, 1.0), Option("D", 11, 0.0)))
    made = plan(shop, weight=1, iterations=200)
    assert (made.makespan, made.energy) == (10, 1)


def test_ties_go_to_the_shorter_makespan_at_weight_zero():
    shop = generate_shop(30, 4, energy=False)
    assert plan(shop, weight=0, iterations=20_000).makespan == plan(shop, weight=1, iterations=20_000).makespan


def test_the_largest_numbers_do_not_overflow():
    shop = generate_shop(40, 3)
    steps = [[Option(f"M{k}", 10**9 * (i % 3 > 0), 1e12) for k in (1, 2)] for i in range(9)]
    job = Job("huge", tuple(Operation(str(i), options) for i, options in enumerate(steps)), release=10**12)
    shop = replace(shop, jobs=(*shop.jobs, job))
    made = plan(shop, iterations=500)
    assert (check(shop, made), made.makespan) == ([], 10**12 + 6 * 10**9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weight": 1.5}, "weight"),
        ({"weight": float("nan")}, "weight"),
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": -1}, "time limit"),
        ({"iterations": -1}, "iterations"),
        ({"iterations": 5, "time_limit": 1}, "not both"),
        ({"threads": 0}, "threads"),
        ({"seed": -1}, "seed"),
        ({"preset": "fast"}, "preset"),
    ],
)
def test_bad_settings_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        plan(generate_shop(5, 2), **arguments)


def test_nothing_compiles_once_the_kernels_are_loaded():
    script = """
import sys, shopmend
assert not {"numba", "numpy"} & set(sys.modules)
from benchmarks.generated import generate_shop
from numba.core import event
from shopmend._compilation import compile_kernels
compile_kernels()
with event.install_recorder("numba:compiler_lock") as recorder:
    for real in (False, True):
        shop = generate_shop(40, 4, shifts=real, setups=real, due_dates=real)
        for weight in (0, 0.5, 1):
            made = shopmend.plan(shop, weight=weight, iterations=20000)
            shopmend.repair(shop, made, shopmend.Failure("M1", 9, 30), weight=weight, iterations=500)
print(len(recorder.buffer))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "0\n"


@pytest.mark.parametrize(
    ("shop", "weights", "unused"),
    [
        ("generate_shop(40, 4)", (0, 0.5, 1), "annealing.anneal"),
        ("generate_book(40, 4)", (0.5, 1), "tabu.tabu_search"),
        ("generate_book(40, 4)", (0,), "timed_annealing.anneal_times"),
    ],
)
def test_a_plan_loads_the_kernels_that_it_needs_before_its_clock_starts_and_no_others(shop, weights, unused):
    script = f"""
import shopmend
from benchmarks.generated import generate_shop
from benchmarks.generated_books import generate_book
from numba.core import event
from shopmend._compilation import compile_for_plan
from shopmend._kernels import annealing, tabu, timed_annealing
compile_for_plan(shop := {shop}, {weights[0]}, None, "default", lambda *_: None)
with event.install_recorder("numba:compiler_lock") as recorder:
    for weight in {weights}:
        shopmend.plan(shop, weight=weight, iterations=50000)
print(len(recorder.buffer), len({unused}.signatures))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "0 0\n"
