# SPDX-License-Identifier: GPL-3.0-or-later
"""Where ION metadata puts the bits of a stream, and how they become samples.

A chunk is a row of words, read as one string of bits from the top of the first word. It holds as many
lumps as fit; a lump holds `packedbits` of each stream in turn, and those hold `ratefactor` samples.
"""

import re

import numpy as np

from ...gnss.errors import SsdpeError
from ...numerics.arrays import ComplexArray, FloatArray, IntArray
from ..text import quoted
from .codecs import Codec
from .ion_meta import Node

_MOST_WORDS = 4096  # in a chunk; real ones have a few
_MOST_TABLE_BITS = 16
_WIDE_TYPES = {("FP", 32): ">f4", ("FP", 64): ">f8", ("TC", 32): ">i4"}
_FORMAT = re.compile(r"(if)(n?)|(i)(n?)(q)(n?)|(q)(n?)(i)(n?)")


class Fields(Codec):
    """Each value is `bits` wide and begins at one of `starts` in the bytes `order` of a group.

    `starts` is (sample, part): I and then Q, or one real part. `signs` multiply the parts.
    """

    def __init__(
        self,
        size: int,
        order: IntArray,
        starts: IntArray,
        bits: int,
        coding: FloatArray | str,
        signs: list[int],
    ) -> None:
        self.group_bytes = self.word_bytes = size
        self.group_samples, self.real = len(starts), len(signs) == 1
        self._coding, self._signs = coding, np.array(signs, np.float32)
        width = bits // 8 if isinstance(coding, str) else 3
        self._bytes = order[np.minimum(starts[..., None] // 8 + np.arange(width), len(order) - 1)]
        self._shifts = 8 * width - bits - starts % 8

    def decode(self, raw: IntArray, out: ComplexArray) -> None:
        groups, parts = raw.reshape(-1, self.group_bytes), out.view(np.float32).reshape(-1, 2)
        if self.real:
            parts[:, 1] = 0
        if isinstance(self._coding, str):
            values = groups.take(self._bytes.ravel(), axis=1).view(self._coding)
            with np.errstate(all="ignore"):  # any bytes may turn up as floats
                parts[:, : len(self._signs)] = values.reshape(len(out), -1) * self._signs
        else:
            from .kernels import unpack_scattered

            unpack_scattered(groups, self._bytes, self._shifts, self._coding, self._signs, parts)


def _levels(encoding: str, bits: int) -> FloatArray | None:
    """The level of each code. A final A means "adjusted": odd levels, even about zero."""
    code, half = np.arange(2**bits), 2 ** (bits - 1)
    if encoding == "SIGN":
        return np.array([1.0, -1.0]) if bits == 1 else None
    kind, adjusted = encoding[:2], encoding[2:] == "A"
    if kind in ("SM", "MS"):
        negative, magnitude = divmod(code, half) if kind == "SM" else divmod(code, 2)[::-1]
        levels = (1 - 2 * negative) * (2 * magnitude + 1 if adjusted else magnitude)
    else:
        rank = {"OB": code, "TC": code ^ half, "OG": np.argsort(code ^ code >> 1)}.get(kind)
        if rank is None:
            return None
        levels = 2 * (rank - half) + 1 if adjusted else rank - half
    return levels if encoding[2:] in ("", "A") else None


def _coding(stream: Node, bits: int) -> FloatArray | str:
    """A table of levels, or the numpy type of values that are too wide for one."""
    encoding = stream.text("encoding").upper().replace("INT8", "TC").replace("INT16", "TC")
    if (encoding, bits) in _WIDE_TYPES:
        return _WIDE_TYPES[encoding, bits]
    levels = _levels(encoding, bits) if bits <= _MOST_TABLE_BITS else None
    if levels is None:
        raise stream.unsupported(f"the <encoding> {quoted(stream.text('encoding'))} with {bits} bits")
    return levels.astype(np.float32)


def _parts(stream: Node) -> list[tuple[int, int]]:
    """For I and then Q, or for the one real part: its place in a sample, and its sign."""
    match = _FORMAT.fullmatch(stream.text("format").lower())
    if not match:
        raise stream.unsupported(f"the <format> {quoted(stream.text('format'))}")
    names, marks = ([word for word in match.groups()[first::2] if word is not None] for first in (0, 1))
    return [(place, -1 if marks[place] else 1) for place in sorted(range(len(names)), key=names.__getitem__)]


def chunk_bytes(chunk: Node) -> int:
    return chunk.count("sizeword", 1, 8) * chunk.count("countwords", 1, _MOST_WORDS)


def _byte_order(chunk: Node) -> IntArray:
    """The chunk's bytes, from the top of its string of bits."""
    order = np.arange(chunk_bytes(chunk)).reshape(-1, chunk.count("sizeword"))
    if chunk.choice("endian", "little", "big") == "little":
        order = order[:, ::-1]
    return (order[::-1] if chunk.choice("wordshift", "left", "right") == "right" else order).ravel()


def _in_time(node: Node, starts: IntArray) -> IntArray:
    """What is shifted in from the left, towards the right, has its earliest in the lowest bits."""
    return starts[::-1] if node.choice("shift", "left", "right") == "right" else starts


def _sample_starts(chunk: Node, stream: Node, sample_bits: int) -> IntArray:
    """The first bit in the chunk of each of the stream's samples, earliest first."""
    lump, chunk_bits = chunk.one("lump"), 8 * chunk_bytes(chunk)
    streams = lump.all("stream")
    widths = [each.count("packedbits", 1, chunk_bits) for each in streams]
    index, count = streams.index(stream), stream.count("ratefactor", 1, chunk_bits)
    lumps, padding = divmod(chunk_bits, sum(widths))
    spare = widths[index] - count * sample_bits
    if not lumps or spare < 0:
        raise SsdpeError(
            f"{stream.where('packedbits')} must hold {count} sample(s) of {sample_bits} bits, "
            f"and those of all streams must fit a chunk of {chunk_bits} bits."
        )
    first = sum(widths[:index])
    first += padding if chunk.choice("padding", "none", "head", "tail") == "head" else 0
    first += spare if stream.choice("alignment", "left", "right") == "right" else 0
    lump_starts = _in_time(lump, sum(widths) * np.arange(lumps))
    return first + np.add.outer(lump_starts, _in_time(stream, sample_bits * np.arange(count))).ravel()


def stream_codec(block: Node, chunk: Node, stream: Node, mirrored: bool) -> Codec:
    """Its group is one round of the block's chunks. `mirrored` negates Q."""
    chunks, bits = block.all("chunk"), stream.count("quantization", 1, 64)
    if (
        sum(each.id == stream.id for one in chunks for each in one.one("lump").all("stream")) > 1
        and stream.id
    ):
        raise stream.unsupported("one stream at several places of a <block>")
    places, signs = map(list, zip(*_parts(stream)))
    if mirrored and len(signs) == 2:
        signs[1] *= -1
    starts = _sample_starts(chunk, stream, bits * len(places))[:, None] + bits * np.array(places)
    coding, sizes = _coding(stream, bits), [chunk_bytes(each) for each in chunks]
    if isinstance(coding, str) and (starts % 8).any():
        raise stream.unsupported(f"values of {bits} bits that do not begin on a byte")
    order = sum(sizes[: chunks.index(chunk)]) + _byte_order(chunk)
    return Fields(sum(sizes), order, starts, bits, coding, signs)
