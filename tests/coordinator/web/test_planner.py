"""The planner's views in a real browser, on a running shop."""

import io
import re
import zipfile
from datetime import datetime, time

import pytest
import zxingcpp
from PIL import Image
from playwright.sync_api import expect

import shopmend
from shopmend import Calendar, Machine, Schedule, Setup, Shift, Slot
from shopmend._rules import with_figures
from tests.support.clicking import confirm, lane, press, show, upload, viewport
from tests.support.shown_shop import MARKUP, SAW, two_machines
from tests.support.small_shops import job, shop_of, step
from tests.support.waiting import wait_until

WEEKDAYS = "mon", "tue", "wed", "thu", "fri"
FRIDAY = Calendar(datetime(2027, 12, 31, 8), "Europe/Berlin", (Shift(WEEKDAYS, time(8), time(16)),))
MONDAY = 3 * 1440
ODD = "Gehäuse <b>7</b>/2"


def friday(**details):
    """A runs until noon. The odd job then needs a setup, and pauses over the weekend."""
    first = job("A", step("10", Saw=240, family="steel"))
    second = job(ODD, step("10", Saw=300, family="brass"), due=2000)
    third = job("C", step("10", Mill=60), step("20", Mill=60, Lathe=60), due=6000)
    shop = shop_of(first, second, third, calendar=FRIDAY, **details)
    machines = [
        Machine(each.id, 0.1, setups=(Setup("steel", "brass", 30),) * (each.id == "Saw")) for each in shop.machines
    ]
    shop = shopmend.Shop(machines, shop.jobs, calendar=FRIDAY, **details)
    rows = [("A", "10", "Saw", 0, 240), (ODD, "10", "Saw", 270, MONDAY + 90)]
    rows += [("C", "10", "Mill", 0, 60), ("C", "20", "Mill", 60, 120)]
    return shop, with_figures(shop, Schedule([Slot(*row) for row in rows], 0, 0))[0]


@pytest.fixture
def dated(make_shop):
    return make_shop(*friday()).start(background=0).working()


def order(live, name):
    return next((each for each in live.fetch("/api/v1/orders").json["orders"] if each["id"] == name), None)


def test_each_of_a_thousand_orders_can_be_found_and_acted_on_and_the_action_undone(make_shop, page):
    shop = shop_of(*(job(f"J{n}", step("1", **{f"M{n % 10}": 5}), due=1000 - n) for n in range(1000)))
    live = make_shop(shop, shopmend.plan(shop, iterations=10)).start(background=0)
    page.goto(f"{live.url}#view=orders")
    names = page.locator("#order-list td.id b")
    expect(page.locator("#order-list footer")).to_contain_text("1\N{EN DASH}50 of 1,000 orders")
    press(page, "Promised")
    expect(names.first).to_have_text("J999")
    press(page, "Next")
    expect(names.first).to_have_text("J949")
    press(page, "Promised ▲")
    expect(names.first).to_have_text("J0")
    page.get_by_label("Search the orders").fill("j777")
    expect(names).to_have_text(["J777"])

    for label, confirmation, field, value in [
        ("Rush", "Rush it", "rushed", True),
        ("Hold", "Hold it", "state", "held"),
        ("Cancel", "Cancel the job", "state", "cancelled"),
    ]:
        page.get_by_label("Which orders").select_option("all")
        press(page, f"{label} J777")
        confirm(page, confirmation)
        expect(page.locator("#order-list .pill")).to_have_count(1)
        assert order(live, "J777")[field] == value
        press(page, f"Undo: {label.lower()} J777")
        expect(page.locator("#order-list .pill")).to_have_count(0)
        assert order(live, "J777")[field] != value
    page.get_by_label("Which orders").select_option("held")
    expect(page.locator("#order-list")).to_have_text("No order matches.")


def test_an_order_is_edited_and_its_work_marked_as_done(dated, page):
    page.goto(f"{dated.url}#view=orders")
    row = page.get_by_role("row").filter(has_text=ODD)
    expect(row).to_contain_text("Sat 1 Jan 2028 17:20Mon 3 Jan 2028 09:30◥ 1 d 16 h late")
    press(page, f"Edit {ODD}")
    page.get_by_label("Promised for").fill("2028-01-04T09:30")
    confirm(page, "Save")
    expect(row).to_contain_text("1 d to spare")
    press(page, f"Undo: the edit of {ODD}")
    expect(row).to_contain_text("1 d 16 h late")
    press(page, f"Operations {ODD}")
    confirm(page, "Done 10")
    confirm(page, "Mark it as done")
    expect(row).to_have_count(0)
    assert order(dated, ODD)["state"] == "finished"
    assert page.locator("b:text-is('7')").count() == 0


def test_a_late_job_is_explained_in_a_sentence_and_on_the_chart(dated, page):
    page.goto(f"{dated.url}#view=orders")
    press(page, f"Why is {ODD} late?")
    expect(page.locator("#why")).to_contain_text(
        f"Job '{ODD}' is expected to end 1 d 16 h late. It takes 3 d 1 h from its release, of which 5 h is work. It "
        "spends 2 d 16 h waiting for the next shift; 4 h waiting for Saw, which runs other jobs; 30 min on the setup"
    )
    x, top, height = point(page, "Saw", 120)
    page.mouse.move(x, top + 0.93 * height)
    expect(page.locator("#tip")).to_contain_text("4 h: waiting for Saw")
    page.mouse.move(point(page, "Saw", 255)[0], top + height / 2)
    expect(page.locator("#tip")).to_contain_text(f"Saw: setup for {ODD} · 10, 12:00\N{EN DASH}12:30")
    alpha = """([x, y]) => { const c = document.querySelector("#canvas"), box = c.getBoundingClientRect();
        return c.getContext("2d").getImageData(x - box.x, y - box.y, 1, 1).data[3]; }"""
    working, paused = (page.evaluate(alpha, [point(page, "Saw", at)[0], top + 0.25 * height]) for at in (400, 2500))
    assert working == 255 > paused, "work that pauses is not drawn solid"
    lane(page, "Saw").click()
    expect(page.get_by_role("region", name="Next")).to_contain_text("Setup first: 30 min, from 12:00")


def point(page, machine, at):
    """The x of a time, and the top and the height of a machine's lane."""
    page.evaluate("() => new Promise(requestAnimationFrame)")
    view, row, chart = viewport(page), lane(page, machine).bounding_box(), page.locator("#canvas").bounding_box()
    return chart["x"] + chart["width"] * (at - view["from"]) / view["length"], row["y"], row["height"]


def test_overtime_is_tried_dropped_applied_and_called_off(dated, page):
    page.goto(dated.url)
    for decision in ("Drop", "Apply"):
        show(page, "What if")
        press(page, "Try overtime")
        expect(page.get_by_label("From")).to_have_value("2028-01-01T06:00")
        confirm(page, "Try it")
        expect(page.get_by_role("row", name="Late orders").locator("td")).to_have_text(["1", "1", "0"])
        expect(page.locator("#trial")).to_contain_text(f"{ODD}2 d 2 h sooner")
        expect(page.locator("#schedule-title")).to_have_text("Schedule of the trial")
        assert order(dated, ODD)["end"] == MONDAY + 90
        press(page, decision)
        expect(page.locator("#trial")).to_be_hidden()
    wait_until(lambda: order(dated, ODD)["lateness"] == 0)
    show(page, "What if")
    press(page, "Call off")
    confirm(page, "Call it off")
    wait_until(lambda: order(dated, ODD)["end"] == MONDAY + 90)


def test_a_new_order_an_outage_and_an_export_show_their_changes_before_they_are_taken(dated, page):
    page.goto(f"{dated.url}#view=what-if")
    trial = page.locator("#trial")
    press(page, "Try an order")
    page.get_by_label("Name of the new order").fill("A")
    page.get_by_label("With the routing of").select_option("C")
    confirm(page, "Try it")
    expect(page.get_by_role("dialog")).to_contain_text("already has a job 'A'")
    page.get_by_label("Name of the new order").fill("D")
    confirm(page, "Try it")
    expect(trial).to_contain_text("Dnew")
    assert order(dated, "D") is None
    press(page, "Apply")
    wait_until(lambda: order(dated, "D"))

    show(page, "What if")
    press(page, "Try an outage")
    page.get_by_role("combobox", name="Machine").select_option("Saw")
    page.get_by_label("From").fill("2028-01-03T08:00")
    page.get_by_label("Duration").fill("2h")
    confirm(page, "Try it")
    expect(trial).to_contain_text(f"{ODD}2 h later")
    assert dated.machine("Saw")["maintenance"] == []
    press(page, "Apply")
    expect(page.locator("#repair .cause")).to_contain_text("Maintenance of Saw from Mon 3 Jan 2028 08:00")

    press(page, "Add orders")
    upload(
        page, "export.csv", b"job;operation;machine;duration;due\nD;10;Mill;60;2028-01-07\nD;20;Mill;60;2028-01-07\n"
    )
    page.get_by_label("What to take").select_option("whole")
    confirm(page, "Show the changes")
    expect(trial).to_contain_text(re.compile(rf"{ODD}cancelled"))
    expect(trial).to_contain_text("Dnew due date")
    press(page, "Drop")
    assert (order(dated, ODD)["state"], order(dated, "D")["due"]) == ("open", None)


def test_an_operation_is_pinned_by_a_drag_and_by_the_keyboard(make_shop, page):
    shop = shop_of(job("J", step("1", A=20), step("2", A=20, B=20)), job("K", step("1", C=100)))
    rows = ("J", "1", "A", 0, 20), ("J", "2", "A", 20, 40), ("K", "1", "C", 0, 100)
    live = make_shop(shop, with_figures(shop, Schedule([Slot(*row) for row in rows], 0, 0))[0]).start().working()

    def second():
        return live.fetch("/api/v1/job?id=J").json["operations"][1]

    page.goto(live.url)
    expect(lane(page, "B")).to_contain_text("Idle")
    for machine, at, then in (("A", 30, page.mouse.down), ("B", 70, page.mouse.up)):
        x, top, height = point(page, machine, at)
        page.mouse.move(x, top + height / 2, steps=4)
        then()
    expect(page.get_by_label("Start")).to_have_value("60")
    assert second()["pinned_start"] is None, "a slip of the hand must move nothing"
    confirm(page, "Pin it")
    wait_until(lambda: (second()["slot"]["machine"], second()["slot"]["start"]) == ("B", 60))

    canvas = page.locator("#canvas")
    wait_until(lambda: page.evaluate("async () => (await import('./static/shop.js')).shop.live.lanes[1].work.length"))
    for key in ("ArrowDown", "ArrowDown"):
        canvas.press(key)
    expect(page.locator("#caption")).to_contain_text("J · 2 on B, 60\N{EN DASH}80 min, planned, pinned")
    canvas.press("p")
    page.get_by_label("Start").fill("75")
    page.keyboard.press("Enter")
    wait_until(lambda: second()["pinned_start"] == 75)
    expect(page.get_by_role("dialog")).to_be_hidden()
    press(page, "Undo: the pin of J")
    wait_until(lambda: (second()["pinned_start"], second()["pinned_machine"]) == (60, "B"))


def test_the_energy_view_has_power_price_limit_and_what_was_measured(make_shop, page):
    supply = {
        "prices": (shopmend.Price(0, 0.3),),
        "price_unit": "EUR",
        "power_limits": (shopmend.PowerLimit(0, None, 5),),
    }
    live = make_shop(*two_machines(**supply)).start(time_scale=0.01, background=0)
    live.start_agents()
    wait_until(lambda: live.status["done"])
    page.goto(f"{live.url}#view=energy")
    expect(page.locator("#power-legend > span")).to_have_text(
        ["Planned power in kW", re.compile("Measured"), "Power limit", re.compile("Price in EUR")]
    )
    expect(page.locator("#power-summary")).to_contain_text("The highest planned power")
    expect(page.locator("#measured")).to_contain_text(SAW)
    power, runs = live.fetch("/api/v1/power").json, live.fetch("/api/v1/energy").json["operations"]
    steps = zip(power["measured"], power["measured"][1:], strict=False)
    assert sum(kw * (end - start) / 60 for (start, kw), (end, _) in steps) == pytest.approx(
        sum(run["measured"] for run in runs)
    )
    assert (power["limit"][0][1], power["price"][0][1]) == (300, 0.3)


def test_a_printed_work_list_has_a_code_that_reads_as_its_job(dated, page):
    page.goto(f"{dated.url}#view=work-lists")
    sheet = page.get_by_role("region", name="Work list of Saw")
    expect(sheet).to_contain_text("Setup first: 30 min")
    page.emulate_media(media="print")
    expect(page.get_by_role("navigation", name="Views")).to_be_hidden()
    page.wait_for_function("() => [...document.images].every((image) => image.complete)")
    codes = zxingcpp.read_barcodes(Image.open(io.BytesIO(sheet.screenshot())))
    assert {code.text for code in codes} == {"A", ODD}
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 2, "a sheet for each machine that has work"


def test_every_view_fits_every_screen_and_signing_in_keeps_the_address(make_shop, page):
    live = make_shop(*friday()).start(token="a-token-for-the-tests", background=0).working()
    page.goto(f"{live.url}#machine=Saw")
    page.get_by_label("Token").fill("a-token-for-the-tests")
    press(page, "Open the shop")
    expect(page.locator(".banner h2")).to_have_text("Saw")
    press(page, "Report a failure")
    page.get_by_label("Expected outage").fill("99999999")
    confirm(page, "Report")
    expect(page.locator("#toast")).to_contain_text("planned so only until 2033-")
    page.get_by_role("link", name="Whole shop").click()
    views = {
        "Schedule": "#repair table",
        "Orders": "td.id",
        "What if": "#what-if h2",
        "Energy": "#measured h2",
        "Work lists": ".sheet",
    }
    for view, content in views.items():
        show(page, view)
        expect(page.locator(content).first).to_be_visible()
        for width in (2560, 1440, 820, 360):
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate("document.documentElement.scrollWidth") == width, view
            assert page.locator("#repair").evaluate("card => card.scrollWidth <= card.clientWidth")


def archive_of_a_later_version():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        entry = zipfile.ZipInfo("xl/workbook.xml")
        entry.extract_version = 99
        archive.writestr(entry, "")
    return data.getvalue()


def test_running_work_is_still_running_in_a_trial(dated):
    wait_until(lambda: any(each["state"] == "running" for each in dated.fetch("/api/v1/status").json["machines"]))
    timeline = dated.fetch("/api/v1/what-if/weight", {"weight": 1}).json["timeline"]
    assert {row[-1] for row in timeline["operations"]} == {"running", "planned"}


def test_bad_requests_are_refused_with_their_cause(dated):
    table = b"job,operation,machine,duration,due\nN,10,Saw,%s,%s\n"
    for path, body, status, cause in [
        ("orders?filename=a.xlsx", archive_of_a_later_version(), 400, "a.xlsx"),
        ("orders?filename=a.csv&encoding=%00", table % (b"5", b""), 400, "encoding"),
        ("orders?filename=a.csv", table % (b"nan", b""), 400, "cell D2 (duration)"),
        ("orders?filename=a.csv", table % (b"5", b"202703041400"), 400, "202703041400"),
        ("edit", {"job": "C", "due": 202703041400}, 409, "job 'C': due 202703041400"),
        ("repeat", {"job": "N", "like": "C", "due": 202703041400}, 409, "job 'N': due"),
        ("decisions/" + "9" * 5000, None, 404, "no recent decision"),
        ("job?id=nobody", None, 404, "'nobody'"),
        ("code.svg?text=" + "x" * 4000, None, 400, "does not fit"),
        ("what-if/overtime", {"start": 0, "duration": 5, "machines": [MARKUP]}, 400, "no machine"),
        ("overtime", {"start": 0, "duration": 5, "resources": {"Setter": 1}}, 409, "no resource 'Setter'"),
        ("cancel-overtime", {"start": 5}, 409, "no overtime"),
    ]:
        answer = dated.fetch(f"/api/v1/{path}", body)
        assert (answer.status, cause in answer.json["text"]) == (status, True), answer.json
    assert dated.fetch("/api/v1/schedule.xlsx").status == 200
