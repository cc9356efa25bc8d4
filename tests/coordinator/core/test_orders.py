"""Orders that change while the shop runs: holds, edits, pins, work marked by hand, and the ERP's export."""

from dataclasses import replace

import pytest

from shopmend._files import OrderExport, parse_export
from shopmend_coordinator.core.sync import SyncOrders
from shopmend_coordinator.service.trials import try_command
from shopmend_protocol.requests import (
    CancelJob,
    ChangeJob,
    EditJob,
    MarkOperation,
    Pause,
    PinOperation,
    Resume,
    RushJob,
)
from tests.simulation.world import World, slots
from tests.support.sample_files import shop_from
from tests.support.small_shops import job, new_jobs, shop_of, step

QUEUE = shop_of(*(job(name, step("1", A=10), step("2", B=2), due=100) for name in "JKL"))
EXPORT = (
    "job,op,machine,qty,setup,min/pc,due,status\nJ,1,A,5,0,2,100,\nJ,2,B,5,0,1,,\nK,1,A,4,2,2,100,\nL,1,A,5,0,2,100,\n"
)


def running(shop=QUEUE, until=3):
    world = World(shop).start()
    world.run_to(until)
    return world


def said(world, command):
    """Also restarts the coordinator, since every command must outlive that."""
    reply = world.command(command)
    assert reply.ok, reply.text
    world.coordinator.kill()
    world.coordinator.boot()
    return reply.text


def job_status(world, name):
    return next(each for each in world.snapshot().status["jobs"] if each["id"] == name)


def synced(world, text, **options):
    export = parse_export(text.encode(), "export.csv", world.shop, {})
    for each in export.jobs:
        if each.id not in world.state.jobs:
            world.ledger.learn(each)
    return said(world, SyncOrders(export, **options)).splitlines()


def test_a_rushed_job_goes_first_and_keeps_its_date_until_the_rush_is_undone():
    world = running()
    assert said(world, RushJob(job="L")) == "job 'L' goes first, and keeps its due date"
    world.run_for(2)
    status = job_status(world, "L")
    assert (status["end"], status["due"], status["priority"], status["late"], status["rushed"]) == (
        22,
        100,
        10,
        False,
        True,
    )
    assert world.snapshot().status["expected"]["tardiness"] == world.state.decisions[-1].after.tardiness == 0
    said(world, ChangeJob(job="L", change="unrush"))
    assert not job_status(world, "L")["rushed"]


def test_a_date_can_be_changed_alone():
    world = running()
    said(world, RushJob(job="K", due=900))
    assert (job_status(world, "K")["due"], job_status(world, "K")["priority"]) == (900, 1)
    said(world, EditJob(job="K", due="none", priority=4))
    assert (job_status(world, "K")["due"], job_status(world, "K")["priority"]) == (None, 4)


def test_a_held_job_and_its_assembly_wait_until_it_is_released():
    world = running(replace(QUEUE, jobs=(*QUEUE.jobs, job("Kit", step("1", after=["J"], B=1)))))
    assert "and with it the assembly 'Kit'; what has started will be finished" in said(
        world, ChangeJob(job="J", change="hold")
    )
    said(world, ChangeJob(job="K", change="hold"))
    world.run_to(60)
    assert (set(world.ledger.finished), world.done) == ({("J", "1"), ("L", "1"), ("L", "2")}, False)
    assert said(world, ChangeJob(job="Kit", change="release")) == "job 'Kit' still waits for a part that is on hold"
    for name in "JK":
        said(world, ChangeJob(job=name, change="release"))
    assert len(world.finish().operations) == 7


def test_a_cancellation_can_be_undone():
    world = running()
    for name in "JK":
        said(world, CancelJob(job=name))
    world.run_to(40)
    for name in "JKK":
        said(world, ChangeJob(job=name, change="restore"))
    done = slots(world.finish())
    assert (len(done), done["J/1"], job_status(world, "K")["due"]) == (6, ("A", 0, 10), 100)


def test_a_new_quantity_changes_the_run_and_not_the_setup():
    world = running(shop_from(EXPORT))
    assert not world.command(EditJob(job="nobody", quantity=1)).ok
    for _ in range(2):
        said(world, EditJob(job="K", quantity=9))
    _, start, end = slots(world.finish())["K/1"]
    assert end - start == 20
    assert "quantity of job 'K' is not known" in running().command(EditJob(job="K", quantity=2)).text


def test_an_operation_can_be_pinned_to_a_time_and_a_machine():
    world = running(shop_of(job("J", step("1", A=10), step("2", A=5, B=9)), job("K", step("1", A=5, B=9), release=12)))
    assert "is released or finished" in world.command(PinOperation(job="J", operation="1", start=50)).text
    said(world, PinOperation(job="J", operation="2", start=50, machine="B"))
    said(world, PinOperation(job="K", operation="1", start=70, machine="B"))
    said(world, PinOperation(job="K", operation="1"))
    done = slots(world.finish())
    assert (done["J/2"], done["K/1"]) == (("B", 50, 59), ("A", 12, 17))


def test_work_for_a_machine_that_never_had_an_agent_needs_a_decision_and_can_be_marked_done():
    world = World(shop_of(job("J", step("1", A=2), step("2", Plater=50), step("3", A=2))))
    world.agent("Plater").retired = True
    world.start().run_to(20)
    assert world.attention() == [("no_agent", "Plater")]
    world.ledger.mark_done("J", "2", returned=False)
    for _ in range(2):
        assert said(world, MarkOperation(job="J", operation="2", mark="done")) == "job 'J', operation '2' is done"
    assert (slots(world.finish())["J/3"][1:], world.attention()) == ((20, 22), [])


def test_parts_that_come_back_early_end_their_wait():
    world = running(shop_of(job("J", step("1", wait=500, A=2), step("2", A=2))), until=30)
    world.ledger.mark_done("J", "1", returned=True)
    said(world, MarkOperation(job="J", operation="1", mark="returned"))
    assert slots(world.finish())["J/2"][1] in (30, 31)


def test_work_that_is_redone_has_its_whole_wait_again():
    world = running(shop_of(job("J", step("1", wait=50, A=2), step("2", B=2))), until=10)
    world.command(Pause())
    said(world, MarkOperation(job="J", operation="1", mark="returned"))
    world.ledger.scrap("J", "1")
    said(world, MarkOperation(job="J", operation="1", mark="redo"))
    world.command(Resume())
    done = slots(world.finish())
    assert done["J/2"][1] - done["J/1"][2] == 50


def test_an_assembly_is_not_redone_while_its_part_is_cancelled():
    world = running(shop_of(job("Part", step("1", A=5), release=50), job("Whole", step("1", B=5, after=["Part"]))))
    world.command(new_jobs(world, job("Other", step("1", B=99))))
    said(world, MarkOperation(job="Whole", operation="1", mark="done"))
    said(world, CancelJob(job="Part"))
    reply = world.command(MarkOperation(job="Whole", operation="1", mark="redo"))
    assert (reply.ok, "needs job 'Part', which is cancelled" in reply.text) == (False, True)


def test_scrap_runs_again_under_its_own_id_and_stays_on_record():
    world = running(until=15)
    assert "is released" in world.command(MarkOperation(job="K", operation="1", mark="done")).text
    world.ledger.scrap("J", "1")
    assert said(world, MarkOperation(job="J", operation="1", mark="redo")).endswith("again, as are '2' after it")
    said(world, MarkOperation(job="J", operation="1", mark="redo"))
    done = slots(world.finish())
    assert (done["J/1 (scrapped)"], world.ledger.starts["J", "1"], world.ledger.starts["J", "2"]) == (
        ("A", 0, 10),
        2,
        2,
    )


def test_an_export_that_is_sent_again_brings_its_changes_and_lists_them():
    world = running(shop_from(EXPORT + "M,1,A,1,0,1,,\nN,1,A,1,0,1,,\nO,1,A,1,0,1,,\nP,1,A,1,0,1,,\n"))
    said(world, CancelJob(job="M"))
    later = (
        EXPORT.replace("J,1,A,5,0,2,100", "J,1,A,6,0,2,100")
        .replace("J,2,B,5", "J,2,B,6")
        .replace("L,1,A,5,0,2,100", "L,1,B,5,0,2,50")
    )
    later += "M,1,A,1,0,1,,\nN,1,A,1,0,1,,cancelled\nO,1,A,1,0,1,,done\nQ,1,B,1,0,3,,\n"
    world.ledger.mark_done("O", "1", returned=False)
    assert synced(world, later) == [
        "the orders are synchronised: 1 added, 2 updated, 1 finished, 1 cancelled, 1 left alone, "
        "1 missing, 1 unchanged",
        "  added 'Q'",
        "  updated 'J': quantity 6, operation '2'",
        "  updated 'L': due 50, operation '1'",
        "  finished 'O'",
        "  cancelled 'N'",
        "  left alone 'M': it was cancelled here; `order restore` takes it up again",
        "  missing 'P': it is not in the file",
        "Missing jobs stay in the plan; --cancel-missing cancels them",
    ]
    assert synced(world, later, cancel_missing=True)[0].endswith("1 cancelled, 1 left alone, 4 unchanged")
    world.ledger.learn(world.state.jobs["L"].job)
    done = {name: (machine, end - start) for name, (machine, start, end) in slots(world.finish()).items()}
    assert done == {
        "J/1": ("A", 10),
        "J/2": ("B", 6),
        "K/1": ("A", 10),
        "L/1": ("B", 10),
        "O/1": ("A", 0),
        "Q/1": ("B", 3),
    }
    assert "it is finished here" in synced(world, later)[1]


def test_an_export_can_hold_a_job_and_let_it_go():
    world = running(shop_from(EXPORT))
    assert "  held 'L'" in synced(world, EXPORT.replace("L,1,A,5,0,2,100,", "L,1,A,5,0,2,100,On hold"))
    assert "  released 'L'" in synced(world, EXPORT)
    assert "L/1" in slots(world.finish())


def test_an_order_keeps_its_job_when_its_other_lines_leave_the_export():
    lines = "order,order line,op,machine,time\n7,1,10,A,5\n7,2,10,B,50\n7,2,20,A,5\n"
    world = running(shop_from(lines), until=8)
    assert synced(world, lines.replace("7,1,10,A,5\n", "")) == ["the orders are synchronised: 1 unchanged"]


@pytest.mark.parametrize("after", [["nobody"], ["K"]])
def test_an_export_that_cannot_be_taken_whole_changes_nothing(after):
    world = running()
    jobs = job("New", step("1", A=1)), job("K", step("1", after=["L"], A=1)), job("L", step("1", after=after, A=1))
    assert not world.command(SyncOrders(OrderExport(jobs))).ok
    assert world.state.shop == QUEUE


def test_a_quote_tells_the_date_and_whom_it_makes_late_and_changes_nothing():
    world = running(shop_of(job("J", step("1", A=10)), job("K", step("1", A=10), due=22)))
    command = new_jobs(world, job("R", step("1", A=8)), rush=True)
    _, text, figures, _ = try_command(world.state.fork(), command, world.settings, world.search)
    assert figures == {"ready": {"R": 18}, "later": {"K": 6}, "late_jobs": {"now": 0, "then": 1}}
    assert "Job 'K' would be 6 min late" in text
    assert (slots(world.finish()), world.causes()) == (slots(world.plan), [])


def test_an_assembly_that_was_marked_as_done_waits_for_its_part_when_it_is_redone():
    world = running(shop_of(job("Part", step("1", A=10)), job("Pump", step("1", B=2, after=["Part"]))))
    said(world, MarkOperation(job="Pump", operation="1", mark="done"))
    said(world, MarkOperation(job="Pump", operation="1", mark="redo"))
    assert slots(world.finish())["Pump/1"] == ("B", 10, 12)
