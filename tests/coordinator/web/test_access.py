import socket

import pytest
from typer.testing import CliRunner

from shopmend import InputError
from shopmend_cli.example import EXAMPLE_FILE
from shopmend_coordinator.web.access import TOKEN_FILE, TOKEN_VARIABLE, given_token, grant, listen
from tests.support.commanding import app


@pytest.mark.parametrize("address", ["0", ":0", "localhost:0", "127.0.0.1:0"])
def test_loopback_is_the_default_and_needs_no_token(address, tmp_path):
    with listen(address) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"
        access = grant(address, listener.getsockname(), url=None, token=None, state=tmp_path)
    assert access.token is None
    assert [access.knows(host) for host in ("localhost:1", "[::1]:80", "192.0.2.7", "")] == [True, True, False, False]


@pytest.mark.parametrize(
    ("ip", "url"),
    [
        ("0.0.0.0", None),
        ("::", None),
        ("192.0.2.7", None),
        ("0.0.0.0", "http://127.0.0.1/"),
        ("127.0.0.1", "http://a/"),
    ],
)
def test_any_other_address_gets_a_token_that_is_kept(ip, url, tmp_path):
    first, again = (grant(f"{ip}:80", (ip, 80), url=url, token=None, state=tmp_path) for _ in range(2))
    assert first.token == again.token == (tmp_path / TOKEN_FILE).read_text().strip()
    assert (tmp_path / TOKEN_FILE).stat().st_mode & 0o077 == 0
    assert grant(f"{ip}:80", (ip, 80), url=url, token=None, state=None).token not in (None, first.token)
    assert not first.knows("other.example")


def test_on_the_network_it_answers_to_its_addresses_and_its_own_name():
    access = grant("0.0.0.0:80", ("0.0.0.0", 80), url=None, token="given", state=None)
    assert access.token == "given"
    assert access.knows("192.0.2.7:80") and access.knows(socket.gethostname().upper())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_token_comes_from_a_file_or_the_environment_and_is_never_echoed(encoding, tmp_path, monkeypatch):
    (file := tmp_path / "token").write_text("0123456789abcdef\r\n", encoding)
    monkeypatch.setenv(TOKEN_VARIABLE, "hunter2")
    assert given_token(file) == "0123456789abcdef"
    with pytest.raises(InputError, match=f"{TOKEN_VARIABLE}: a token is 16 to") as refusal:
        given_token(None)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--http localhost", "expected PORT or HOST:PORT"),
        ("--http 127.0.0.1:70000", "expected PORT or HOST:PORT"),
        ("--http {taken}", "Address already in use"),
        ("--http 0 --http-url shop.example", "expected an address"),
        ("--http 0 --http-url http://shop.example:x", "expected an address"),
        ("--http 0 --http-token-file {folder}/none", "the token cannot be read"),
        ("--http-url http://shop.example", "needs --http"),
    ],
)
def test_the_coordinator_refuses_a_wrong_address_before_it_makes_any_state(flags, cause, tmp_path, monkeypatch):
    monkeypatch.setattr("shopmend_cli.commands.coordinator._log_to_stderr", lambda: None)  # it outlives the command
    with listen("0") as taken:
        port = taken.getsockname()[1]
        words = ["coordinator", str(EXAMPLE_FILE), f"--broker=mqtt://127.0.0.1:{port}", f"--state={tmp_path}/state"]
        result = CliRunner().invoke(app, words + flags.format(taken=port, folder=tmp_path).split())
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not (tmp_path / "state").exists()
