# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV as SDR programs save it: I left and Q right, in RIFF or RF64.

The standard library reads neither floats, RF64, the tuning, nor a file whose sizes were never filled in.
"""

import re
import struct
from datetime import datetime
from pathlib import Path

from ...gnss.errors import SsdpeError
from ..files import file_size, read_part
from ..recording import Capture
from ..text import decode_text
from ..values import parse_time
from .codecs import Plain
from .file_name import fill_in_from_name
from .options import Options
from .storage import Extent, Joined
from .stored import Contents

MAX_CHUNKS = 1000

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 1): "<u1", (_PCM, 2): "<i2", (_PCM, 3): "<i3", (_PCM, 4): "<i4"}
_TYPES |= {(_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8"}
_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_][A-Za-z0-9_ ]{3}")


def has_magic(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _chunk_at(path: Path, offset: int) -> tuple[bytes, int]:
    head = read_part(path, offset, 8)
    return head[:4], int.from_bytes(head[4:], "little")


def _data_size(path: Path, start: int, stated: int, notes: list[str]) -> int:
    """The stated size holds only if the file ends there or another chunk follows.

    A recorder that was stopped short leaves 0 or an old size, and past 4 GB the size wraps round.
    """
    rest, padded = file_size(path) - start, stated + stated % 2
    if rest in (stated, padded):
        return stated
    if stated < rest:
        name, size = _chunk_at(path, start + padded)
        if _CHUNK_NAME.fullmatch(name) and padded + 8 + size <= rest:
            return stated
    elif stated < 0x7FFF0000:  # larger sizes stand for 'unknown'
        notes.append(f"it is cut off: the header promises {stated} bytes of samples and {rest} are there.")
    return rest


def _chunks(path: Path, notes: list[str]) -> dict[bytes, Extent]:
    chunks: dict[bytes, Extent] = {}
    offset, end = 12, file_size(path)
    for _ in range(MAX_CHUNKS):
        if offset + 8 > end:
            break
        name, size = _chunk_at(path, offset)
        if name == b"data":
            if size == 0xFFFFFFFF and b"ds64" in chunks:
                size = int.from_bytes(_body(chunks[b"ds64"])[8:16], "little")
            size = _data_size(path, offset + 8, size, notes)
        chunks.setdefault(name, Extent(path, offset + 8, size))
        offset += 8 + size + size % 2
    return chunks


def _body(chunk: Extent) -> bytes:
    return read_part(chunk.path, chunk.offset, min(chunk.size, 1 << 16))


def _codec_and_rate(path: Path, body: bytes) -> tuple[Plain, float]:
    coding, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", body.ljust(16, b"\0"))
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(body[24:26], "little")
    dtype = _TYPES.get((coding, (bits + 7) // 8))
    if dtype is None or channels not in (1, 2):
        raise SsdpeError(
            f"{path}: has {channels} channel(s) of {bits} bits in WAV coding {coding}. "
            "Save I and Q as two channels of uncompressed PCM or floats."
        )
    return Plain(dtype, real=channels == 1), float(rate_hz)


def _auxiliary(body: bytes) -> tuple[str, float]:
    """Start time as text and centre frequency, from SDR Console's XML or SpectraVue's structure."""
    text = decode_text(body)
    if text.startswith("<"):
        time = re.search(r'\bCurrentTimeUTC="(\d\d)-(\d\d)-(\d{4}) ([\d:]+)"', text)
        centre = re.search(r'\bRadioCenterFreq="(\d{1,12})"', text)
        return time.expand(r"\3-\2-\1 \4") if time else "", float(centre[1]) if centre else 0.0
    *start, centre_hz = struct.unpack_from("<2H2x5H16xI", body.ljust(36, b"\0"))
    return "{:04}-{:02}-{:02} {:02}:{:02}:{:02}.{:03}".format(*start), float(centre_hz)


def _time_if_valid(text: str) -> datetime | None:
    """Programs that have no time for the chunk fill it with zeros."""
    try:
        return parse_time(text)
    except SsdpeError:
        return None


def read(path: Path, options: Options) -> Contents:
    options.allow_only(path, "a WAV file")
    options.check_channel(path, 1)
    if not has_magic(read_part(path, 0, 12)):
        raise SsdpeError(f"{path}: has no WAV header. If it holds bare samples, give --format and --rate.")
    notes: list[str] = []
    chunks = _chunks(path, notes)
    if b"fmt " not in chunks or b"data" not in chunks:
        raise SsdpeError(f"{path}: its WAV header is cut off or damaged. Copy the file again.")
    codec, rate_hz = _codec_and_rate(path, _body(chunks[b"fmt "]))
    contents = Contents("wav", [path], Joined([chunks[b"data"]]), codec, rate_hz, notes=notes)
    if b"auxi" in chunks:
        time, centre_hz = _auxiliary(_body(chunks[b"auxi"]))
        contents.captures, contents.centre_hz = [Capture(0, _time_if_valid(time))], centre_hz or None
    fill_in_from_name(path, contents, options)
    if contents.centre_hz is None and options.if_hz is None:
        notes.append("it does not state its tuning, so L1 is taken to lie at 0 Hz. --if says otherwise.")
    return contents
