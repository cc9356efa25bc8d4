from dataclasses import replace
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shopmend
from shopmend import Calendar, InputError, Job, Machine, Operation, Option, Shift, Shop
from shopmend._files.times import format_time, parse_span, parse_time
from shopmend._model.calendar import DAYS
from shopmend._rules.availability import availability_of

WEEKDAYS = DAYS[:5]
DAY_SHIFT = Shift(WEEKDAYS, time(6), time(14))
NIGHTS = Shift(DAYS, time(22), time(6))
MONDAY = datetime(2027, 3, 1, 6)


def shop_with(*shifts, start=MONDAY, zone="Europe/Berlin", holidays=(), duration=60, pausable=True, off=(), unit="min"):
    job = Job("J", (Operation("cut", (Option("Saw", duration),), pausable=pausable),))
    return Shop((Machine("Saw", off=off),), (job,), "", unit, Calendar(start, zone, shifts, holidays))


def off_dates(shop, count):
    return [
        (format_time(shop, a), format_time(shop, b))
        for a, b in availability_of(shop).off_windows("Saw", 20_000)[:count]
    ]


def planned(shop):
    schedule = shopmend.plan(shop, iterations=100, threads=1)
    assert shopmend.check(shop, schedule) == []
    return [(slot.machine, format_time(shop, slot.start), format_time(shop, slot.end)) for slot in schedule.operations]


def test_nights_weekends_and_holidays_are_off():
    shop = shop_with(DAY_SHIFT, start=datetime(2027, 3, 4, 5), holidays=(date(2027, 3, 8),))
    assert off_dates(shop, 3) == [
        ("2027-03-04 05:00", "2027-03-04 06:00"),
        ("2027-03-04 14:00", "2027-03-05 06:00"),
        ("2027-03-05 14:00", "2027-03-09 06:00"),
    ]


@pytest.mark.parametrize(("evening", "hours"), [("2027-03-27", 7), ("2027-10-30", 9), ("2027-06-05", 8)])
def test_a_night_shift_follows_the_wall_clock(evening, hours):
    shop = shop_with(NIGHTS, start=datetime.fromisoformat(f"{evening} 22:00"))
    assert availability_of(shop).off_windows("Saw", 0)[0] == (60 * hours, 60 * (hours + 16))


def test_a_shift_that_ends_in_the_skipped_hour_ends_when_the_clocks_jump():
    shop = shop_with(Shift(DAYS, time(22), time(2, 30)), start=datetime(2027, 3, 27, 22))
    assert off_dates(shop, 1) == [("2027-03-28 03:00", "2027-03-28 22:00")]


def test_without_shifts_only_holidays_are_off():
    shop = shop_with(holidays=(date(2027, 3, 28), date(2026, 1, 1)))
    assert not availability_of(shop).has_shifts
    assert off_dates(shop, 5) == [("2027-03-28 00:00", "2027-03-29 00:00")]
    assert [end - start for start, end in availability_of(shop).off_windows("Saw", 0)] == [23 * 60]


def test_off_windows_merge_with_shifts():
    assert availability_of(shop_with(DAY_SHIFT, off=((400, 500), (10, 20)))).off_windows("Saw", 0)[:2] == (
        (10, 20),
        (400, 1440),
    )


half_hours = st.builds(time, st.integers(0, 23), st.sampled_from([0, 30]))
any_shift = st.builds(Shift, st.sets(st.sampled_from(DAYS), min_size=1).map(tuple), half_hours, half_hours)


@settings(max_examples=30)
@given(
    st.lists(any_shift, min_size=1, max_size=3),
    st.sampled_from(["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "America/Santiago", "Asia/Kolkata"]),
    st.sampled_from([datetime(2027, 3, 10, 9), datetime(2027, 10, 20, 23, 30), datetime(2027, 8, 25, 12)]),
    st.sets(st.integers(0, 25), max_size=4),
)
def test_windows_agree_with_a_look_at_the_clock_every_half_hour(shifts, zone, start, days_off):
    holidays = tuple(start.date() + timedelta(days) for days in days_off)
    shop = shop_with(*shifts, start=start, zone=zone, holidays=holidays)
    until = 26 * 1440
    off = availability_of(shop).off_windows("Saw", until)
    wall = start
    for now in range(0, until, 30):
        wall = max(wall, shop.date_at(now).replace(tzinfo=None))  # an hour that comes again starts no shift again
        working = any(
            datetime.combine(day, shift.start)
            <= wall
            < datetime.combine(day + timedelta(shift.end <= shift.start), shift.end)
            for shift in shifts
            for day in (wall.date(), wall.date() - timedelta(1))
            if DAYS[day.weekday()] in shift.days and day not in holidays
        )
        assert working != any(a <= now < b for a, b in off), wall


def test_an_operation_longer_than_any_shift_pauses_across_the_change_of_clocks():
    shop = shop_with(DAY_SHIFT, start=datetime(2027, 3, 26, 6), duration=20 * 60)
    assert planned(shop) == [("Saw", "2027-03-26 06:00", "2027-03-30 10:00")]
    assert shopmend.plan(shop, iterations=1).makespan == (4 * 24 + 4 - 1) * 60


def test_an_order_released_in_the_evening_goes_to_the_machine_that_works_evenings():
    machines = Machine("Day"), Machine("Late", shifts=(Shift(WEEKDAYS, time(14), time(22)),))
    job = Job("J", (Operation("cut", (Option("Day", 30), Option("Late", 90))),), release=12 * 60)
    shop = Shop(machines, (job,), calendar=Calendar(MONDAY, "Europe/Berlin", (DAY_SHIFT,)))
    assert planned(shop) == [("Late", "2027-03-01 18:00", "2027-03-01 19:30")]


def test_an_unpausable_operation_avoids_a_machine_whose_shifts_are_too_short():
    machines = Machine("Short"), Machine("Long", shifts=(Shift(("wed",), time(6), time(22)),))
    job = Job("J", (Operation("bake", (Option("Short", 500), Option("Long", 900)), pausable=False),))
    shop = Shop(machines, (job,), calendar=Calendar(MONDAY, "UTC", (DAY_SHIFT,)))
    assert planned(shop) == [("Long", "2027-03-03 06:00", "2027-03-03 21:00")]


def test_an_unpausable_operation_that_fits_no_shift_is_refused_by_name():
    shop_with(DAY_SHIFT, duration=480, pausable=False)
    with pytest.raises(
        InputError, match=r"job 'J', operation 'cut' may not pause and fits no shift.* 481 min.* 480 min"
    ):
        shop_with(DAY_SHIFT, duration=481, pausable=False)


def test_shifts_that_touch_count_as_one_stretch_even_over_the_end_of_the_week():
    shifts = Shift(("sun",), time(20), time(0)), Shift(("mon",), time(0), time(4))
    can_fit = availability_of(shop_with(*shifts, duration=480, pausable=False)).can_fit
    assert can_fit("Saw", 480, False) and not can_fit("Saw", 481, False)
    assert (
        availability_of(shop_with(Shift(DAYS, time(6), time(6)), duration=10**6, pausable=False)).off_windows(
            "Saw", 10**5
        )
        == ()
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: shop_with(zone="Mars/Olympus"), "no time zone 'Mars/Olympus'"),
        (lambda: shop_with(zone="../etc"), "no time zone"),
        (lambda: shop_with(start=datetime(2027, 3, 28, 2, 30)), "no 2027-03-28 02:30 in Europe/Berlin"),
        (lambda: shop_with(start=datetime(2027, 10, 31, 2, 30)), r"comes twice.*02:30\+02:00 or .*02:30\+01:00"),
        (lambda: shop_with(unit="ticks"), "counts time in s, min or h"),
        (lambda: shop_with(Shift(DAYS, time(6, 30), time(9)), unit="h"), "not a whole number of h"),
        (lambda: Shift(("monday",), time(6), time(9)), "days must be some of mon"),
        (
            lambda: replace(shop_with(), calendar=None, machines=[Machine("Saw", shifts=(NIGHTS,))]),
            "needs a start date",
        ),
        (lambda: availability_of(shop_with(NIGHTS)).off_windows("Saw", 10**12), "years past"),
    ],
)
def test_bad_calendars_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_times_and_text_convert_both_ways_through_the_hour_that_comes_twice():
    shop = shop_with(start=datetime(2027, 10, 31))
    texts = [format_time(shop, minutes) for minutes in (90, 150, 210, 270)]
    assert texts == ["2027-10-31 01:30", "2027-10-31 02:30+02:00", "2027-10-31 02:30+01:00", "2027-10-31 03:30"]
    assert [parse_time(shop, text) for text in texts] == [90, 150, 210, 270]


def test_times_on_a_command_line():
    shop = shop_with()
    assert [parse_span(shop, text) for text in ("90", "1:30", "1.5h", "1h 30min", "5400 s")] == [90] * 5
    for text in ("7.5", "-3", "30s", "soon", "nan", "2027-02-28 10:00", "03/04/2027"):
        with pytest.raises(InputError, match=text):
            parse_time(shop, text)
