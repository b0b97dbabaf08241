# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a recording ahead of the correlator, and lends it the samples where they lie."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from ..frontend.stream import Stream
from ..io.recording import Recording
from ..numerics.arrays import ComplexArray
from ..numerics.threads import all_cores

_LEAST_SAMPLES = 1 << 18  # in a block; for fewer, waking the thread costs too much
_OVERLAP = 2048  # samples that a block repeats, so that it holds its first epoch's margin too


class _Block(NamedTuple):
    first: int
    samples: ComplexArray

    @property
    def end(self) -> int:
        return self.first + len(self.samples)


class ReadAhead:
    """Of samples [first, end). While one block is correlated, another core fills the next.

    Blocks end where epochs of `epoch` samples do, so that next to nothing is copied.
    """

    def __init__(self, recording: Recording, first: int, end: int, epoch: int) -> None:
        self._recording, self._first, self._end, self._epoch = recording, first, end, epoch
        self._length = -(-_LEAST_SAMPLES // epoch) * epoch
        self._buffers = [np.empty(self._length + epoch + _OVERLAP, np.complex64) for _ in range(2)]
        self._thread = ThreadPoolExecutor(1, "ssdpe-read") if all_cores() > 1 else None
        self._block = _Block(first, self._buffers[1][:0])
        self._next = self._order(first, first + self._length)

    def lend(self, stream: Stream | None, start: int, wanted: int) -> ComplexArray:
        """Up to `wanted` samples that follow the last, for `stream` to append."""
        if start == self._block.end:
            if stream:
                stream.give_back()
            self._block = self._next()
            end = self._block.end
            self._next = self._order(end, end + self._length + (start + wanted - end) % self._epoch)
        offset = start - self._block.first
        if stream:
            stream.borrow(self._block.samples, offset)
        return self._block.samples[offset : offset + wanted]

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()

    def _order(self, start: int, end: int) -> Callable[[], _Block]:
        """Gives the function that waits for it."""
        self._buffers.reverse()
        first = max(start - _OVERLAP, self._first)
        read = partial(self._read, _Block(first, self._buffers[0][: min(end, self._end) - first]))
        return self._thread.submit(read).result if self._thread else read

    def _read(self, block: _Block) -> _Block:
        self._recording.read_into(block.first, block.samples)
        return block
