"""The QR code of a job, for printed work lists. A tablet's scanner types its text."""

import io

import segno

from shopmend import InputError


def code_picture(text: str) -> bytes:
    """As SVG."""
    if not text:
        raise InputError("a code needs a text")
    try:
        code = segno.make_qr(text, error="m", encoding="utf-8", eci=not text.isascii())
    except ValueError:
        raise InputError(f"a text of {len(text):,} characters does not fit into a code") from None
    picture = io.BytesIO()
    code.save(picture, kind="svg", light="#fff", omitsize=True)
    return picture.getvalue()
