import json
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given

import shopmend
from shopmend import InputError, RepairRecord
from shopmend._files import parse_jobs, schedule_from_dict, schedule_to_dict, shop_from_dict, shop_to_dict
from tests.scheduling.strategies import planned_shops
from tests.support.sample_files import SAMPLES, shop_from, stored_repair, stored_shop

SHOP = """{"format": "shopmend.shop/1", "machines": [{"id": "Saw"}],
"jobs": [{"id": "A", "operations": [{"id": "10", "options": [{"machine": "Saw", "duration": 12}]}]}]}"""


def test_files_of_the_first_release_still_open():
    shop = stored_shop()
    assert [(job.release, job.due, job.priority) for job in shop.jobs] == [(0, 60, 2), (5, 600, 1)]
    assert (shop.machines[1].off, shop.calendar.holidays) == (((100, 130),), (date(2027, 3, 29),))
    assert shopmend.check(shop, stored_repair()) == []
    executed = shopmend.read_schedule(SAMPLES / "executed-1.json")
    assert executed.executed
    assert executed.repairs == (RepairRecord("Säge", 6, "rsr", "0a1b2c3d4e5f", 0.00002, 0.002),)


@given(planned_shops())
def test_plain_data_gives_back_the_same_shop_and_schedule(planned):
    shop, schedule = planned
    assert shop_from_dict(json.loads(json.dumps(shop_to_dict(shop)))) == shop
    assert schedule_from_dict(json.loads(json.dumps(schedule_to_dict(schedule)))) == schedule


def test_a_calendar_survives_files_and_dates_stand_beside_the_times(tmp_path):
    shop, schedule = stored_shop(), stored_repair()
    shopmend.write_shop(shop, tmp_path / "shop.json")
    shopmend.write_schedule(schedule, tmp_path / "plan.json", shop=shop)
    assert shopmend.read_shop(tmp_path / "shop.json") == shop == shop_from_dict(shop_to_dict(shop))
    assert shopmend.read_schedule(tmp_path / "plan.json") == schedule
    first = json.loads((tmp_path / "plan.json").read_text("utf-8"))["operations"][0]
    assert (first["start"], first["start_date"]) == (18, "2027-03-26T06:18:00+01:00")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_gives_the_same_shop(encoding):
    text = (SAMPLES / "shop-1.json").read_text("utf-8").replace("\n", "\r\n")
    assert shop_from(text.encode(encoding), "shop.txt") == stored_shop()


def test_harmless_liberties_are_taken_as_meant():
    text = SHOP.replace('"10"', "10").replace("12", '12.0, "energy": null').replace('"A"', '"A", "customer": "Acme"')
    assert shop_from(text) == shop_from(SHOP)


def test_a_due_date_alone_means_the_end_of_that_day():
    shop = shop_from(
        SHOP.replace('"A"', '"A", "release": "2027-03-28", "due": "2027-03-28"'),
        start="2027-03-27",
        time_zone="Europe/Berlin",
    )
    assert (shop.jobs[0].release, shop.jobs[0].due) == (24 * 60, 47 * 60)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12", "-1", r"job 'A': operation '10': options\[0\]: duration must be a whole number .* not -1"),
        ("12", "7.5", "not 7.5"),
        ("12", "true", "not True"),
        ("12", "1e99", "duration must be"),
        ("12", "9" * 5000, "too many digits"),
        ("12", '12, "energy": NaN', "energy must be a number"),
        ("12", '12, "enery": 3', "no field 'enery'; did you mean 'energy'"),
        ("12", '12, "duration": 3', "has the field 'duration' twice"),
        ("12", "12,", "line 2, column 9.*not valid JSON"),
        ("12", "[" * 100_000, "nested too deeply"),
        (', "duration": 12', "", "'duration' is missing"),
        ('"machine": "Saw"', '"machine": "Mill"', "machine 'Mill' is not among"),
        ('"A"', '"A", "due_date": 5', "did you mean 'due'"),
        ('"A"', '"A", "due": "2027-03-04"', "needs a start"),
        ('"A"', r'"\ud800"', "not valid text"),
        ('"id": "Saw"', '"id": "Saw", "off": [5, 9]', r"off\[0\]: an off window is a pair"),
        ("shop/1", "shop/3", "newer than this shopmend"),
        ("shop/1", "schedule/1", "this is not a shop"),
        ('"format": "shopmend.shop/1",', "", 'lacks "format"'),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_shop_is_refused_with_the_place(tmp_path, old, new, message):
    (tmp_path / "shop.json").write_text(SHOP.replace(old, new))
    with pytest.raises(InputError, match=rf"shop\.json: .*{message}"):
        shopmend.read_shop(tmp_path / "shop.json")


def test_too_many_operations_are_refused_before_the_text_is_parsed():
    with pytest.raises(InputError, match="limit of 1,000,000 operations"):
        shop_from('{"options":' * 1_000_001)


def places(value):
    for key in range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ():
        yield value, key
        yield from places(value[key])


@pytest.mark.parametrize(("name", "build"), [("shop", shop_from_dict), ("executed", schedule_from_dict)])
def test_no_wrong_value_in_any_place_gets_past_the_error_message(name, build):
    document = json.loads((SAMPLES / f"{name}-1.json").read_text("utf-8"))
    refused = 0
    for owner, key in list(places(document)):
        right = owner[key]
        for owner[key] in (None, True, -1, 0.5, 10**30, float("inf"), "", "x", "9999-12-31", [], [[]], {}, {"id": {}}):
            try:
                build(document)
            except InputError:
                refused += 1
        owner[key] = right
    assert refused > 400


@pytest.mark.parametrize("wrap", ["{}", "[{}]", '{{"jobs": [{}]}}'])
def test_further_orders_use_the_shops_calendar(wrap):
    operation = {"id": 1, "options": [{"machine": "Spare", "duration": 5}]}
    job = json.dumps({"id": "R", "due": "2027-03-26 08:00", "operations": [operation]})
    assert [(job.id, job.due) for job in parse_jobs(wrap.format(job).encode(), "rush", stored_shop())] == [("R", 120)]


def test_further_orders_in_another_time_unit_are_refused():
    shop = shop_from(SHOP)
    with pytest.raises(InputError, match="time unit is 'h', and the shop's is 'min'"):
        parse_jobs(json.dumps(shop_to_dict(replace(shop, time_unit="h"))).encode(), "rush.json", shop)
