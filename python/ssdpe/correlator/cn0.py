# SPDX-License-Identifier: GPL-3.0-or-later
"""Each satellite's signal strength, averaged for longer the weaker it is."""

import math

import numpy as np

from ..gnss.systems import Satellite
from ..numerics.arrays import BoolArray, FloatArray, IntArray, short_kernel
from ..numerics.rows import Rows

_HISTORY = 128  # epochs
_LEAST_SNR = 0.8  # 16 dB-Hz at 20 ms
# The worst cross-correlation of C/A codes is 21 dB down, and noise may double what is measured of it.
_LEAK, _ON_LINE_LEAK = 1 / 200, 1 / 60


class Cn0Estimator:
    """Tells whether each signal is there, and how strong. A sudden change restarts its average."""

    def __init__(self) -> None:
        self._history, self._lengths = Rows(np.zeros(_HISTORY)), Rows(0)  # newest first

    def forget(self) -> None:
        self._lengths.clear()

    def update(self, satellites: tuple[Satellite, ...], strength: FloatArray) -> FloatArray:
        """Signal power over the noise of one correlation; 0 where no signal can be shown."""
        return _update(self._history.of(satellites), self._lengths.of(satellites), strength)


@short_kernel
def may_be_leak(snr: FloatArray, doppler_hz: FloatArray, width_hz: float) -> BoolArray:
    """Which signals may be only a stronger one's cross-correlation.

    Codes of 1 ms leak most where the Dopplers differ by whole kilohertz, to within `width_hz`.
    """
    leaks = np.zeros(len(snr), np.bool_)
    for s, other in np.ndindex(len(snr), len(snr)):
        on_line = abs((doppler_hz[s] - doppler_hz[other] + 500) % 1000 - 500) < width_hz
        leaks[s] |= snr[s] < (_ON_LINE_LEAK if on_line else _LEAK) * snr[other]
    return leaks


@short_kernel
def _steady_length(history: FloatArray, length: int, null_variance: float) -> int:
    """How many of the newest epochs agree with each other."""
    total, recent, n = history[:length].sum(), 0.0, 0
    for n in range(1, length // 2 + 1):
        recent += history[n - 1]
        if n & (n - 1) == 0:
            new, old = recent / n, (total - recent) / (length - n)
            level = max(new, old, 0.0)
            sigma = math.sqrt((null_variance + 2 * level) * (1 / n + 1 / (length - n)))
            if abs(new - old) > 4 * sigma + 0.2 * level:
                return n
    return length


@short_kernel
def _update(history: FloatArray, lengths: IntArray, strength: FloatArray) -> FloatArray:
    snr = np.zeros(len(lengths))
    for s in range(len(lengths)):
        own, variance = history[s], strength[1, s]
        length = min(lengths[s] + 1, _HISTORY)
        for n in range(length - 1, 0, -1):
            own[n] = own[n - 1]
        own[0] = strength[0, s]
        length = lengths[s] = _steady_length(own, length, variance)
        total, used = 0.0, 0
        while used < length and (used < 8 or total < 400):  # 400 gives C/N0 to 0.3 dB
            total, used = total + own[used], used + 1
        # Noise alone passes about once in ten thousand; its tail is long when few epochs are averaged.
        if total / used > max(3.5 * math.sqrt(variance / used) + 4.5 / used, _LEAST_SNR):
            snr[s] = total / used
    return snr
