# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end's filter, and a code period as it looks behind that filter."""

import math

import numpy as np

from ..gnss.arrays import FloatArray
from ..gnss.signal import GPS_L1CA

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
        self.period = rate_hz * GPS_L1CA.period_s
        self._width = bandwidth_hz / rate_hz
        self.reach = min(2 * math.ceil(_SINC_LOBES / self._width / 2), _LONGEST_REACH)  # even
        self.lead = self.reach + SEGMENT + 2  # zeros before a period, so that any segment fits the table
        taps = self.impulse_response(np.arange(-self.reach, self.reach + 1.0))
        self.taps = (taps / taps.sum()).astype(np.float32)

    def impulse_response(self, time: FloatArray) -> FloatArray:
        """Not normalised; `time` must lie within the filter's reach."""
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (time / self.reach) ** 2))
        return np.sinc(self._width * time) * window

    def code_tables(self, prns: tuple[int, ...]) -> FloatArray:
        """One filtered period of each code with its tails: [satellite, p, k] is at k - lead + p / PHASES."""
        edges = np.linspace(-self.reach, self.reach, 2 * self.reach * _STEP_POINTS + 1)
        step = np.append(0, np.cumsum(self.impulse_response((edges[1:] + edges[:-1]) / 2)))
        columns = math.ceil(self.period) + 2 * self.lead
        chip_edges = self.lead + np.arange(GPS_L1CA.code_length + 1) * self.period / GPS_L1CA.code_length
        # Each chip edge is an ideal step at the next table point, plus the filter's ringing round it.
        after = np.ceil(chip_edges * PHASES).astype(int)
        around = np.arange(-self.reach * PHASES, self.reach * PHASES)
        points = after[:, None] + around
        ringing: FloatArray = np.interp(points / PHASES - chip_edges[:, None], edges, step / step[-1])
        ringing -= around >= 0
        tables = np.empty((len(prns), PHASES + 1, columns), np.float32)
        size = (columns + 1) * PHASES
        for table, prn in zip(tables, prns):
            jumps = np.diff(GPS_L1CA.code(prn), prepend=0, append=0)
            wave = np.cumsum(np.bincount(after, jumps, size))
            wave += np.bincount(points.ravel(), (ringing * jumps[:, None]).ravel(), size)
            table[:PHASES] = wave.reshape(-1, PHASES).T[:, :-1]
            table[PHASES] = wave[PHASES::PHASES]
        return tables
