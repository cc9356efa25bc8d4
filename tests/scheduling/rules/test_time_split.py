from itertools import pairwise

import pytest

import shopmend
from benchmarks.generated_conditions import mixed_shop
from shopmend import Downtime, Need, Resource, Schedule, Slot, Transport
from shopmend._rules import job_ends, split_time
from tests.support.small_shops import job, shop_of, step


def test_each_wait_is_put_down_to_what_was_missing():
    setter = (Need("Setter"),)
    ours = job("J", step("1", A=10, wait=5), step("2", B=10, after=("Part",), needs=setter))
    others = job("Part", step("1", C=30)), job("K", step("1", D=45, needs=setter)), job("L", step("1", A=4))
    shop = shop_of(ours, *others, resources=[Resource("Setter")], transport=[Transport("A", "B", 3)])
    rows = [("L", "1", "A", 0, 4), ("J", "1", "A", 6, 16), ("Part", "1", "C", 0, 30), ("K", "1", "D", 0, 45)]
    rows += [("J", "2", "B", 45, 55)]
    schedule = Schedule([Slot(*row) for row in rows], 55, 0, downtimes=[Downtime("B", 28, 33)])
    assert [stretch[:4] for stretch in split_time(shop, schedule, ours, 0, now=8)] == [
        (0, 4, "machine", "A"),
        (4, 6, "start", "A"),
        (6, 16, "work", "A"),
        (16, 21, "wait", "1"),
        (21, 24, "transport", "B"),
        (24, 30, "part", "Part"),
        (30, 33, "down", "B"),
        (33, 45, "resource", "Setter"),
        (45, 55, "work", "B"),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_stretches_fill_the_whole_of_a_jobs_time(seed):
    shop = mixed_shop(60, 5, seed)
    plan = shopmend.plan(shop, iterations=200, threads=1)
    for own in shop.jobs:
        split = split_time(shop, plan, own, own.release, now=0)
        assert (split[0].start, split[-1].end) == (own.release, job_ends(shop, plan.operations)[own.id])
        assert all(one.end == other.start for one, other in pairwise(split))
