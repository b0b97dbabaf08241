# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives clean samples at a working rate."""

import math

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, IntArray, kernel
from ..numerics.quantising import Quantised, quantise_into, room_to_quantise
from .cleaning import Cleaner, Conditioned
from .resampling import Plan, Resampler, resample_into, room_for
from .stream import Stretch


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

    def room(self, length: int, count: int, padding: int) -> IntArray:
        """For `quantise_each`, with a row for each of `count` spans."""
        return room_to_quantise(count, self._outputs(length)[1], padding)

    def quantise_each(
        self, samples: ComplexArray, length: int, padding: int, room: IntArray
    ) -> list[Quantised]:
        """What `take` gives for spans in a row that need no cleaning, quantised. Any thread may ask.

        `samples` begin with the cleaner's margin before the first.
        """
        (first, count), figures = self._outputs(length), np.empty((len(room), 2))
        if room.shape[1] != 2 * count + 4 * padding:
            raise ValueError("the room was made for other spans")
        plan = self._resampler.plan(len(samples) - (len(room) - 1) * length, first, count)
        _quantise_each(samples, length, plan, room_for(count), padding, room, figures)
        return [Quantised(values, *own) for values, own in zip(room, figures.tolist())]

    def operations(self, length: int) -> int:
        """The resampler's, for one span."""
        return self._resampler.operations(self._outputs(length)[1])

    def _outputs(self, length: int) -> tuple[float, int]:
        """Of a span: where the first lies among the cleaner's samples, and how many there are."""
        step = self._resampler.step
        return self._cleaner.margin - self._margin * step, math.ceil(length / step - 1e-6) + 2 * self._margin


@kernel
def _quantise_each(
    samples: ComplexArray,
    stride: int,
    plan: Plan,
    scratch: ComplexArray,
    padding: int,
    room: IntArray,
    figures: FloatArray,
) -> None:
    """One span after another, so that its floats stay in the core's own cache."""
    count = room.shape[1] // 2 - 2 * padding
    for n in range(len(room)):
        if len(plan.taps):
            resample_into(samples[n * stride :], plan, scratch)
        span = scratch if len(plan.taps) else samples[n * stride + plan.start :]
        figures[n, 0], figures[n, 1] = quantise_into(span[:count], padding, room[n])
