import pytest
from hypothesis import given, settings

from benchmarks.cpsat import solve_plan
from benchmarks.generated import generate_shop
from shopmend import check, objective
from shopmend._rules import flow_share
from tests.scheduling.strategies import every_schedule, shops


@settings(max_examples=40)
@given(shops(max_machines=2, max_jobs=3, max_operations=2))
def test_the_proved_optimum_is_the_best_of_all_schedules(shop):
    schedule, optimal = solve_plan(shop, weight=0.3, time_limit=60, workers=1)
    assert optimal
    assert check(shop, schedule) == []
    best = min(objective(shop, candidate, 0.3, flow=flow_share(shop)) for candidate in every_schedule(shop))
    assert objective(shop, schedule, 0.3, flow=flow_share(shop)) == pytest.approx(best, abs=1e-6)


def test_generated_shops_follow_their_seed_and_size():
    shop = generate_shop(57, 4, seed=1, shifts=True, setups=True, due_dates=True)
    assert shop == generate_shop(57, 4, seed=1, shifts=True, setups=True, due_dates=True)
    assert shop.jobs != generate_shop(57, 4, seed=2, shifts=True, setups=True, due_dates=True).jobs
    assert (len(shop._operations), len(shop.machines)) == (57, 4)
