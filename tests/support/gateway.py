"""A Modbus TCP device written from the specification, with the quirks that a library's server does not have."""

import contextlib
import socket
import struct
import threading
import time
from collections import defaultdict


class Gateway:
    """It takes one connection at a time. Coils and registers are one memory, which all units share."""

    def __init__(self, *, functions=(1, 2, 3, 4, 5, 6, 15, 16), gap=0.0):
        self.memory, self.requests, self.failing, self.silent_units = defaultdict(int), [], set(), set()
        self.hurried = self.connections = 0
        self._functions, self._gap, self._answered_at = functions, gap, 0.0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.link = {"host": "127.0.0.1", "port": self._listener.getsockname()[1], "timeout": 20}
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                with self._listener.accept()[0] as peer, contextlib.suppress(ConnectionError):
                    self.connections += 1
                    while frame := peer.recv(300):
                        self.hurried += time.monotonic() < self._answered_at + self._gap
                        self.requests.append((frame[6], frame[7]))
                        if frame[6] not in self.silent_units:
                            answer, self._answered_at = self._answer(frame[7], frame[8:]), time.monotonic()
                            peer.sendall(frame[:4] + struct.pack(">HB", len(answer) + 1, frame[6]) + answer)

    def _answer(self, function, data):
        address, value = struct.unpack(">2H", data[:4])
        if function not in self._functions or (function > 4 and address in self.failing):
            return bytes([function | 0x80, 4 if function in self._functions else 1])
        if function > 4:
            words = {5: [int(bool(value))], 6: [value], 15: [data[-1] & 1]}.get(function)
            self.memory.update(enumerate(words or struct.unpack(f">{value}H", data[5:]), address))
            return bytes([function]) + data[:4]
        words = [self.memory[number] for number in range(address, address + value)]
        bits = sum(bool(word) << place for place, word in enumerate(words)).to_bytes((value + 7) // 8, "little")
        body = bits if function < 3 else struct.pack(f">{value}H", *words)
        return bytes([function, len(body)]) + body
