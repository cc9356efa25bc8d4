"""The msgpack envelope of a stored Q-table, which carries its version, id and checksum."""

import hashlib

import msgpack

from shopmend._model.errors import InputError, shown

MAX_TABLE_BYTES = 512 * 1024
_FORMAT, _VERSION = "shopmend.table", 1


def table_id(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()[:12]


def in_envelope(body: bytes) -> bytes:
    checksum = hashlib.sha256(body).hexdigest()
    return bytes(
        msgpack.packb({"format": f"{_FORMAT}/{_VERSION}", "id": table_id(body), "sha256": checksum, "body": body})
    )


def verified_body(data: bytes) -> bytes:
    if len(data) > MAX_TABLE_BYTES:
        raise InputError(f"this is not a Q-table: a table has at most {MAX_TABLE_BYTES // 1024} KiB")
    try:
        envelope = msgpack.unpackb(data)
    except (ValueError, TypeError):
        envelope = None
    name, _, version = str(envelope.get("format") if isinstance(envelope, dict) else "").partition("/")
    if name != _FORMAT:
        raise InputError("this is not a Q-table, or it is damaged or cut short; `shopmend train` makes one")
    if version != str(_VERSION):
        raise InputError(f"the table has format version {shown(version)}, newer than this release: upgrade shopmend")
    body = envelope.get("body")
    stated = envelope.get("sha256"), envelope.get("id")
    if not isinstance(body, bytes) or stated != (hashlib.sha256(body).hexdigest(), table_id(body)):
        raise InputError("the table is damaged: its checksum does not match its content")
    return bytes(body)
