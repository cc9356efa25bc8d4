from dataclasses import replace

import pytest
from hypothesis import given

import shopmend
from shopmend import InputError, JobSummary, MachineSummary
from tests.scheduling.strategies import planned_shops
from tests.support.sample_files import stored_repair, stored_shop


def test_the_figures_of_a_small_repair():
    summary = shopmend.summarize(stored_shop(), stored_repair())
    assert summary.jobs == (JobSummary("=A+1", 18, 75, 60, 15), JobSummary("<b>$x$</b>", 30, 155, 600, 0))
    assert summary.machines == (
        MachineSummary("Säge", 2, 155, 38, 0, 12, pytest.approx(2.2), pytest.approx(1.17)),
        MachineSummary("Mill/2", 2, 125, 85, 10, 0, 9.5, pytest.approx(0.8)),
        MachineSummary("Spare", 0, 155, 0, 0, 0, 0, 0),
    )
    assert (summary.tardiness, summary.machines[1].utilisation) == (30, 0.68)


@given(planned_shops())
def test_the_machines_energy_adds_up_to_the_schedules(planned):
    shop, schedule = planned
    summary = shopmend.summarize(shop, schedule)
    assert sum(machine.energy for machine in summary.machines) == pytest.approx(schedule.energy)
    assert all(0 <= machine.utilisation <= 1 for machine in summary.machines)


def test_a_schedule_of_another_shop_is_refused():
    shop, schedule = stored_shop(), stored_repair()
    with pytest.raises(InputError, match=r"not one of this shop: .* is not in the shop"):
        shopmend.summarize(replace(shop, jobs=shop.jobs[:1]), schedule)
    with pytest.raises(InputError, match=r"not one of this shop: .* is missing"):
        shopmend.summarize(shop, replace(schedule, operations=schedule.operations[1:]))
