# SPDX-License-Identifier: GPL-3.0-or-later
"""Unpacking a compressed file, told by its content, up to a limit."""

import io
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..gnss.errors import SsdpeError
from .files import read_limited, too_large

_MAX_MEMBERS = 1000
_MAX_LAYERS = 2  # a browser may compress a .gz once more


class _Capped(io.BytesIO):
    """Stops its writer with an OverflowError past `limit` bytes."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self.room = limit

    def write(self, data: Any) -> int:
        self.room -= len(data)
        if self.room < 0:
            raise OverflowError
        return super().write(data)


def _members(data: bytes, out: _Capped, decompressor: Callable[[], Any]) -> None:
    """Joined files are several members in a row. One that is cut off gives what it has."""
    magic = data[:2]
    for _ in range(_MAX_MEMBERS):
        member = decompressor()
        out.write(member.decompress(data, out.room + 1))
        data = member.unused_data
        if not data.startswith(magic):
            return
    raise ValueError("too many members")


def _gzip(data: bytes, out: _Capped) -> None:
    _members(data, out, lambda: zlib.decompressobj(zlib.MAX_WBITS + 16))


def _bzip2(data: bytes, out: _Capped) -> None:
    import bz2

    _members(data, out, bz2.BZ2Decompressor)


def _lzw(data: bytes, out: _Capped) -> None:
    import ncompress

    ncompress.decompress(io.BytesIO(data), out)


def _zip(data: bytes, out: _Capped) -> None:
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if len(archive.infolist()) > _MAX_MEMBERS:
            raise ValueError("too many members")
        for entry in archive.infolist():
            if entry.file_size > out.room:
                raise OverflowError
            with archive.open(entry) as member:
                out.write(member.read(out.room) + b"\n")


_UNPACKERS = {b"\x1f\x8b": _gzip, b"\x1f\x9d": _lzw, b"BZh": _bzip2, b"PK\x03\x04": _zip}


def read_unpacked(path: Path, limit_bytes: int, kind: str) -> bytes:
    """The content of a plain, gzip, .Z, bzip2 or zip file."""
    data = read_limited(path, limit_bytes, kind)
    for _ in range(_MAX_LAYERS):
        unpack = next((each for magic, each in _UNPACKERS.items() if data.startswith(magic)), None)
        if unpack is None:
            break
        out = _Capped(limit_bytes)
        try:
            unpack(data, out)
        except OverflowError:
            raise too_large(path, limit_bytes, f"{kind} when unpacked") from None
        except Exception:  # each library has errors of its own, and zipfile half a dozen
            raise SsdpeError(f"{path}: is compressed, and damaged. Download it again.") from None
        data = out.getvalue()
    return data
