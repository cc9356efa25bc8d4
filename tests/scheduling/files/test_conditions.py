"""Shop JSON of version 2, precedence graphs, and the exports and charts of shops with resources."""

import csv
import json
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given

import shopmend
from shopmend import Absence, Failure, InputError, Need, Period, read_jobs, read_shop, write_shop
from shopmend._files import shop_from_dict, shop_to_dict
from shopmend._rules import holding_of
from tests.scheduling.strategies import shops

DOCUMENT = {
    "format": "shopmend.shop/2",
    "calendar": {"start": "2027-03-01 06:00", "holidays": ["2027-03-03"]},
    "machines": [{"id": "Mill"}, {"id": "Bench"}],
    "resources": [
        {
            "id": "Setters",
            "count": 2,
            "shifts": [{"days": "mon-fri", "start": "06:00", "end": "14:00"}],
            "periods": [{"start": "2027-03-02 06:00", "end": "2027-03-02 10:00", "count": 1}],
        },
        {"id": "Crane", "periods": [{"days": "mon", "start": "07:00", "end": "08:00", "count": 0}]},
    ],
    "transport": [{"from": "Mill", "to": "Bench", "duration": 10}],
    "jobs": [
        {
            "id": "=Shaft",
            "operations": [
                {
                    "id": "10",
                    "start": "2027-03-01 06:30",
                    "wait": 120,
                    "resumable": True,
                    "needs": [{"resource": "Setters", "duration": 20}],
                    "options": [{"machine": "Mill", "duration": 200}],
                }
            ],
        },
        {
            "id": "Pump",
            "operations": [{"id": "10", "after": ["=Shaft"], "options": [{"machine": "Bench", "duration": 40}]}],
        },
    ],
}


def saved(tmp_path, document, name="shop.json"):
    (tmp_path / name).write_text(document if isinstance(document, str) else json.dumps(document))
    return tmp_path / name


def test_shifts_periods_and_dates_give_the_counts_and_survive_writing(tmp_path):
    shop = read_shop(saved(tmp_path, DOCUMENT))
    setters, crane = holding_of(shop).capacity.values()
    day = 1440
    assert list(setters.spans(0, 3 * day + 1)) == [
        *((0, 480, 2), (480, day, 0), (day, day + 240, 1), (day + 240, day + 480, 2)),
        *((day + 480, 3 * day, 0), (3 * day, 3 * day + 1, 2)),
    ]
    assert [crane.at(7 * day * week + 60)[0] for week in (0, 1, 30)] == [0, 0, 0] and crane.at(day + 60)[0] == 1
    (shaft,) = shop.jobs[0].operations
    assert (shaft.start, shaft.needs, shop.resources[0].periods) == (
        30,
        (Need("Setters", 1, 20),),
        (Period(day, day + 240, 1),),
    )
    write_shop(shop, tmp_path / "again.json")
    assert read_shop(tmp_path / "again.json") == shop


@given(shops())
def test_a_shop_is_written_in_the_oldest_version_that_holds_it(shop):
    document = shop_to_dict(shop)
    assert shop_from_dict(document) == shop
    assert (document["format"] == "shopmend.shop/1") == (
        shop_from_dict(document | {"format": "shopmend.shop/1"}) == shop
    )


def test_in_version_1_the_new_names_are_the_users_own(tmp_path):
    shop = read_shop(saved(tmp_path, DOCUMENT | {"format": "shopmend.shop/1", "resources": "our own note"}))
    assert (shop.resources, shop.transport, shop.jobs[1].operations[0].after) == ((), (), ())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"after": ["=Shaft"]', '"after": "=Shaft"', "job 'Pump': operation '10': after must be a list"),
        ('"resumable"', '"resumeable"', "did you mean 'resumable'"),
        (
            '"resource": "Setters"',
            '"resource": "Setters", "count": 3',
            "job '=Shaft', operation '10' needs 3 of 'Setters'",
        ),
        ('"count": 2', '"count": 1.5', "resource 'Setters': .*count must be a whole number"),
        ('"wait": 120', '"wait": -1', "operation '10': wait must be"),
    ],
)
def test_a_slip_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"shop.json: .*{message}"):
        read_shop(saved(tmp_path, json.dumps(DOCUMENT).replace(old, new)))


def test_further_orders_may_wait_for_a_job_that_the_file_does_not_hold(tmp_path, caplog):
    shop, orders = read_shop(saved(tmp_path, DOCUMENT)), saved(tmp_path, DOCUMENT["jobs"][1:], "orders.json")
    assert read_jobs(orders, shop)[0].operations[0].after == ("=Shaft",)
    plain = read_shop(saved(tmp_path, DOCUMENT | {"format": "shopmend.shop/1"}))
    assert read_jobs(orders, plain)[0].operations[0].after == ()
    assert "'after' was ignored" in caplog.text


DIAMOND = "5 5 2\n0 1\n0 2\n1 3\n2 3\n3 4\n1 0 5\n1 1 4\n2 0 3 1 3\n1 1 2\n1 0 1\n"


@pytest.mark.parametrize(
    "text", [DIAMOND, DIAMOND.replace("\n", " \r\n"), "# a note\n" + DIAMOND.replace("3 4\n", "3 4 0\n")]
)
def test_a_precedence_graph_is_cut_into_jobs_with_the_same_arcs(tmp_path, text):
    shop = read_shop(saved(tmp_path, text, "graph.txt"))
    chains = [[(step.id, *step.after) for step in job.operations] for job in shop.jobs]
    assert chains == [[("0",)], [("1", "J1"), ("3", "J3"), ("4",)], [("2", "J1")]]
    assert shopmend.plan(shop, weight=1, iterations=50).makespan == 12


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 4\n", "3 0\n", "cycle through the operations"),
        ("3 4\n", "3 5\n", "line 6: there is no operation 5"),
        ("3 4\n", "3 4 7\n", "line 6: an arc is"),
        ("1 0 1\n", "", "line 1: .* 10 more lines, and this has 9"),
        ("1 1 2\n", "2 1 2\n", "line 10: 2 numbers do not make 2 pairs"),
    ],
)
def test_a_damaged_graph_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_shop(saved(tmp_path, DIAMOND.replace(old, new), "graph.txt"))


@pytest.fixture
def repaired(tmp_path):
    shop = read_shop(saved(tmp_path, DOCUMENT))
    return shop, shopmend.repair(shop, shopmend.plan(shop, iterations=10), Failure("Setters", 20, 15, count=2))


def test_a_schedule_keeps_its_absences_and_overruled_runs(tmp_path, repaired):
    shop, schedule = repaired
    schedule = replace(schedule, interrupted=schedule.operations[:1], overruled=schedule.operations[:1])
    shopmend.write_schedule(schedule, tmp_path / "plan.json", shop=shop)
    assert shopmend.read_schedule(tmp_path / "plan.json") == schedule
    assert schedule.absences == (Absence("Setters", 20, 35, 2),)


def test_each_resource_gets_a_summary_a_work_list_and_a_lane(tmp_path, repaired):
    shop, schedule = repaired
    assert shopmend.summarize(shop, schedule).resources[0] == shopmend.ResourceSummary(
        "Setters", 1, 2 * (405 - 15), 20, 1
    )
    shopmend.export_schedule(shop, schedule, tmp_path / "setters.csv", machine="Setters")
    rows = list(csv.reader((tmp_path / "setters.csv").read_text("utf-8-sig").splitlines()))
    assert [row[:3] + [cell[11:16] for cell in row[3:5]] for row in rows[1:]] == [
        ["'=Shaft", "10", "Mill", "06:35", "06:55"]
    ]
    shopmend.export_schedule(shop, schedule, tmp_path / "all.xlsx")
    book = openpyxl.load_workbook(tmp_path / "all.xlsx")
    assert {"Resources", "Setters", "Crane"} <= set(book.sheetnames)
    assert [cell.value for cell in book["Schedule"][2]][10:13] == ["1 Setters for 20 min", None, 120]
    shopmend.draw_gantt(shop, schedule, tmp_path / "chart.svg")
    assert all(
        f">{word}<" in (tmp_path / "chart.svg").read_text() for word in ("Setters", "Crane", "absent", "wait", "pinned")
    )
