"""A TCP relay in front of a broker. Frozen, it leaves both ends with a half-open link, as a pulled cable does."""

import contextlib
import socket
import threading
import time


class Relay:
    def __init__(self, port, bytes_per_second=None):
        self._pause = 1024 / bytes_per_second if bytes_per_second else 0
        self._target = port
        self._frozen = False
        self._spell = 0  # a link from before a freeze never carries a byte again
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in (self._listener, *self._sockets):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def freeze(self):
        self._frozen = True
        self._spell += 1

    def thaw(self):
        self._frozen = False

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                spell = self._spell
                if self._frozen:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", self._target))
                self._sockets += near, far
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=(source, sink, spell), daemon=True).start()

    def _carry(self, source, sink, spell):
        with contextlib.suppress(OSError):
            while (data := source.recv(1024 if self._pause else 65536)) and spell == self._spell:
                time.sleep(self._pause * len(data) / 1024)
                sink.sendall(data)
        if spell == self._spell:
            with contextlib.suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
