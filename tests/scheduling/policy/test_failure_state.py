from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shopmend import Failure, InputError, objective, repair
from shopmend._policy.encodings import ENCODINGS
from shopmend._rules.objective_scales import scales
from tests.scheduling.strategies import failures, planned_shops
from tests.scheduling.test_check import CUT, PLAN, SHOP


def impact(shop, schedule, failure):
    encoding = ENCODINGS["impact/1"]
    return dict(zip(encoding.features, encoding.observe(shop, schedule, failure), strict=True))


@pytest.mark.parametrize(
    ("failure", "state"),
    [
        (Failure("Mill", 5, 1), (0, 6)),
        (Failure("Mill", 6, 1), (1, 6)),
        (Failure("Mill", 12, 1), (2, 9)),
        (Failure("Saw", 4, 1), (0, 0)),
        (Failure("Mill", 99, 1), (2, 0)),
    ],
)
def test_the_papers_state(failure, state):
    assert ENCODINGS["paper/1"].observe(SHOP, PLAN, failure) == state


def test_the_impact_of_a_worked_example():
    # The mill is back at 16. Shifted, its runs end at 24 and 27; only the second has to wait, and could end at 19.
    assert impact(SHOP, PLAN, Failure("Mill", 2, 14)) == pytest.approx(
        {
            "work left": 2 / 3,
            "work pushed": 2 / 3,
            "work not pushed": 0,
            "delay": 1.0,
            "avoidable delay": 0.8,
            "unavoidable delay": 0.2,
            # On the saw, job A would end at 13 and save 9.5 kWh, counting the idling that it replaces.
            "avoidable lateness": 3 * (24 - 13) / 10,
            "savings pushed": 9.5 / 8,
            "savings not pushed": 0,
            "avoidable cost": (0.8 + (1.5 * 8 + 9.5) / 8) / 2 + 3.3,
            "movable share": 8 / 11,
        }
    )


@settings(max_examples=40)
@given(planned_shops(features=("energy", "due")), st.data())
def test_without_setups_and_shifts_it_foresees_the_right_shift(case, data):
    shop, plan = case
    failure = data.draw(failures(shop, plan))
    state, shifted = impact(shop, plan, failure), repair(shop, plan, failure, strategy="rsr")
    assert state["delay"] * scales(shop)[0] == pytest.approx(shifted.makespan - plan.makespan)
    assert state["work pushed"] * len(plan.operations) == pytest.approx(len({*shifted.operations} - {*plan.operations}))


@settings(max_examples=80)
@given(planned_shops(features=("energy", "due")), st.data())
def test_no_search_gains_more_over_the_right_shift_than_is_avoidable(case, data):
    shop, schedule = case
    first, second = sorted((data.draw(failures(shop, schedule)) for _ in range(2)), key=lambda failure: failure.at)
    schedule = repair(shop, schedule, first, strategy="pr")
    shifted, searched = (repair(shop, schedule, second, strategy=each, iterations=300) for each in ("rsr", "tr"))
    gain = objective(shop, shifted) - objective(shop, searched)
    assert gain <= impact(shop, schedule, second)["avoidable cost"] + 1e-9


def test_a_schedule_of_another_shop_is_named():
    with pytest.raises(InputError, match="job 'C', operation '1' is not in the shop"):
        impact(SHOP, replace(PLAN, operations=(CUT._replace(job="C"),)), Failure("Saw", 1, 1))
