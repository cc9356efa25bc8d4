"""The kernels and the plain rules are two homes of the same rules, and must agree."""

from dataclasses import replace
from datetime import datetime, time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.generated import generate_shop
from shopmend import Calendar, Downtime, Machine, Shift, Shop, Slot, check, plan
from shopmend._kernels.calendar import working_times
from shopmend._kernels.problem import NEVER, Feature
from shopmend._rules.projection import Situation
from shopmend._solver import stated_energy
from shopmend._solver.engines import Engine, engine_for
from shopmend._solver.fixed_work import no_fixed_work
from shopmend._solver.precedence import in_job_order
from shopmend._solver.solution import decoded
from shopmend._solver.subproblem import Subproblem, rates_at
from tests.scheduling.strategies import shops
from tests.support.small_shops import job, step


def posed(shop, downtimes=()):
    return Subproblem(shop, replace(no_fixed_work(shop), downtimes=downtimes), rates_at(shop, 0.5), NEVER)


@settings(max_examples=200)
@given(shops(), st.integers(0, 1000), st.data())
def test_earliest_run_equals_earliest_slot(shop, seed, data):
    outages = st.lists(st.tuples(st.sampled_from(shop.machines), st.integers(0, 40), st.integers(1, 9)), max_size=3)
    downtimes = tuple(Downtime(machine.id, at, at + length) for machine, at, length in data.draw(outages))
    subproblem, rng = posed(shop, downtimes), np.random.default_rng(seed)
    problem = subproblem.problem
    choice = rng.integers(problem.first_option[:-1], problem.first_option[1:]).astype(np.uint32)
    order = in_job_order(problem, rng.permutation(len(choice)))
    compiled = {slot.key: slot for slot in subproblem.schedule(decoded(problem, order, choice), began=0).operations}
    keys = list(shop._operations)
    orders = {keys[number]: Slot(*keys[number], compiled[keys[number]].machine, 0, 0) for number in order}
    assert set(Situation(shop, 0, orders, {}, (), downtimes).projected().operations) == set(compiled.values())


def test_a_feature_goes_to_an_engine_that_lists_it_and_an_unlisted_one_is_refused():
    problem = posed(generate_shop(10, 2)).problem
    assert engine_for(problem) is Engine.TABU_SEARCH
    for feature in Feature:
        assert feature in engine_for(problem._replace(features=int(feature))).value
    with pytest.raises(NotImplementedError):
        engine_for(problem._replace(features=2 * max(Feature)))


def test_the_checker_catches_a_wrong_energy_of_the_solver_in_a_shop_with_shifts(monkeypatch):
    def forgets_off_windows(_windows, _machine, start, end, worked):
        worked[:] = end - start

    calendar = Calendar(datetime(2027, 3, 1, 6), shifts=(Shift(("mon", "tue"), time(6), time(14)),))
    shop = Shop([Machine("Mill", 0.1), Machine("Saw", 0.2)], [job("Hub", step("1", Mill=600), step("2", Saw=5))])
    shop = replace(shop, calendar=calendar)
    assert check(shop, plan(shop, iterations=50)) == []
    monkeypatch.setattr(stated_energy, "working_times", forgets_off_windows)
    (fault,) = check(shop, plan(shop, iterations=50))
    assert "the energy is stated as" in fault


@given(st.lists(st.lists(st.sampled_from([1, 2, 3, 40, 10**6]), max_size=20), min_size=1, max_size=3), st.data())
def test_the_index_of_off_windows_gives_the_working_time_however_they_cluster(gaps, data):
    borders = [np.cumsum([0, *own]).tolist() for own in gaps]
    windows = [list(zip(own[::2], own[1::2], strict=False)) for own in borders]
    machines = tuple(Machine(f"M{number}", off=tuple(own)) for number, own in enumerate(windows))
    problem = posed(Shop(machines, (job("J", step("1", M0=1)),))).problem
    number = data.draw(st.integers(0, len(gaps) - 1))
    ends = np.array([max(0, border + offset) for border in borders[number] for offset in (-1, 0, 1)] + [10**12])
    worked = np.zeros(len(ends), np.int64)
    working_times(problem.windows, np.full(len(ends), number), 0 * ends, ends, worked)
    assert worked.tolist() == [
        time - sum(max(0, min(time, end) - start) for start, end in windows[number]) for time in ends.tolist()
    ]
