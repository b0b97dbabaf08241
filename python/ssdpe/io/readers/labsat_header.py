# SPDX-License-Identifier: GPL-3.0-or-later
"""LabSat 2 and LabSat 3: a binary header, then 16- or 32-bit words, in one file or a numbered series."""

import re
import struct
from pathlib import Path

import numpy as np

from ...gnss.errors import SsdpeError
from ..files import file_size, folder_entries, read_part
from .codecs import Packed, from_the_top, pairs
from .options import Options
from .storage import Joined, Storage, rest_of
from .stored import Contents

MAX_HEADER_BYTES = 1_000_000

_MAGIC = (bytes(8) + b"LS2", bytes(8) + b"LS3")
_RATE_HZ = 16.368e6  # the header has no field for it
_SAMPLES_SECTION = 2
_GPS = 0
_NUMBERED = re.compile(r"(.*_)(\d{3,4})(\.ls3)", re.IGNORECASE)
# The channels in an instant, by its bits and the header's selector.
_CHANNELS = {(2, 1): (0,), (2, 2): (1,), (4, 3): (0,), (4, 4): (1,), (4, 0): (0, 1)}
_CONSTELLATION_BYTES = (4, 5, 20)
_TWOS_COMPLEMENT = (1.0, 2.0, -2.0, -1.0)
_OFFSET_BINARY = (-2.0, -1.0, 1.0, 2.0)


def has_magic(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def _header(path: Path) -> bytes:
    """Empty if the file does not begin with one."""
    size = file_size(path)
    head = read_part(path, 0, 16)
    if not has_magic(head):
        return b""
    length = int.from_bytes(head[12:], "little")
    if not 16 <= length <= min(size, MAX_HEADER_BYTES):
        raise SsdpeError(f"{path}: its LabSat header is cut off or damaged. Copy the file again.")
    return read_part(path, 0, length)


def _description(path: Path, header: bytes) -> bytes:
    offset = 16
    while offset + 12 <= len(header):
        section, length = struct.unpack_from("<HI", header, offset)
        if section == _SAMPLES_SECTION:
            return header[offset + 6 :].ljust(21, b"\xff")
        offset += 6 + length
    raise SsdpeError(f"{path}: its LabSat header does not describe the samples. Copy the file again.")


def _series(path: Path, notes: list[str]) -> list[Path]:
    """`path` and the files that follow it without a break in their numbers."""
    named = _NUMBERED.fullmatch(path.name)
    if not named:
        return [path]
    matches = filter(None, (_NUMBERED.fullmatch(entry.name) for entry in folder_entries(path.parent)))
    names = {int(match[2]): match[0] for match in matches if match[1].lower() == named[1].lower()}
    series, number = [path], int(named[2]) + 1
    while number in names:
        series.append(path.parent / names[number])
        number += 1
    if number < max(names, default=0):
        notes.append(
            f"file number {number} of the series is missing, so reading ends with {series[-1].name}."
        )
    return series


def _choose(path: Path, description: bytes, channels: tuple[int, ...], options: Options) -> int:
    options.check_lettered_channel(path, channels)
    if options.channel is not None:
        return options.channel
    for channel in channels:
        if description[_CONSTELLATION_BYTES[channel]] == _GPS:
            return channel
    raise SsdpeError(f"{path}: its header lists no GPS channel. If that is wrong, name one with --channel.")


def _two_bit_levels(storage: Storage) -> tuple[float, ...]:
    """Sources disagree on the coding. Noise favours the inner levels, which offset binary codes 01 and 10."""
    raw = np.empty(min(storage.size, 1 << 16), np.uint8)
    storage.read_into((storage.size - len(raw)) // 2, raw.data)
    count = 4 * len(raw)
    unlike = int(np.unpackbits(((raw ^ raw >> 2) & 0x33).astype(np.uint8)).sum())
    return _OFFSET_BINARY if unlike - count / 2 > 2.5 * count**0.5 else _TWOS_COMPLEMENT  # five sigma


def _two_bit_codec(levels: tuple[float, ...]) -> Packed:
    """From the top, an instant is I's high bit, Q's high bit, I's low bit and Q's low bit."""
    table = [
        complex(levels[code >> 2 & 2 | code >> 1 & 1], levels[code >> 1 & 2 | code & 1]) for code in range(16)
    ]
    return Packed(2, from_the_top(4, 4), table)


def _one_bit_codec(instant_bits: int, position: int) -> Packed:
    word_bytes = 4 if instant_bits == 6 else 2
    shifts = from_the_top(8 * word_bytes // instant_bits, instant_bits, instant_bits - 2 - 2 * position)
    return Packed(word_bytes, shifts, pairs((-1.0, 1.0)))


def read(path: Path, options: Options) -> Contents:
    header = _header(path)
    if not header:
        raise SsdpeError(
            f"{path}: does not begin with a LabSat 2 or 3 header. "
            "Of a numbered series, name the first file; for other data, give its --format."
        )
    description = _description(path, header)
    bits, selector = description[1:3]
    channels = (0, 1, 2) if bits == 6 else _CHANNELS.get((bits, selector))
    if channels is None:
        raise SsdpeError(
            f"{path}: its header gives an unknown layout ({bits} bits, channel selector {selector})."
        )
    channel = _choose(path, description, channels, options)
    notes: list[str] = []
    if description[_CONSTELLATION_BYTES[channel]] != _GPS:
        notes.append("the header does not list the chosen channel as GPS.")
    files = _series(path, notes)
    storage = Joined(rest_of(file, len(_header(file))) for file in files)
    if bits == 2 * len(channels):
        options.allow_only(path, "one-bit LabSat 2 or 3 data")
        codec = _one_bit_codec(bits, channels.index(channel))
    else:
        options.allow_only(path, "LabSat 2 or 3", "levels")
        codec = _two_bit_codec(options.checked_levels(path, 4) or _two_bit_levels(storage))
    return Contents(header[8:11].decode().lower(), files, storage, codec, _RATE_HZ, notes=notes)
