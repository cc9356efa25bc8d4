"""Says in plain words why a connection to the broker failed."""

import socket
import ssl
import time
from typing import NamedTuple

from shopmend_protocol.broker import BrokerSettings

# OpenSSL's X509_V_ERR codes.
_NOT_YET_VALID, _EXPIRED = 9, 10
_UNTRUSTED = {2, 7, 18, 19, 20, 21}
_OTHER_NAME = {62, 64}

_ALERTS = {
    "certificate required": "it requires a client certificate; give --cert and --key",
    "unknown ca": "it does not trust the CA that signed our client certificate",
    "certificate expired": "our client certificate has expired",
    "certificate revoked": "our client certificate was revoked",
    "bad certificate": "it refuses our client certificate, which may not be valid yet",
    "decrypt error": "it cannot verify the signature on our client certificate",
    "handshake failure": "the TLS handshake failed; it may require a client certificate",
}


class Cause(NamedTuple):
    reason: str
    refused: bool = False  # someone must change a login or a certificate; waiting alone will not help
    is_unexplained: bool = False  # the broker hung up on the login


def of_socket_error(error: OSError, broker: BrokerSettings) -> Cause:
    if isinstance(error, ssl.SSLCertVerificationError):
        reason = f"the certificate of the broker {broker.url} {_certificate_fault(error, broker)}"
        # A board without a battery clock boots in the past, and is right again once it has synchronised.
        return Cause(reason, refused=error.verify_code != _NOT_YET_VALID)
    if isinstance(error, socket.gaierror):
        detail = "its host name is not known"
    elif isinstance(error, ConnectionRefusedError):
        detail = "nothing listens on that port"
    elif isinstance(error, TimeoutError):
        detail = "it does not answer"
    elif isinstance(error, ssl.SSLError | ConnectionResetError):
        return of_early_close(str(error), broker)
    else:
        detail = error.strerror or str(error)
    return Cause(f"cannot reach the broker {broker.url}: {detail}")


def of_early_close(socket_error: str, broker: BrokerSettings) -> Cause:
    """The link ended before the broker answered the login. Under TLS 1.3 this is how it refuses a certificate."""
    for alert, detail in _ALERTS.items():
        if alert in socket_error.lower():
            return Cause(f"the broker {broker.url} refused the connection: {detail}", refused=True)
    hint = "if that port uses TLS, use mqtts://"
    if broker.tls:
        hint = "it may require another client certificate, or that port may not use TLS"
    return Cause(f"the broker {broker.url} closed the connection before the login; {hint}", is_unexplained=True)


def of_no_qos(broker: BrokerSettings) -> Cause:
    return Cause(f"the broker {broker.url} does not allow QoS 1; in Mosquitto, remove max_qos", refused=True)


def of_refused_will(broker: BrokerSettings, *, retained: bool) -> Cause:
    lacks = "retained messages; in Mosquitto, remove retain_available" if retained else "a last will"
    return Cause(f"the broker {broker.url} does not allow {lacks}", refused=True)


def of_repeated_loss(broker: BrokerSettings) -> Cause:
    return Cause(
        f"the broker {broker.url} keeps ending the connection. It may give two of our links one client id, as "
        "Mosquitto's use_username_as_clientid does: turn that off. Or its limit on a message's size is too low"
    )


def of_refused_login(answer: str, broker: BrokerSettings) -> Cause:
    if answer not in ("Not authorized", "Bad user name or password"):
        hint = "; give --client-id" * ("identifier" in answer)
        return Cause(f"the broker {broker.url} refused the connection: {answer.lower()}{hint}")
    if not broker.username:
        detail = "it needs a login; give --username and --password-file"
    elif broker.password is None:
        detail = f"no password was given for the user {broker.username!r}"
    else:
        detail = f"the user {broker.username!r} is unknown, or the password is wrong"
    detail += ". If it takes only certain client ids, as with clientid_prefixes, give --client-id"
    return Cause(f"the broker {broker.url} refused the login: {detail}", refused=True)


def _certificate_fault(error: ssl.SSLCertVerificationError, broker: BrokerSettings) -> str:
    clock = f"this computer's clock says {time.strftime('%Y-%m-%d %H:%M UTC', time.gmtime())}"
    if error.verify_code == _NOT_YET_VALID:
        return f"is not valid yet; {clock}"
    if error.verify_code == _EXPIRED:
        return f"has expired; {clock}"
    if error.verify_code in _OTHER_NAME:
        return f"is for another host than {broker.host}"
    if error.verify_code in _UNTRUSTED:
        return f"is not signed by {broker.ca}" if broker.ca else "is not signed by a public CA; name yours with --ca"
    return f"cannot be verified: {error.verify_message}"
