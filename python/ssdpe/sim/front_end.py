# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end's filter, and a code period as it looks behind that filter."""

import math
from collections.abc import Sequence

import numpy as np

from ..gnss.signal import Component
from ..gnss.systems import Satellite
from ..numerics.arrays import FloatArray, IntArray, kernel

SEGMENT = 256  # samples that the kernels make at a time
PHASES = 16  # table rows per sample; interpolating between them misplaces a chip by under 1e-4 sample

_SINC_LOBES = 16
_LONGEST_REACH = 128
_KAISER_BETA = 3.4  # 40 dB stop band
_STEP_POINTS = 512  # per sample

# Step of the uniform quantiser with the least squared error for unit Gaussian input (Max, 1960).
QUANTISER_STEPS = {1: 1.596, 2: 0.9957, 3: 0.586, 4: 0.3352, 5: 0.1881, 6: 0.1041, 7: 0.0569, 8: 0.0308}


class FrontEnd:
    """A linear-phase low pass without delay, 6 dB down at ±bandwidth/2. Time is in samples."""

    def __init__(self, rate_hz: float, bandwidth_hz: float) -> None:
        self._rate_hz = rate_hz
        self._width = bandwidth_hz / rate_hz
        self.reach = min(2 * math.ceil(_SINC_LOBES / self._width / 2), _LONGEST_REACH)  # even
        self.lead = self.reach + SEGMENT + 2  # zeros before a period, so that any segment fits the table
        taps = self.impulse_response(np.arange(-self.reach, self.reach + 1.0))
        self.taps = (taps / taps.sum()).astype(np.float32)

    def impulse_response(self, time: FloatArray) -> FloatArray:
        """Not normalised; `time` must lie within the filter's reach."""
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (time / self.reach) ** 2))
        return np.sinc(self._width * time) * window

    def code_tables(
        self, codes: Sequence[tuple[Satellite, Component]]
    ) -> tuple[FloatArray, IntArray, FloatArray]:
        """One filtered period of each code with its tails, side by side; where each begins; and its length.

        [p, begin + k] is at k - lead + p / PHASES.
        """
        edges = np.linspace(-self.reach, self.reach, 2 * self.reach * _STEP_POINTS + 1)
        step = np.append(0, np.cumsum(self.impulse_response((edges[1:] + edges[:-1]) / 2)))
        periods = np.array([self._rate_hz * satellite.signal.period_s for satellite, _ in codes])
        bounds = np.cumsum([0, *(math.ceil(period) + 2 * self.lead for period in periods)])
        tables = np.empty((PHASES + 1, bounds[-1]), np.float32)
        for (satellite, component), period, table in zip(codes, periods, np.hsplit(tables, bounds[1:-1])):
            levels = np.kron(component.code(satellite.number), satellite.signal.chip)
            times = self.lead + np.arange(len(levels) + 1) * period / len(levels)
            jumps, size = np.diff(levels, prepend=0, append=0), (table.shape[1] + 1) * PHASES
            # Each edge is an ideal step at the next table point, plus the filter's ringing round it.
            wave: FloatArray = np.cumsum(np.bincount(np.ceil(times * PHASES).astype(int), jumps, size))
            wave += _ringing(step / step[-1], self.reach, times, jumps, size)
            table[:PHASES] = wave.reshape(-1, PHASES).T[:, :-1]
            table[PHASES] = wave[PHASES::PHASES]
        return tables, bounds[:-1], periods


@kernel
def _ringing(step: FloatArray, reach: int, times: FloatArray, jumps: FloatArray, size: int) -> FloatArray:
    """At each table point, the filter's response to the jumps less that of ideal steps."""
    ringing = np.zeros(size)
    for edge in np.nonzero(jumps)[0]:
        after = math.ceil(times[edge] * PHASES)
        for point in range(after - reach * PHASES, after + reach * PHASES):
            at = (point / PHASES - times[edge] + reach) * _STEP_POINTS
            below = int(at)
            level = (step[below + 1] - step[below]) * (at - below) + step[below]
            ringing[point] += (level - (point >= after)) * jumps[edge]
    return ringing
