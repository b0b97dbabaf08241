# SPDX-License-Identifier: GPL-3.0-or-later
"""The one decoder for text files, however an editor or a system saved them."""

import codecs
from pathlib import Path

from .files import read_limited

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_REPLACEMENTS = (
    ("\r\r\n", "\n"),  # CRLF converted to CRLF once more
    ("\r\n", "\n"),
    ("\r", "\n"),
    ("\ufeff", ""),  # joined files have marks in the middle too
    ("\u200b", ""),
    ("\u00a0", " "),
    ("\u202f", " "),
)


def _marked_encoding(data: bytes) -> str | None:
    """By the byte-order mark, or by the zero bytes that ASCII characters have in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def decode_text(data: bytes) -> str:
    """Text with plain spaces, LF line ends and no byte-order mark. Never fails."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # keys and numbers are ASCII in every code page
    for old, new in _REPLACEMENTS:
        text = text.replace(old, new)
    return text.rstrip("\x1a\0")  # the end mark of DOS, and padding


def read_text(path: Path, limit_bytes: int, kind: str) -> str:
    return decode_text(read_limited(path, limit_bytes, kind))


def quoted(value: object) -> str:
    """A user's value, short and on one line, for an error message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
