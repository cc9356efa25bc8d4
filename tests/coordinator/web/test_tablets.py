"""A shift that is worked by tablets alone, in a real browser, against the real command."""

import contextlib
import json
import os
import subprocess
import sys

from playwright.sync_api import expect

import shopmend
from tests.support.commanding import SHOPMEND, output_of
from tests.support.machines import free_port
from tests.support.shared import SHARED
from tests.support.shown_shop import fetch
from tests.support.waiting import PATIENCE, wait_until

TOKEN = "a-token-for-the-tests"
ORDERS = """job,op,machine,qty,setup,min/pc,due
Shaft,10,Lathe,50,10,2,150
Shaft,20,Mill,50,5,1,
Flange 7,10,Lathe,20,5,3,900
Pin,10,Lathe,10,0,1,900
"""


class Tablet:
    def __init__(self, page):
        self.page, self.now = page, page.get_by_role("region", name="Now")

    def tap(self, label, *, twice=False):
        button = self.page.get_by_role("button", name=label, exact=True)
        expect(button).to_be_enabled()
        self.page.wait_for_timeout(700)  # a quicker tap would count as the second of two
        button.click(click_count=1 + twice)

    def answer(self, label, **fields):
        dialog = self.page.get_by_role("dialog")
        for name, value in fields.items():
            dialog.locator(f"[name={name}]").fill(str(value))
        dialog.get_by_role("button", name=label, exact=True).click()
        expect(dialog).to_be_hidden()

    def scan(self, code):
        self.page.keyboard.type(f"{code}\n")

    def shows(self, state, text):
        expect(self.page.locator(".banner [role=status]")).to_contain_text(state)
        expect(self.now).to_contain_text(text)


def test_a_shift_with_a_swapped_job_scrap_a_breakdown_and_a_resumed_batch(tmp_path, mosquitto, page, browser):
    (tmp_path / "orders.csv").write_text(ORDERS)
    port, environment = free_port(), os.environ | {"SHOPMEND_HTTP_TOKEN": TOKEN}
    words = f"coordinator orders.csv --broker {mosquitto.url} --state state --http {port} --tablets --time-scale 0.1"
    command = [SHOPMEND, *words.split(), "--time-limit", "0.05", "--background", "0", "-o", "done.json"]

    def ask(path):
        with contextlib.suppress(ConnectionError):
            return fetch(port, f"/api/v1/{path}", Authorization=f"Bearer {TOKEN}").json

    with contextlib.ExitStack() as running:
        process = running.enter_context(subprocess.Popen(command, cwd=tmp_path, env=environment))
        running.callback(process.terminate)
        tokens = wait_until(lambda: ask("access"))["station_tokens"]
        others = [running.enter_context(contextlib.closing(browser.new_context(has_touch=True))) for _ in range(2)]
        lathe, mill, planner = Tablet(page), Tablet(others[0].new_page()), others[1].new_page()
        for screen, token in ((lathe.page, tokens["Lathe"]), (mill.page, tokens["Mill"]), (planner, TOKEN)):
            screen.set_default_timeout(1000 * PATIENCE)
            screen.goto(f"http://127.0.0.1:{port}/?token={token}")

        lathe.shows("Waits for its operator", "Shaft")
        mill.shows("Idle", "No work")
        mill.scan("Shaft")
        expect(mill.page.locator("#toast")).to_contain_text("runs only on 'Lathe'")
        lathe.scan("Flange 7")
        lathe.shows("Running", "Flange 7")
        lathe.tap("Pause", twice=True)
        lathe.shows("Paused", "Flange 7")
        lathe.tap("Resume")
        lathe.tap("Done")
        lathe.answer("It is done")

        lathe.shows("Waits for its operator", "Shaft")
        lathe.tap("Setup")
        lathe.shows("Setup", "Shaft")
        lathe.tap("Start")
        lathe.tap("Count pieces")
        lathe.answer("Save", good=18, scrap=2)
        lathe.shows("Running", "18 good, 2 scrapped")
        planner.get_by_role("button", name="Go on with fewer").click()
        lathe.tap("Problem")
        lathe.answer("Report", reason="The chuck slips", good=28)
        lathe.shows("Failed", "No work")
        rest = wait_until(lambda: ask("status")["machines"][0]["next"])
        assert [each["end"] - each["start"] for each in rest if each["job"] == "Shaft"] in ([50], [51])

        lathe.tap("It works again")
        lathe.shows("Waits for its operator", "Operation 10")
        lathe.scan("Shaft/10")
        lathe.shows("Running", "28 good, 2 scrapped")
        lathe.tap("Done")
        lathe.answer("It is done", good=48)
        for tablet, job in ((lathe, "Pin"), (mill, "Shaft")):
            tablet.shows("Waits for its operator", job)
            tablet.tap("Start")
            tablet.shows("Running", job)
            tablet.tap("Done")
            tablet.answer("It is done")
        wait_until((tmp_path / "done.json").exists)
        output_of("shop", "save", "--broker", mosquitto.url, "-o", tmp_path / "live.json")
        runs = json.loads(output_of("history", "--broker", mosquitto.url, "--json"))

    shop, done = shopmend.read_shop(tmp_path / "live.json"), shopmend.read_schedule(tmp_path / "done.json")
    assert shopmend.check(shop, done) == []
    lathe_runs = sorted(
        (run for run in (*done.operations, *done.interrupted) if run.machine == "Lathe"), key=lambda run: run.start
    )
    assert [run.job for run in lathe_runs] == ["Flange 7", "Shaft", "Shaft", "Pin"]
    assert {"taken", "scrap", "failure"} < {notice["kind"] for notice in runs["notices"]}
    if (referee := SHARED / "referee.py").exists():
        subprocess.run([sys.executable, referee, "live.json", "done.json", "--executed"], cwd=tmp_path, check=True)
