import contextlib
import socket

from shopmend_coordinator.api.actions import ACTIONS
from shopmend_coordinator.web import server
from tests.support.shown_shop import MILL, SAW
from tests.support.waiting import PATIENCE

TOKEN = "a-token-for-the-tests"


def test_actions_refuse_other_sites_and_foreign_hosts(make_shop):
    live = make_shop().start()
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{live.port + 1}"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "[broken"},
    ):
        assert {live.fetch(f"/api/v1/{name}", {}, **headers).status for name in (*ACTIONS, "table", "orders")} == {403}
    assert not live.status["paused"]
    assert live.fetch("/api/v1/status", Host="other.example").status == 403
    assert live.fetch("/api/v1/pause", {}, Origin=live.url[:-1], Sec_Fetch_Site="same-origin").status == 200
    assert live.status["paused"]
    assert "frame-ancestors 'none'" in live.fetch("/").headers["content-security-policy"]


def test_a_token_guards_all_but_the_health_check_and_the_static_files(make_shop):
    live = make_shop().start(token=TOKEN, url="https://shop.example/")
    for path in ("/", "/metrics", "/api/v1/status", "/api/v1/events", "/api/v1/schedule.csv", "/?token=wr%C3%B6ng"):
        assert live.fetch(path).status == live.fetch(path, Authorization=f"Bearer {TOKEN}x").status == 401
    assert live.fetch("/api/v1/pause", {}).status == live.fetch(f"/api/v1/pause?token={TOKEN}", {}).status == 401
    assert "set-cookie" not in live.fetch("/").headers
    assert live.fetch("/healthz", Host="monitor").json["format"] == "shopmend.health/1"
    assert live.fetch("/static/theme.css").status == 200
    assert live.fetch("/static/../guard.py").status == 404

    bearer = {"Authorization": f"Bearer {TOKEN}"}
    assert live.fetch("/metrics", Host="coordinator:8000", **bearer).status == 200
    assert live.fetch("/api/v1/pause", {}, Host="other.example", **bearer).status == 403
    entry = live.fetch(f"/?token={TOKEN}", Host="shop.example")
    cookie, *attributes = entry.headers["set-cookie"].split("; ")
    assert (entry.status, {"HttpOnly", "SameSite=Lax", "Secure"} - set(attributes)) == (303, set())
    assert live.fetch("/api/v1/pause", {}, Cookie=cookie, Origin="http://other.example").status == 403
    assert not live.status["paused"]
    assert live.fetch("/api/v1/pause", {}, Cookie=cookie, Origin="https://shop.example").status == 200


def test_silent_and_surplus_connections_are_closed(make_shop, monkeypatch):
    live = make_shop().start()

    def is_hung_up_on():
        with socket.create_connection(("127.0.0.1", live.port), PATIENCE) as client:
            with contextlib.suppress(ConnectionResetError):
                return client.recv(1) == b""
            return True

    monkeypatch.setattr(server, "_SILENT_SECONDS", 0.05)
    assert is_hung_up_on()
    monkeypatch.setattr(server, "_SILENT_SECONDS", 2 * PATIENCE)
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 0)
    assert is_hung_up_on()


def test_a_stations_token_acts_for_its_own_machine_and_a_wall_screens_only_reads(make_shop):
    live = make_shop().start(token=TOKEN).working()

    def asked(token, path, body=None):
        return live.fetch(f"/api/v1/{path}", body, Authorization=f"Bearer {token}")

    given = asked(TOKEN, "access").json
    wall, mill, saw = given["wall_token"], given["station_tokens"][MILL], given["station_tokens"][SAW]
    assert asked(mill, "access").json == {"format": "shopmend.access/1", "role": "station", "machine": MILL}
    assert (asked(wall, "status").status, asked(mill, "status").status) == (200, 200)
    others = (*ACTIONS, "table", "orders", "sync", "shop", "prices", "backup", "what-if/overtime", "what-if/orders")
    assert {asked(wall, name, {"machine": MILL}).status for name in others} == {403}
    own = {"start": {"job": "B"}, "work": {"run": "r"}, "failure": {}, "recovery": {}, "settle": {"outcome": "done"}}
    assert {asked(mill, name, {"machine": MILL}).status for name in others if name not in own} == {403}
    assert {asked(saw, name, {"machine": MILL, **body}).status for name, body in own.items()} == {403}
    assert asked(saw.replace("station.Saw", mill.rpartition(".")[0]), "status").status == 401
    assert live.machine(MILL)["state"] == "running"
    assert asked(mill, "failure", {"machine": MILL}).status == 200
    assert TOKEN not in live.fetch(f"/?token={wall}").headers["set-cookie"]
