"""Bare connections to a broker."""

import contextlib
import queue

import pytest

from shopmend_protocol.connection import Connected, Connection
from shopmend_protocol.errors import BrokerError
from tests.support.waiting import PATIENCE


@contextlib.contextmanager
def connected(settings, **keywords):
    events = queue.Queue()
    with Connection(settings, events.put, **keywords) as connection:
        connection.wait_connected()
        assert events.get(timeout=PATIENCE) == Connected()
        yield connection, events


def next_of(kind, events):
    while not isinstance(event := events.get(timeout=PATIENCE), kind):
        pass
    return event


def refusal(settings):
    with Connection(settings, lambda _: None) as connection, pytest.raises(BrokerError) as caught:
        connection.wait_connected()
    return str(caught.value)
