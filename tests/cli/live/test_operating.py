"""The commands of operators and trainers, against a running shop."""

import csv
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import shopmend
from tests.support.commanding import SHOPMEND, heed_ctrl_c, json_of, output_of, refusal_of
from tests.support.tables import constant_table
from tests.support.waiting import PATIENCE, wait_until

MILL = "=Mill [bold]"


def machine(name):
    return next(machine for machine in json_of("status")["machines"] if machine["id"] == name)


def jobs():
    return {job["id"]: job for job in json_of("status")["jobs"]}


def write_table(shop, strategy):
    table = constant_table(shop, strategy)
    shopmend.write_table(table, strategy)
    return table.id


def test_status_shows_names_as_text_and_times_as_dates(live):
    wait_until(lambda: machine(MILL)["state"] == "running")
    shown = output_of("status")
    assert re.search(r"=Mill \[bold\] +running +\w / 10 +2027-03-01 07:00", shown)
    assert "Test shop: running" in shown and "0 of 8 done" in shown and "Nothing needs a decision" in shown


def test_status_loads_nothing_heavy(live):
    script = (
        "import atexit, sys, shopmend_cli.main; atexit.register(lambda: print(*sys.modules)); shopmend_cli.main.main()"
    )
    words = subprocess.run([sys.executable, "-c", script, "status"], capture_output=True, text=True, check=True).stdout
    assert "Test shop" in words and not {"numba", "numpy", "matplotlib"} & set(words.split())


def test_a_failure_is_mended_and_exported(live, shop):
    table = write_table(shop, "pr")
    output_of("push", "pr")
    assert "will run again" in output_of("failure", MILL, "--estimate", "1:30", "--reason", "spindle \x1b[2J")
    assert (machine(MILL)["state"], machine(MILL)["down_until"]) == ("failed", 90)
    assert "\\x1b[2J" in (shown := output_of("status")) and "\x1b" not in shown
    decision = wait_until(lambda: json_of("history")["decisions"])[0]
    assert (decision["table"], decision["strategy"], set(decision["values"])) == (table, "pr", {"pr", "tr", "rsr"})
    assert table in output_of("history")
    output_of("history", "-o", "history.csv")
    row = next(csv.DictReader(Path("history.csv").read_text("utf-8-sig").splitlines()))
    assert (row["machine"], row["duration"], row["table"]) == (f"'{MILL}", "90", table)
    assert float(row["q_pr"]) > float(row["q_tr"]) and {f"state_{name}" for name in decision["state"]} < row.keys()
    output_of("history", "--executed", "-o", "executed.json")
    assert [down.machine for down in shopmend.read_schedule("executed.json").downtimes] == [MILL]
    assert "is back" in output_of("recovery", MILL)


def test_maintenance_takes_dates_and_spans(live):
    output_of("maintenance", "Saw", "--at", "2027-03-01 08:00", "--duration", "45min")
    output_of("maintenance", "Saw", "--at", "+5h", "--duration", "10")
    assert machine("Saw")["maintenance"] == [[120, 165], [300, 310]]
    output_of("maintenance", "Saw", "--cancel", "--at", "120")
    assert machine("Saw")["maintenance"] == [[300, 310]]


def test_pause_and_resume(live):
    output_of("pause")
    assert "releases are paused" in output_of("status")
    output_of("resume")
    assert not json_of("status")["paused"]


def test_orders_are_added_rushed_and_cancelled_and_each_can_be_repeated(live):
    Path("new.csv").write_text("job;operation;machine;duration\nE;10;Saw;1:30:00\nF;10;Saw;5\n")
    for _ in range(2):
        output_of("order", "add", "new.csv")
        assert json_of("status")["operations"]["total"] == 10
    for _ in range(2):
        output_of("order", "rush", "E", "--due", "2027-03-01 09:00", "--priority", 50)
        output_of("order", "cancel", "F")
        output_of("order", "weight", 0.9)
        assert (jobs()["E"]["due"], jobs()["E"]["priority"], json_of("status")["weight"]) == (180, 50, 0.9)
        assert json_of("status")["operations"]["total"] == 9

    def mended_for():
        return {cause["kind"] for decision in json_of("history")["decisions"] for cause in decision["causes"]}

    wait_until(lambda: mended_for() >= {"added", "edited", "cancelled", "weight"}, "each change to be mended in")


def test_push_swaps_refuses_and_rolls_back(live, shop):
    total, shift = write_table(shop, "tr"), write_table(shop, "rsr")
    assert "none to compare with" in output_of("push", "tr", "--no-worse")
    assert f"rsr: table {shift} chooses worse" in refusal_of("push", "rsr", "--no-worse", "--episodes", 150)
    Path("cut").write_bytes(Path("rsr").read_bytes()[:-9])
    assert "cut: this is not a Q-table, or it is damaged" in refusal_of("push", "cut")
    assert json_of("status")["table"] == total
    output_of("push", "rsr")
    assert "Regret on 10 unseen failures" in output_of("push", "tr", "--no-worse", "--episodes", 10)
    output_of("push", "--roll-back")
    assert json_of("status")["table"] == shift


def test_mistakes_get_one_message_and_change_nothing(live, shop):
    Path("bad.json").write_text(
        json.dumps(
            {"jobs": [{"id": "X", "operations": [{"id": "1", "options": [{"machine": "Press", "duration": 1}]}]}]}
        )
    )
    shopmend.write_shop(shop, "shop.json")
    for words, cause in [
        ("failure Press", "no machine 'Press'; its machines are Saw"),
        ("failure Saw --duration 0", "--duration: the duration must be a whole number from 1"),
        ("failure Saw --estimate soon", "--estimate"),
        ("failure Saw --estimate 1 --duration 1", "not both"),
        ("maintenance Saw --at 5", "give --at and --duration"),
        ("maintenance Saw --at 2020-01-01 --duration 5", "before the shop's start"),
        ("maintenance Saw --cancel", "has no maintenance"),
        ("settle Saw done", "is not in doubt"),
        ("order add bad.json", "bad.json"),
        ("order rush Z", "'Z'"),
        ("push --roll-back", "no earlier table"),
        ("push", "give a TABLE"),
        ("status --shop-id other --wait 0.1", "the broker knows 'default'"),
        (f"run shop.json --broker {live.site.broker.url}", "give the simulation an id of its own"),
    ]:
        assert cause in refusal_of(*words.split())
    assert json_of("history")["decisions"] == []


def test_watch_tells_what_changes(live, tmp_path):
    with (tmp_path / "watched").open("w") as log:
        watcher = subprocess.Popen([SHOPMEND, "watch"], stdout=log, stderr=log, preexec_fn=heed_ctrl_c)
    try:
        wait_until(lambda: "Saw: is ready" in Path("watched").read_text(), "a heartbeat")
        output_of("failure", "Saw", "--duration", 30)
        wait_until(
            lambda: re.search(r"Saw: abandoned.*Saw <- wait", Path("watched").read_text(), re.DOTALL), "the news"
        )
        watcher.send_signal(signal.SIGINT)
        assert watcher.wait(PATIENCE) == 0
    finally:
        watcher.kill()
    watched = Path("watched").read_text()
    assert "request: report failure machine='Saw' estimate=30 recovers=True" in watched
    assert "answer: 'Saw' is down" in watched and watched.count("Saw: is ready") == 1
