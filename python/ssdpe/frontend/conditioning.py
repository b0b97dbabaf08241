# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives clean samples at a working rate."""

import math
from typing import NamedTuple

from ..numerics.arrays import ComplexArray, IntArray
from ..numerics.quantising import Quantised, quantise_each, room_to_quantise
from .cleaning import Cleaner, Conditioned
from .resampling import Resampler
from .stream import Stretch


class Room(NamedTuple):
    """Buffers with a row for each span."""

    floats: ComplexArray
    integers: IntArray
    padding: int


class Conditioner:
    """Several may share a cleaner, each with its own rate."""

    def __init__(self, cleaner: Cleaner, rate_hz: float, margin: int = 0) -> None:
        self._cleaner, self._margin = cleaner, margin
        self._resampler = Resampler(cleaner.rate_hz, rate_hz)
        needed = math.ceil((margin + 1) * self._resampler.step) + self._resampler.margin
        cleaner.margin = max(cleaner.margin, needed)

    def take(self, stretch: Stretch, begin: int, end: int) -> Conditioned:
        """Raw samples [begin, end) at the working rate, with `margin` more on either side."""
        clean = self._cleaner.take(stretch, begin, end)
        samples = self._resampler.resample(clean.samples, *self._outputs(end - begin))
        return Conditioned(samples, clean.fault, clean.real, clean.interference)

    def room(self, length: int, count: int, padding: int) -> Room:
        """For `quantise_each`, with a row for each of `count` spans."""
        outputs = self._outputs(length)[1]
        return Room(self._resampler.room(count, outputs), room_to_quantise(count, outputs, padding), padding)

    def quantise_each(self, samples: ComplexArray, length: int, count: int, room: Room) -> list[Quantised]:
        """What `take` gives for `count` spans in a row that need no cleaning, quantised. Any thread may ask.

        `samples` begin with the cleaner's margin before the first.
        """
        outputs = self._outputs(length)
        resampled, stride = self._resampler.resample_each(samples, *outputs, length, room.floats[:count])
        return quantise_each(resampled, stride, room.padding, room.integers[:count])

    def _outputs(self, length: int) -> tuple[float, int]:
        """Of a span: where the first lies among the cleaner's samples, and how many there are."""
        step = self._resampler.step
        return self._cleaner.margin - self._margin * step, math.ceil(length / step - 1e-6) + 2 * self._margin
