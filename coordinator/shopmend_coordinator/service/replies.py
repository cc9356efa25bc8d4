"""Sends replies. A large one goes once, and part by part, so that it never stands in the way of an order."""

import threading
from concurrent.futures import ThreadPoolExecutor

from shopmend_protocol.codec import encode_packets
from shopmend_protocol.connection import Connection
from shopmend_protocol.requests import Reply, Request
from shopmend_protocol.topics import Topics

MAX_QUEUED_REQUESTS = 32
_PART_SECONDS = 10.0


class Replies:
    """Any thread may call any method."""

    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._connection, self._topics = connection, topics
        self._sender = ThreadPoolExecutor(1, "reply")
        self._lock = threading.Lock()
        self._owed: set[tuple[str, str]] = set()

    def is_owed(self, request: Request) -> bool:
        return (request.client, request.id) in self._owed

    def promise(self, request: Request) -> bool:
        """For a request that takes time, until its reply is out. False if too many wait."""
        with self._lock:
            if has_room := len(self._owed) < MAX_QUEUED_REQUESTS:
                self._owed.add((request.client, request.id))
        return has_room

    def send(self, client: str, reply: Reply) -> None:
        if len(packets := encode_packets(reply)) == 1:
            self._publish(client, reply.id, packets)
        else:
            self._sender.submit(self._publish, client, reply.id, packets)

    def close(self) -> None:
        self._sender.shutdown(wait=False, cancel_futures=True)

    def _publish(self, client: str, request: str, packets: list[bytes]) -> None:
        for packet in packets:
            if not self._connection.publish(self._topics.reply(client), packet):
                break
            if len(packets) > 1:
                self._connection.flush(_PART_SECONDS)
        with self._lock:
            self._owed.discard((client, request))
