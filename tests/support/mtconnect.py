"""An MTConnect agent on loopback. It is fed an adapter's log, and its time is the log's."""

import itertools
import threading
from collections import deque
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit
from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

DEVICES = """<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:2.0"><Header instanceId="1"/><Devices>
<Agent name="Agent" id="agent"><DataItems><DataItem id="own" type="AVAILABILITY" category="EVENT"/></DataItems></Agent>
<Device name="Mill 2" uuid="m2" id="d"><DataItems>
  <DataItem id="a" name="there" type="AVAILABILITY" category="EVENT"/>
  <DataItem id="b" name="stop" type="EMERGENCY_STOP" category="EVENT"/>
  <DataItem id="c" name="state" type="EXECUTION" category="EVENT"/>
  <DataItem id="d" name="mode" type="CONTROLLER_MODE" category="EVENT"/>
  <DataItem id="e" name="goal" type="PART_COUNT" subType="TARGET" category="EVENT"/>
  <DataItem id="f" name="made" type="PART_COUNT" category="EVENT"/>
  <DataItem id="g" name="alarm" type="SYSTEM" category="CONDITION"/>
  <DataItem id="h" name="x" type="POSITION" category="SAMPLE"/>
</DataItems></Device></Devices></MTConnectDevices>"""


def log_lines(path):
    """The seconds and the rest of each line, in the order of time."""
    lines = (line.partition("|") for line in path.read_text(errors="replace").splitlines() if line[:1].isdigit())
    return sorted(((datetime.fromisoformat(at).timestamp(), rest) for at, _, rest in lines), key=lambda line: line[0])


class MtConnectAgent:
    def __init__(self, devices=DEVICES, device="Mill 2", buffer=4096):
        self.now, self.requests, self.answer = 0.0, [], None
        self._devices, self._device, self._instance = devices, device, 0
        own = next(
            each for each in ElementTree.fromstring(devices).iterfind(".//{*}Device") if each.get("name") == device
        )
        self.items = {item.get("name", item.get("id")): item.attrib for item in own.iterfind(".//{*}DataItem")}
        self._changed, self._buffer = threading.Condition(), deque(maxlen=buffer)
        self._latest, self._looks = {}, 0
        for name in self.items:
            self._observe(name, ["UNAVAILABLE", "", "", "", ""], 0)
        self.restart()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def restart(self):
        """It numbers its observations anew, and the adapter sends the present values again."""
        with self._changed:
            self._instance, self._next = self._instance + 1, 1
            self._buffer.clear()

    def play(self, *lines, at=None):
        """Returns once a client has read all of it, and has come back for more."""
        with self._changed:
            self.feed(*lines, at=at)
            self._looks = 0
            assert self._changed.wait_for(lambda: self._looks >= 2, 60), "nobody reads"

    def feed(self, *lines, at=None):
        with self._changed:
            self.now = self.now if at is None else at
            for fields in (line.split("|") for line in lines):
                while len(fields) > 1:
                    name, *fields = fields
                    size = 5 if self.items.get(name, {}).get("category") == "CONDITION" else 1
                    if name in self.items:
                        self._buffer.append(self._observe(name, [*fields, "", "", "", ""], self._next))
                        self._next += 1
                    fields = fields[size:]

    def _observe(self, name, fields, sequence):
        item = self.items[name]
        tag, text, code = item["type"].title().replace("_", "").replace(":", ""), fields[0], ""
        if item["category"] == "CONDITION":
            tag, text, code = fields[0].title(), fields[4], f" nativeCode={quoteattr(fields[1])}" * bool(fields[1])
        self._latest[name] = (
            f'<{tag} dataItemId={quoteattr(item["id"])} sequence="{sequence}"{code}>{escape(text)}</{tag}>'
        )
        return self._latest[name]

    def _respond(self, target):
        parts, first = urlsplit(target), self._next - len(self._buffer)
        self.requests.append(request := parts.path.rpartition("/")[2])
        if self.answer is not None or request == "probe":
            return 200, self._devices if self.answer is None else self.answer
        query = {name: int(values[0]) for name, values in parse_qs(parts.query).items()}
        header = f'instanceId="{self._instance}" bufferSize="{self._buffer.maxlen}" lastSequence="{self._next - 1}"'
        start, count = query.get("from", first), query.get("count", 1)
        if (
            unquote(parts.path) != f"/{self._device}/{request}"
            or not first <= start <= self._next
            or count > self._buffer.maxlen
        ):
            error = '<Errors><Error errorCode="OUT_OF_RANGE">not here</Error></Errors>'
            return 400, f"<MTConnectError><Header {header}/>{error}</MTConnectError>"
        found, following = self._latest.values(), self._next
        if request == "sample":
            found = list(itertools.islice(self._buffer, start - first, start - first + count))
            following = start + len(found)
            self._looks += following == self._next
            self._changed.notify_all()
        # As in a real one, they are grouped by what they are, and not in the order of their sequence.
        stream = f"<Streams><DeviceStream><Events>{''.join(sorted(found))}</Events></DeviceStream></Streams>"
        return 200, f'<MTConnectStreams><Header {header} nextSequence="{following}"/>{stream}</MTConnectStreams>'

    def _handler(self):
        agent = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version, wbufsize, disable_nagle_algorithm = "HTTP/1.1", -1, True

            def do_GET(self):
                with agent._changed:
                    status, text = agent._respond(self.path)
                self.send_response(status)
                self.send_header("Content-Length", str(len(body := text.encode())))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                """Silent."""

        return Handler
