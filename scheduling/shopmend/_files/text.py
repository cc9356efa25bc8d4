"""From a file to its bytes, and from bytes to text."""

import codecs
import re
from pathlib import Path

from shopmend._files.atomic import FilePath
from shopmend._files.limits import MAX_FILE_BYTES, require_within
from shopmend._files.options import remark
from shopmend._model.errors import InputError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OLD_WORKBOOK, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
WORKBOOKS = OLD_WORKBOOK, _ZIP
_OTHER_FILES = (
    (OLD_WORKBOOK, "a workbook, not text"),
    (_ZIP, "a workbook or a zip archive, not text"),
    (b"%PDF", "a PDF file, not text"),
    (b"\x1f\x8b", "compressed with gzip; unpack it first"),
)
# Western text has accents here and there. Whole words of high bytes are another script, or UTF-8 with a damaged spot.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def load(path: FilePath) -> bytes:
    try:
        with Path(path).open("rb") as file:
            require_within(Path(path).stat().st_size, MAX_FILE_BYTES, "bytes")
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    require_within(len(data), MAX_FILE_BYTES, "bytes")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends. A byte-order mark counts for more than `encoding`."""
    for mark, what in _OTHER_FILES:
        if data.startswith(mark):
            raise InputError(f"this is {what}")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = _as_windows_text(data, error.start, encoding)
    except UnicodeError:
        raise InputError(f"this is not {encoding} text") from None
    except (LookupError, ValueError):  # the latter for a zero byte in its name
        raise InputError(f"there is no encoding {shown(encoding)}") from None
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not a text file: it holds zero bytes")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_text(data: bytes, offset: int, encoding: str | None) -> str:
    line = data.count(b"\n", 0, offset) + 1
    if encoding:
        raise InputError(f"line {line}: this is not {encoding} text")
    if b"\x00" in data:
        raise InputError("this is not a text file: it holds zero bytes")
    if _NOT_WESTERN.search(data):
        raise InputError(
            f"line {line}: this is not UTF-8 text; name its code page with --encoding, such as cp1250, cp1251 or cp932"
        )
    text = data.decode("cp1252")
    word = re.findall(r"\w*$", text[max(0, offset - 20) : offset])[0] + re.findall(r"^.\w*", text[offset:][:20])[0]
    remark(f"line {line} is not UTF-8, and was read as Windows-1252: {shown(word)}; if that is wrong, use --encoding")
    return text
