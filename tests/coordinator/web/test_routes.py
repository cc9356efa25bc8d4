import io
import json
import socket
import zipfile

import openpyxl
from prometheus_client.parser import text_string_to_metric_families

import shopmend
from shopmend._files import schedule_from_dict
from shopmend._policy.qtable_file import MAX_TABLE_BYTES
from shopmend_agent._drivers.manual import ManualDriver
from shopmend_agent._service import AgentService
from shopmend_coordinator.api.actions import MAX_ACTION_BYTES
from shopmend_coordinator.web import routes
from shopmend_coordinator.web.uploads import MAX_ORDER_BYTES, MAX_UNPACKED_BYTES
from shopmend_protocol.connection import Connection
from tests.simulation.world import greedy_plan
from tests.support.sample_files import shop_from
from tests.support.shown_shop import MARKUP, MILL, SAW, ShownShop, two_machines
from tests.support.small_shops import job, shop_of, step
from tests.support.tables import constant_table
from tests.support.waiting import PATIENCE, wait_until


class Stream:
    """A client of the events that reads only when it is told to."""

    def __init__(self, live):
        self._socket = live.enter_context(socket.socket())
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        self._socket.settimeout(PATIENCE)
        self._socket.connect(("127.0.0.1", live.port))
        self._socket.sendall(b"GET /api/v1/events HTTP/1.0\r\nHost: localhost\r\n\r\n")
        self._lines = live.enter_context(self._socket.makefile("rb"))
        self.status_line = self._lines.readline()

    def batch(self):
        documents = {}
        while "status" not in documents:
            line = self._lines.readline()
            assert line, "the stream has ended"
            if line.startswith(b"event: "):
                documents[line[7:].strip().decode()] = json.loads(self._lines.readline().removeprefix(b"data: "))
        return documents

    def batches_until(self, condition):
        batches = [self.batch()]
        while not condition(batches[-1]["status"]):
            batches.append(self.batch())
        return batches

    def close(self):
        self._lines.close()
        self._socket.close()


def samples(live):
    families = text_string_to_metric_families(live.fetch("/metrics").body.decode())
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_a_failure_is_reported_once_and_shows_in_the_decisions_and_the_metrics(make_shop):
    live = make_shop()
    live.start(table=constant_table(live.shop, "pr")).working()
    report = {"machine": SAW, "estimate": "1:30", "id": "sensor-7"}
    assert live.fetch("/api/v1/failure", report).json["ok"]
    (decision,) = wait_until(live.repairs_of_failures)

    assert live.machine(SAW)["down_until"] == 90
    moves = live.fetch(f"/api/v1/decisions/{decision.number}").json["moves"]
    assert {(move["before"]["machine"], move["after"]["machine"]) for move in moves} == {(SAW, MILL)}
    assert live.fetch("/api/v1/history").json["decisions"][0]["strategy"] == "pr"
    with Connection(live.broker, lambda _: None) as tool:
        tool.wait_connected()
        tool.publish(live.service.topics.status(SAW), b"not msgpack")
    wait_until(lambda: samples(live)["shopmend_dropped_messages_total", "malformed", "coordinator"] == 1)
    found = samples(live)
    assert all(key[0].startswith("shopmend_") for key in found)
    assert found["shopmend_machine_state", SAW, "failed"] == found["shopmend_machine_state", MILL, "running"] == 1
    assert found["shopmend_machine_state", SAW, "running"] == 0
    assert found["shopmend_failures_total",] == found["shopmend_lookup_seconds_count",] == 1
    assert found["shopmend_repairs_total", "pr"] == found["shopmend_repair_seconds_count", "pr"] >= 1
    assert found["shopmend_repair_seconds_sum", "pr"] >= decision.repair_seconds
    assert found["shopmend_energy_kwh", "planned"] == 93

    assert live.fetch("/api/v1/recovery", {"machine": SAW}).json["ok"]
    assert live.fetch("/api/v1/failure", report).json["ok"]
    assert live.machine(SAW)["state"] != "failed"


def test_the_schedule_and_the_table_can_be_downloaded(make_shop):
    live = make_shop()
    table = constant_table(live.shop, "tr")
    live.start(table=table)
    assert set(schedule_from_dict(live.fetch("/api/v1/schedule").json).operations) == set(live.plan.operations)
    assert live.fetch("/api/v1/schedule.csv?machine=Saw").body.decode().count(MARKUP) == 2
    workbook = openpyxl.load_workbook(io.BytesIO(live.fetch("/api/v1/schedule.xlsx").body))
    assert workbook.worksheets[0].max_row == 1 + len(live.plan.operations)
    assert shopmend.QTable.from_bytes(live.fetch("/api/v1/table").body) == table
    assert live.fetch("/api/v1/status").json["format"] == "shopmend.status/1"


def test_jobs_are_added_from_a_workbook_rushed_and_cancelled(live):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Job", "Operation", "Work Center", "Duration"], ["N", 10, SAW, 7.5]):
        workbook.active.append(row)
    workbook.save(file)
    assert "--round-up" in live.fetch("/api/v1/orders?filename=new.xlsx", file.getvalue()).json["text"]
    assert live.fetch("/api/v1/orders?filename=new.xlsx&round_up=true", file.getvalue()).json["ok"]
    assert live.fetch("/api/v1/rush", {"job": "N"}).json["ok"]
    assert [job["priority"] for job in live.status["jobs"] if job["id"] == "N"] == [10]
    assert live.fetch("/api/v1/cancel", {"job": "N"}).json["ok"]
    assert live.status["operations"]["total"] == 3


def test_bad_requests_get_their_cause_and_change_nothing(make_shop):
    live, bomb = make_shop().start(), io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(MAX_UNPACKED_BYTES + 1))
    for path, body, status, cause in [
        ("failure", b"Saw", 400, "expected a JSON object"),
        ("failure", b"[" * 5000, 400, "expected a JSON object"),
        ("failure", b"\xff\xfe", 400, "expected a JSON object"),
        ("failure", {}, 400, "machine: field required"),
        ("failure", {"machine": SAW, "estimat": 5}, 400, "no field 'estimat'"),
        ("failure", {"machine": SAW, "estimate": 0}, 400, "estimate must be a whole number"),
        ("failure", {"machine": SAW, "estimate": 1e300}, 400, "estimate"),
        ("failure", {"machine": SAW, "estimate": True}, 400, "estimate"),
        ("failure", {"machine": SAW, "duration": "soon"}, 400, "duration"),
        ("failure", {"machine": SAW, "duration": 5, "estimate": 5}, 400, "not both"),
        ("failure", {"machine": "Lathe"}, 409, "no machine 'Lathe'"),
        ("failure", b" " * (MAX_ACTION_BYTES + 1), 413, "at most 16 KiB"),
        ("failure", None, 405, "Not Allowed"),
        ("maintenance", {"machine": SAW, "start": "2027-03-01 14:00", "duration": 5}, 400, "no start date"),
        ("weight", b'{"weight": NaN}', 400, "weight"),
        ("weight", {"weight": 2}, 400, "weight"),
        ("settle", {"machine": SAW, "outcome": "done"}, 409, "no run"),
        ("roll-back", {}, 409, "no earlier table"),
        ("table", b"", 409, "not a Q-table"),
        ("table", bytes(MAX_TABLE_BYTES + 1), 413, "at most 512 KiB"),
        ("table", None, 404, "no table"),
        ("orders", b"", 400, "the upload"),
        ("orders", bytes(MAX_ORDER_BYTES + 1), 413, "at most 2,048 KiB"),
        ("orders", bomb.getvalue(), 400, "once it is unpacked"),
        ("orders", bomb.getvalue()[:100], 400, "the upload"),
        ("orders?with_tables=shop.csv", b"job", 400, "no option 'with_tables'"),
        ("orders?decimal=dot", b"job", 400, "point or comma"),
        ("orders?encoding=none", b"job", 400, "none"),
        ("schedule.csv?machine=Lathe", None, 400, "no machine 'Lathe'"),
        ("decisions/7", None, 404, "no recent decision"),
    ]:
        response = live.fetch(f"/api/v1/{path}", body)
        assert (response.status, response.json["ok"]) == (status, False), (path, response.body)
        assert cause in response.json["text"]
    assert (live.status["counts"]["failures"], live.status["weight"], live.status["open_jobs"]) == (0, 0.5, 2)


def test_health_follows_the_broker(make_shop, mosquitto):
    live = make_shop().start()
    wait_until(lambda: live.fetch("/healthz").status == 200)
    mosquitto.kill()
    wait_until(lambda: live.fetch("/healthz").status == 503)
    assert live.fetch("/healthz").json["broker"] is False
    mosquitto.start()
    wait_until(lambda: live.fetch("/healthz").status == 200)


def test_the_timeline_tells_each_kind_of_stretch_and_comes_again_only_when_it_changes(make_shop):
    shop = shop_of(job("A", step("1", Saw=10), step("2", Saw=10)), machines=[shopmend.Machine(SAW, off=[(12, 15)])])
    live = make_shop(shop, shopmend.plan(shop, iterations=10)).start().working()
    stream = Stream(live)
    timeline = stream.batch()["timeline"]
    assert timeline["operations"] == [["A", "1", SAW, 0, 10, "running"], ["A", "2", SAW, 10, 23, "planned"]]
    assert timeline["off"] == [[SAW, 12, 15]]
    live.fetch("/api/v1/pause", {})
    assert not any("timeline" in batch for batch in stream.batches_until(lambda status: status["paused"]))
    live.fetch("/api/v1/maintenance", {"machine": SAW, "start": 100, "duration": 5})
    live.fetch("/api/v1/failure", {"machine": SAW, "estimate": 8})
    batches = stream.batches_until(lambda status: status["counts"]["failures"])
    timeline = [batch["timeline"] for batch in batches if "timeline" in batch][-1]
    assert timeline["downtimes"] == [[SAW, 0, 8, "failure"], [SAW, 100, 105, "maintenance"]]


def test_a_stuck_browser_holds_up_nobody_and_then_skips_to_the_present(make_shop):
    shop = shop_of(*(job(f"{number:0600}", step("1", Saw=5, Mill=5)) for number in range(150)))
    live = make_shop(shop, shopmend.plan(shop, iterations=10)).start().working()
    live.listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)  # less than one event
    stuck, watching = Stream(live), Stream(live)
    watching.batch()

    live.fetch("/api/v1/failure", {"machine": SAW, "estimate": 50})
    wait_until(live.repairs_of_failures)
    weights = [0.1, 0.2, 0.3, 0.4]
    for weight in weights:
        live.fetch("/api/v1/weight", {"weight": weight})
        watching.batches_until(lambda status, weight=weight: status["weight"] == weight)

    seen = {batch["status"]["weight"] for batch in stuck.batches_until(lambda status: status["weight"] == 0.4)}
    assert not seen.issuperset(weights)


def test_streams_are_limited_and_a_closed_one_makes_room(make_shop, monkeypatch):
    monkeypatch.setattr(routes, "MAX_STREAMS", 1)
    live = make_shop().start()
    first = Stream(live)
    first.batch()
    assert live.fetch("/api/v1/events").status == 503
    first.close()
    wait_until(lambda: b"200" in Stream(live).status_line)


def test_an_upload_is_read_with_the_saved_options_and_its_own(tmp_path, mosquitto):
    with ShownShop(tmp_path, mosquitto.settings, *two_machines()) as live:
        live.start(reading={"columns": {"Bay": "machine"}, "time_unit": "h"})
        answer = live.fetch("/api/v1/orders?column=Load%3Dduration", b"job,Bay,Load\nN,Saw,2").json
    assert answer["ok"] and "2.0 hours of work" in answer["text"]


def test_the_changes_of_a_running_shop_are_offered_over_http(live):
    def text(path, body):
        answer = live.fetch(f"/api/v1/{path}", body).json
        assert answer["ok"], answer
        return answer["text"]

    assert "from 540 to 600" in text("maintenance", {"machine": SAW, "start": "+9h", "duration": "1h"})
    dated = b"job,op,machine,time,due\nN,1,Saw,5,2099-01-01"
    assert "would be ready" in text("orders?dry_run=true", dated)
    assert "1 added, 2 missing" in text("sync?time_zone=Europe/Berlin", dated)
    for action in ("hold", "release", "rush", "unrush", "cancel", "restore"):
        text(action, {"job": "N"})
    assert "has no due date" in text("edit", {"job": "N", "due": "none"})
    for action in ("pin", "done", "redo"):
        text(action, {"job": "N", "operation": "1"})
    plant = json.dumps(
        {"format": "shopmend.shop/1", "machines": [{"id": name} for name in (SAW, MILL, "New")], "jobs": []}
    )
    assert "new machines 'New'" in text("shop", plant.encode())
    assert len(live.fetch("/api/v1/shop").json["machines"]) == 3
    assert live.fetch("/api/v1/backup", b"").body.startswith(b"SQLite format 3")


def test_work_that_is_only_on_offer_can_be_changed_by_an_export_and_by_hand(make_shop):
    header = "job,op,machine,qty,min/pc,status\n"
    shop = shop_from(f"{header}J,1,Saw,5,2,open\nK,1,Saw,9,2,open\nL,1,Mill,5,2,open\n")
    live = make_shop(shop, greedy_plan(shop)).start()
    for machine in shop._machines:
        live.enter_context(AgentService(machine, live.broker, live.folder / machine, ManualDriver()))

    def offers():
        return [(run["job"], run["end"] - run["start"]) for each in live.status["machines"] if (run := each["run"])]

    wait_until(lambda: offers() == [("J", 10), ("L", 10)])
    export = f"{header}J,1,Saw,5,2,done\nK,1,Saw,9,2,open\nL,1,Mill,20,2,open\n".encode()
    for query in ("&dry_run=true", ""):
        assert "1 updated, 1 finished" in live.fetch(f"/api/v1/sync?filename=export.csv{query}", export).json["text"]
    wait_until(lambda: offers() == [("K", 18), ("L", 40)])
    assert live.fetch("/api/v1/done", {"job": "K", "operation": "1"}).status == 200
    wait_until(lambda: offers() == [("L", 40)])
