"""The page in a real browser, on a running shop."""

import re
import socket
import subprocess
from datetime import datetime, time

import pytest
from playwright.sync_api import expect

import shopmend
from tests.support.clicking import confirm, lane, press, upload, viewport
from tests.support.commanding import SHOPMEND
from tests.support.shown_shop import MARKUP, MILL, SAW, fetch, two_machines
from tests.support.small_shops import job, shop_of, step
from tests.support.tables import constant_table
from tests.support.waiting import PATIENCE, wait_until

TOKEN = "a-token-for-the-tests"
PAINTED = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((value, index) => index % 4 === 3 && value === 255).length / (data.length / 4);
}"""


def test_a_click_breaks_a_machine_and_the_repair_is_explained(make_shop, page):
    live = make_shop()
    table = constant_table(live.shop, "pr")
    page.goto(live.start(table=table, simulated=True).working().url)
    expect(page.locator("#figures")).to_contain_text("Expected finish60 minAs planned")
    expect(page.locator("#repair")).to_contain_text("Nothing has been mended yet")

    lane(page, SAW).click()

    expect(lane(page, SAW)).to_contain_text("Failed")
    repair = page.locator("#repair")
    expect(repair.locator(".cause")).to_contain_text("Saw failed at 0 min")
    expect(repair.locator(".verdict")).to_contain_text(
        re.compile(r"Partial rescheduling in [\d.]+ m?s.*gave the best plan")
    )
    expect(repair.locator(".facts")).to_be_hidden()
    page.get_by_text("What the table saw").click()
    page.get_by_text("Which operations").click()
    expect(repair.get_by_text(table.id)).to_be_visible()
    expect(repair.locator(".facts dt")).to_have_text(["s1", "s2"])
    expect(repair.locator(".values .number")).to_have_text(["0.000", "\N{MINUS SIGN}2.200", "\N{MINUS SIGN}2.200"])
    expect(repair.get_by_role("row", name="Finish")).to_have_text("Finish60 min150 min90 min")
    expect(repair.get_by_role("row", name=f"{MARKUP} · 1")).to_contain_text(f"Saw0 min{MILL}30 min")
    expect(page.locator("#figures")).to_contain_text("+30 min on 60 planned")

    lane(page, SAW).click()
    expect(lane(page, SAW)).not_to_contain_text("Failed")


def test_a_table_is_swapped_and_rolled_back_and_a_bad_one_is_refused(make_shop, page):
    live = make_shop()
    old, new = (constant_table(live.shop, strategy) for strategy in ("pr", "rsr"))
    page.goto(live.start(table=old).url)
    active = page.locator("#table dd").first
    expect(active).to_have_text(old.id)

    press(page, "Upload")
    upload(page, "cut.qt", new.to_bytes()[:-5])
    confirm(page, "Make it active")
    expect(page.get_by_role("dialog")).to_contain_text("damaged")
    assert live.status["table"] == old.id
    upload(page, "new.qt", new.to_bytes())
    confirm(page, "Make it active")
    expect(active).to_have_text(new.id)
    assert live.status["table"] == new.id

    press(page, "Roll back")
    confirm(page, "Roll back")
    expect(active).to_have_text(old.id)


@pytest.mark.parametrize(
    ("choice", "confirmation", "done"),
    [("It is done", "Settle as done", 1), ("Run it again", "Settle to run again", 0)],
)
def test_work_in_doubt_is_settled(live, page, choice, confirmation, done):
    page.goto(live.url)
    doubted = live.machine(SAW)["run"]["id"]
    live.agents[SAW].stop()
    expect(lane(page, SAW)).to_contain_text("⊘ Unreachable")
    live.start_agent(SAW)
    expect(lane(page, SAW)).to_contain_text("In doubt")
    expect(page.locator("#attention")).to_contain_text("is in doubt")
    page.locator("#canvas").press("ArrowDown")
    page.locator("#canvas").press("ArrowDown")
    expect(page.locator("#caption")).to_contain_text(re.compile("on Saw, .*, held"))

    press(page, choice)
    expect(page.get_by_role("dialog")).to_contain_text(f"{MARKUP} · 1 on Saw")
    confirm(page, confirmation)

    expect(page.locator("#attention")).to_be_empty()
    expect(page.locator("#figures")).to_contain_text(f"Operations done{done} of 3")
    assert (live.machine(SAW)["run"] or {}).get("id") != doubted


def test_the_page_says_that_it_is_stale_and_survives_a_killed_coordinator(make_shop, mosquitto, page, tmp_path):
    live = make_shop()
    shopmend.write_shop(live.shop, tmp_path / "shop.json")
    shopmend.write_schedule(live.plan, tmp_path / "plan.json")
    reserved = live.enter_context(socket.socket())  # bound and never listening, so that no other test takes the port
    reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reserved.bind(("127.0.0.1", 0))
    port = reserved.getsockname()[1]
    flags = f"--plan plan.json --state state --broker {mosquitto.url} --time-scale 3600 --unreachable-after 60"
    # A public name, as behind a proxy, calls for a token just as another address does.
    flags += f" --http {port} --http-url http://shop.example:{port}"

    def start():
        command = [SHOPMEND, "coordinator", "shop.json", *flags.split()]
        process = live.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        live.callback(process.kill)
        return process, next(line for line in process.stderr if "page is at" in line).split()[-1]

    live.start_agents()
    first, address = start()
    page.goto(address.replace("shop.example", "127.0.0.1"))
    expect(lane(page, SAW)).to_contain_text("Running")
    press(page, "Pause")
    expect(page.locator("#link")).to_contain_text("Paused")
    page.evaluate("window.isTheSamePage = true")

    first.kill()
    first.wait()
    expect(page.locator("#stale")).to_contain_text("The coordinator does not answer. This is the shop as it was at")
    second, same_address = start()

    assert same_address == address
    expect(page.locator("#stale")).to_be_empty()
    expect(lane(page, SAW)).to_contain_text("Running")
    press(page, "Resume")
    expect(page.locator("#link")).to_contain_text("Live")
    assert page.evaluate("window.isTheSamePage")
    assert fetch(port, "/api/v1/status").status == 401
    second.terminate()
    assert second.wait(PATIENCE) == 0


def test_names_stay_text_everywhere(live, page):
    page.goto(live.url)
    expect(page.locator("h1")).to_have_text("<i>Works</i>")
    expect(page.locator("#machines")).to_contain_text(f"{MARKUP} · 1")
    page.locator("#jobs").get_by_role("button", name=MARKUP, exact=True).click()
    expect(page.locator("#follow option:checked")).to_have_text(MARKUP)
    press(page, "Saw: Report…")
    page.get_by_label("Reason").fill("<img src=x>")
    confirm(page, "Report")
    expect(page.locator("#toast")).to_contain_text(MARKUP)
    expect(page.locator("#events")).to_contain_text("<img src=x>")
    expect(page.locator("#repair .moves")).to_contain_text(MARKUP)
    page.locator("#machines").get_by_role("link", name=MILL).click()
    expect(page.get_by_role("region", name="Next")).to_contain_text(MARKUP)
    assert page.locator("b:text-is('x'), i, img[src=x]").count() == 0


def test_an_operator_adds_orders_changes_the_weight_and_downloads_the_schedule(live, page):
    page.goto(live.url)
    press(page, "Add orders")
    upload(page, "new.csv", b"job;operation;machine;duration\nN-1;10;Lathe;5\n")
    confirm(page, "Show the changes")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile("new.csv.*Lathe"))
    upload(page, "new.csv", "job;operation;machine;duration\nGehäuse;10;Saw;5\n".encode("utf-16"))
    confirm(page, "Show the changes")
    press(page, "Apply")
    expect(page.locator("#jobs")).to_contain_text("Gehäuse")

    press(page, "Energy weight")
    page.get_by_role("slider").fill("0.2")
    confirm(page, "Apply")
    expect(page.locator("#decision")).to_contain_text(re.compile("weight was changed|Orders were added"))
    wait_until(lambda: live.status["weight"] == 0.2)

    press(page, "Download")
    with page.expect_download() as download:
        page.get_by_role("link", name="JSON").click()
    assert "Gehäuse" in {slot.job for slot in shopmend.read_schedule(download.value.path()).operations}


def test_the_chart_works_by_keyboard_and_by_mouse(live, page):
    page.goto(live.url)
    canvas, caption = page.locator("#canvas"), page.locator("#caption")
    expect(lane(page, SAW)).to_contain_text("Running")
    canvas.press("ArrowDown")
    expect(caption).to_contain_text(f"B · 1 on {MILL}, 0\N{EN DASH}30 min, running; the job is 10 min late")
    canvas.press("ArrowDown")
    canvas.press("ArrowRight")
    expect(caption).to_contain_text(f"{MARKUP} · 2 on Saw, 30\N{EN DASH}60 min, planned")
    canvas.press("Enter")
    expect(page.locator("#route li")).to_have_count(2)
    whole = viewport(page)["length"]
    canvas.press("+")
    assert viewport(page)["length"] == pytest.approx(whole / 1.5)
    canvas.press("Shift+ArrowRight")
    assert viewport(page)["from"] > 5
    canvas.press("Escape")
    expect(page.locator("#route li")).to_have_count(0)

    press(page, "Fit")
    wait_until(lambda: viewport(page)["length"] == whole, "the chart to fit")
    row, chart = lane(page, MILL).bounding_box(), canvas.bounding_box()
    page.mouse.click(chart["x"] + chart["width"] / 4, row["y"] + row["height"] / 2)
    expect(page.locator("#follow")).to_have_value("B")


def test_a_phone_signs_in_and_works_one_machine_of_a_dated_shop(make_shop, page):
    # The clocks go forward 20 minutes after the start.
    night = shopmend.Shift(("sat", "sun"), time(22), time(6))
    calendar = shopmend.Calendar(datetime(2027, 3, 28, 1, 40), "Europe/Berlin", (night,))
    live = make_shop(*two_machines(calendar=calendar)).start(token=TOKEN).working()
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(live.url)
    page.get_by_label("Token").fill(TOKEN)
    press(page, "Open the shop")
    expect(page.locator("#clock")).to_have_text("Sun 28 Mar 01:40")
    expect(page.locator("#figures")).to_contain_text("Expected finish03:40")
    assert page.url == live.url
    for width in (1000, 360):
        page.set_viewport_size({"width": width, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.locator("#schedule").bounding_box()["width"] > 0.9 * width

    lane(page, SAW).click()
    assert live.machine(SAW)["state"] == "running", "a click must not break a real machine"
    expect(page.get_by_role("region", name="Now")).to_contain_text(f"{MARKUP}Operation 101:40\N{EN DASH}03:10")
    expect(page.get_by_role("region", name="Next")).to_contain_text(f"{MARKUP} · 2")
    press(page, "Plan maintenance")
    page.get_by_label("From").fill("2027-03-28T05:00")
    page.get_by_label("Duration").fill("30")
    confirm(page, "Plan it")
    expect(page.locator("#station")).to_contain_text("Call off maintenance 05:00")
    press(page, "Report a failure")
    page.get_by_label("Expected outage").fill("2h")
    confirm(page, "Report")
    expect(page.locator(".banner")).to_contain_text(re.compile("✕ Failed.*Expected back at 04:40"))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    press(page, "It may start again")
    expect(page.locator(".banner")).not_to_contain_text("Failed")


def test_two_thousand_operations_are_painted_and_a_lost_broker_is_shown(make_shop, mosquitto, page):
    jobs = [job(f"J{j}", *(step(str(o), **{f"M{(j + o) % 40}": 5}) for o in range(10))) for j in range(200)]
    shop = shop_of(*jobs)
    page.goto(make_shop(shop, shopmend.plan(shop, iterations=10)).start().url)
    expect(page.locator("#figures")).to_contain_text("0 of 2,000")
    assert viewport(page)["mode"] == "now"
    press(page, "Fit")
    wait_until(lambda: page.locator("#canvas").evaluate(PAINTED) > 0.2, "the bars")
    lane(page, "M9").scroll_into_view_if_needed()
    assert page.locator("#canvas").bounding_box()["height"] < 800, "only the lanes in view are drawn"
    mosquitto.kill()
    expect(page.locator("#stale")).to_contain_text("lost the broker")


def test_the_demo_prints_an_address_at_which_it_can_be_played_with(page, tmp_path):
    command = [SHOPMEND, "demo", "--keep-open", "--episodes", "2", "--time-scale", "60"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            page.goto(next(line for line in demo.stderr if "page is at" in line).split()[-1])
            expect(lane(page, "CNC lathe")).to_contain_text(re.compile("Running|Idle"))
            lane(page, "CNC lathe").click()
            expect(page.locator("#repair .cause")).to_contain_text("CNC lathe failed")
        finally:
            demo.terminate()
            assert "Traceback" not in demo.communicate(timeout=PATIENCE)[1]
