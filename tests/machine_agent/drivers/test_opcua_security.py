import contextlib

import trustme
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole

from shopmend_agent import Ready, Unknown
from tests.support.machines import OpcUaMachine


def certificates(tmp_path):
    authority = trustme.CA(key_type=trustme.KeyType.RSA)
    for name in ("server", "client"):
        issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}-key.pem")
    files = {"cert": "client.pem", "key": "client-key.pem", "server_cert": "server.pem"}
    return {key: tmp_path / name for key, name in files.items()}


def test_an_encrypted_login_works_only_with_the_right_password_and_the_right_server(agent, tmp_path):
    files = certificates(tmp_path)
    (tmp_path / "right").write_text("s3cret\n")
    (tmp_path / "wrong").write_text("mistyped\n")

    class Users:
        def get_user(self, _server, username=None, password=None, certificate=None):
            return User(role=UserRole.User) if (username, password) == ("agent", "s3cret") else None

    async def secure(server):
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.iserver.set_user_manager(Users())
        await server.load_certificate(tmp_path / "server.pem")
        await server.load_private_key(tmp_path / "server-key.pem")

    with contextlib.closing(OpcUaMachine(secure)) as machine, contextlib.closing(agent):
        settings = machine.settings | files | {"username": "agent", "password_file": tmp_path / "right"}
        agent.open("opcua", settings)
        agent.expect(Ready)
        agent.open("opcua", settings | {"password_file": tmp_path / "wrong", "poll": 60})
        reason = agent.expect(Unknown).reason
        assert "BadUserAccessDenied" in reason and "mistyped" not in reason
        agent.open("opcua", settings | {"server_cert": tmp_path / "client.pem", "poll": 60, "timeout": 1})
        agent.expect(Unknown)


def test_a_server_that_only_signs_is_named_and_can_be_used(agent, tmp_path):
    files = certificates(tmp_path)

    async def secure(server):
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_Sign])
        await server.load_certificate(tmp_path / "server.pem")
        await server.load_private_key(tmp_path / "server-key.pem")

    with contextlib.closing(OpcUaMachine(secure)) as machine, contextlib.closing(agent):
        agent.open("opcua", machine.settings | files | {"poll": 60, "timeout": 2})
        assert "offers only policy Basic256Sha256 with mode Sign;" in agent.expect(Unknown).reason
        agent.open("opcua", machine.settings | files | {"mode": "Sign"})
        agent.expect(Ready)
