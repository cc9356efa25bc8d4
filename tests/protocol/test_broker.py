import pytest

from shopmend_protocol.broker import BrokerSettings, read_password
from shopmend_protocol.errors import BrokerError
from tests.support.certificates import Authority


@pytest.mark.parametrize(
    ("url", "host", "port", "tls"),
    [
        ("mqtt://broker", "broker", 1883, False),
        ("mqtts://broker/", "broker", 8883, True),
        ("MQTT://10.0.0.2:1884", "10.0.0.2", 1884, False),
        ("mqtt://[::1]:1884", "::1", 1884, False),
    ],
)
def test_urls(url, host, port, tls):
    settings = BrokerSettings(url)
    assert (settings.host, settings.port, settings.tls) == (host, port, tls)


@pytest.mark.parametrize(
    "url",
    ["", "broker:1883", "http://broker", "mqtt://", "mqtt://b:0", "mqtt://b:99999", "mqtt://b/shop", "mqtt://[::1"],
)
def test_bad_urls(url):
    with pytest.raises(BrokerError, match="must be mqtt://HOST:PORT"):
        BrokerSettings(url)


def test_a_password_in_the_url_is_refused_and_not_repeated():
    with pytest.raises(BrokerError, match="--password-file") as caught:
        BrokerSettings("mqtt://saw:secret@broker")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", "\n\n", "\n  \n"])
def test_a_password_file_as_editors_save_it(tmp_path, encoding, ending):
    (tmp_path / "password").write_bytes(f"grün 1{ending}".encode(encoding))
    assert read_password(tmp_path / "password") == "grün 1"


@pytest.mark.parametrize("content", [b"", b"secret\nsecond", b"secret\xff"])
def test_a_bad_password_file_is_named_and_not_shown(tmp_path, content):
    (tmp_path / "pw").write_bytes(content)
    with pytest.raises(BrokerError, match="pw: the password file") as caught:
        read_password(tmp_path / "pw")
    assert "secret" not in str(caught.value).removeprefix(str(tmp_path))


def test_the_password_file_comes_before_the_environment(tmp_path):
    (tmp_path / "pw").write_text("from file\n")
    login = {"username": "saw", "environ": {"SHOPMEND_PASSWORD": "from environment"}}
    assert BrokerSettings.load("mqtt://b", **login).password == "from environment"
    assert BrokerSettings.load("mqtt://b", password_file=tmp_path / "pw", **login).password == "from file"


def test_faults_in_certificate_files_are_found_before_connecting(tmp_path):
    authority = Authority(tmp_path)
    (cert, key), (_, other_key) = authority.issue("a"), authority.issue("b")
    for url, files, cause in [
        ("mqtt://b", {"ca": authority.path}, "is not encrypted"),
        ("mqtts://b", {"ca": tmp_path / "missing"}, "cannot read the CA file"),
        ("mqtts://b", {"ca": key}, "holds no certificate"),
        ("mqtts://b", {"key": key}, "without its certificate"),
        ("mqtts://b", {"cert": cert, "key": other_key}, "does not belong"),
    ]:
        with pytest.raises(BrokerError, match=cause):
            BrokerSettings.load(url, environ={}, **files)
