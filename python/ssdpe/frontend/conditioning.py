# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives clean samples at a working rate."""

import math

from .cleaning import Cleaner, Conditioned
from .resampling import Resampler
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
        clean, step = self._cleaner.take(stretch, begin, end), self._resampler.step
        count = math.ceil((end - begin) / step - 1e-6) + 2 * self._margin
        samples = self._resampler.resample(clean.samples, self._cleaner.margin - self._margin * step, count)
        return Conditioned(samples, clean.fault, clean.real, clean.interference)
