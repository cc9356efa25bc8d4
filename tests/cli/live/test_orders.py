from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import shopmend
from shopmend_cli.output.schedule import write_executed
from shopmend_coordinator.service.service import CoordinatorService
from tests.support.commanding import json_of, output_of, refusal_of
from tests.support.small_shops import job, shop_of, step
from tests.support.waiting import wait_until

NEW = "job,op,machine,qty,min/pc,due\nN,10,Saw,10,3,2027-03-05\n"


def job_status(name):
    return next(each for each in json_of("status")["jobs"] if each["id"] == name)


def test_an_order_is_quoted_synchronised_and_changed(live):
    Path("new.csv").write_text(NEW)
    assert "Job 'N' would be ready at 2027-03-01" in output_of("order", "quote", "new.csv")
    assert "Nothing is changed" in output_of("order", "sync", "new.csv", "--dry-run", "--cancel-missing")
    assert json_of("status")["open_jobs"] == 4
    assert "1 added, 4 missing" in output_of("order", "sync", "new.csv")
    output_of("order", "edit", "N", "--quantity", "20", "--due", "2027-03-02", "--priority", "2")
    assert [job_status("N")[name] for name in ("quantity", "due", "priority")] == [20, 42 * 60, 2]
    assert "pinned to 'Saw' at 2027-03-01 15:00" in output_of(
        "order", "pin", "N", "10", "--at", "+9h", "--machine", "Saw"
    )
    for words in (["hold"], ["release"], ["rush"], ["rush", "--undo"], ["cancel"], ["restore"]):
        output_of("order", words[0], "N", *words[1:])
    assert "has no operation '20'; it has '10'" in refusal_of("order", "done", "N", "20")
    output_of("order", "done", "N", "10")
    assert "again" in output_of("order", "redo", "N", "10")
    kinds = [notice["kind"] for notice in json_of("history")["notices"]]
    assert {"synced", "edited", "pinned", "held", "released", "restored_job", "settled", "redo"} <= set(kinds)


def test_the_shop_is_updated_and_saved_for_the_other_commands(live, shop):
    Path("new.csv").write_text(NEW)
    output_of("order", "add", "new.csv")
    Path("plant.csv").write_text("job,machine,time\nX,Saw,1\nX,=Mill [bold],1\nX,Laser,1")
    Path("overtime.csv").write_text("machine,start,end\nSaw,2027-03-06 06:00,2027-03-06 12:00")
    assert "new machines 'Laser'" in output_of("shop", "update", "plant.csv", "--with", "overtime.csv")
    output_of("shop", "save", "-o", "live.json", "--schedule", "expected.json")
    saved = shopmend.read_shop("live.json")
    assert (len(saved.jobs), saved.machines[0].overtime, len(saved.machines)) == (5, ((7200, 7560),), 3)
    assert "5 jobs" in output_of("summary", "live.json", "expected.json")
    shopmend.write_shop(shop, "first.json")
    write_executed(shopmend.read_schedule("expected.json"), saved, Path("executed.json"))
    assert "5 jobs" in output_of("summary", "first.json", "executed.json")
    output_of("gantt", "first.json", "executed.json", "-o", "chart.svg")
    output_of("export", "first.json", "executed.json", "-o", "list.csv")


def test_a_backup_of_a_running_shop_starts_paused(live, shop):
    wait_until(lambda: json_of("status")["now"] is not None)
    output_of("backup", "--broker", live.site.broker.url, "-o", "copy")
    output_of("backup", "--state", "copy", "-o", "second")
    service = CoordinatorService(shop, live.site.broker, Path("second"), live.coordinator.settings)
    service.stop()
    status = service.snapshot().status
    assert (status["paused"], status["attention"][0]["kind"], len(status["undecided"])) == (True, "restored", 6)
    assert "a coordinator has run on this directory" in refusal_of("backup", "--state", "copy", "-o", "second")
    assert "no work is in question" in output_of("resume", "--nothing-else-ran").lower()


@pytest.mark.parametrize("shop", [shop_of(job("A", step("10", Saw=60)))])
def test_a_shop_that_began_with_no_date_takes_a_dated_order(live):
    due = datetime.now(UTC) + timedelta(days=3)
    Path("new.csv").write_text(f"job,op,machine,time,due\nN,10,Saw,30,{due:%Y-%m-%d %H:%M}\n")
    output_of("order", "add", "new.csv")
    assert job_status("N")["due"] == pytest.approx(3 * 1440, abs=5)
