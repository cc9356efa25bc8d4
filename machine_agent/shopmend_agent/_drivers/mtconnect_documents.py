"""Asks an MTConnect agent over HTTP, and reads its XML within limits."""

import http.client
import time
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn
from urllib.parse import urlsplit
from xml.parsers import expat

MAX_BYTES = 8 * 2**20
MAX_DEPTH = 50
MAX_ELEMENTS = 100_000
_LONGEST_TEXT = 500
_CHUNK_BYTES = 65_536


class Element(NamedTuple):
    """`device` is the name of the device that it stands in."""

    tag: str
    attributes: dict[str, str]
    text: str
    device: str


@dataclass
class Document:
    """Of its elements, only devices, data items, observations and errors."""

    kind: str = ""
    header: dict[str, str] = field(default_factory=dict)
    elements: list[Element] = field(default_factory=list)


class _Reader:
    def __init__(self) -> None:
        self.document = Document()
        self._open: list[Element] = []
        self._count = 0

    def new_parser(self) -> expat.XMLParserType:
        """It is not kept here, since the circle would hold each document in memory until a full collection."""
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._text, self._refuse_doctype
        return parser

    def _refuse_doctype(self, *_: object) -> NoReturn:
        raise ValueError("it has a DOCTYPE, which could define entities")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, self._count = name.rpartition(":")[2], self._count + 1
        if len(self._open) >= MAX_DEPTH or self._count > MAX_ELEMENTS:
            raise ValueError(f"it has more than {MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements")
        self.document.kind = self.document.kind or tag
        device = attributes.get("name", "") if tag == "Device" else self._open[-1].device if self._open else ""
        self._open.append(Element(tag, attributes, "", device))

    def _text(self, text: str) -> None:
        last = self._open[-1]
        self._open[-1] = last._replace(text=(last.text + text).lstrip()[:_LONGEST_TEXT])

    def _end(self, _: str) -> None:
        element = self._open.pop()
        if element.tag == "Header":
            self.document.header = element.attributes
        elif element.tag in ("Device", "DataItem") or not {"dataItemId", "errorCode"}.isdisjoint(element.attributes):
            self.document.elements.append(element._replace(text=element.text.strip()))
        elif len(self._open) == 2 and self._open[1].tag == "Errors":  # from version 2.6, the tag names the error
            self.document.elements.append(element)


class MtConnectLink:
    """It only ever sends GET, and follows no redirect. Raises OSError."""

    def __init__(self, url: str, timeout: float) -> None:
        parts = urlsplit(url)
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        self._connection = kind(parts.netloc, timeout=timeout)
        self._url, self._path, self._timeout = url.rstrip("/"), parts.path.rstrip("/"), timeout

    def get(self, request: str) -> Document:
        """An error document is returned like any other, since agents send one under several statuses."""
        try:
            return self._get(request)
        except (OSError, http.client.HTTPException) as error:
            cause = f"does not answer: {getattr(error, 'strerror', None) or error or 'no reason was given'}"
        except (expat.ExpatError, ValueError, LookupError) as error:
            cause = f"gave an answer that is not MTConnect: {error}"
        self.close()
        raise OSError(f"{self._url} {cause}")

    def close(self) -> None:
        self._connection.close()

    def _get(self, request: str) -> Document:
        self._connection.request("GET", f"{self._path}/{request}", headers={"Accept": "application/xml"})
        response, reader, size = self._connection.getresponse(), _Reader(), 0
        parser, deadline = reader.new_parser(), time.monotonic() + 4 * self._timeout
        try:
            while chunk := response.read1(_CHUNK_BYTES):
                if (size := size + len(chunk)) > MAX_BYTES or time.monotonic() > deadline:
                    raise ValueError(f"it is over {MAX_BYTES // 2**20} MiB, or does not end")
                parser.Parse(chunk)
            parser.Parse(b"", True)
            if not reader.document.kind.startswith("MTConnect"):
                raise ValueError(f"it begins with <{reader.document.kind[:40]}>")
        except (expat.ExpatError, ValueError):
            if response.status != http.HTTPStatus.OK:
                raise ValueError(f"its status is {response.status}") from None
            raise
        response.close()
        return reader.document
