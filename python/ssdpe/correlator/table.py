# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over an epoch's samples gives a small table from which every correlation value follows.

With K samples per chip, a code period's correlation at every whole-sample lag is the sum of
one window of samples per chip, weighted by the chip and the carrier. Fractions of a sample
are left to `curves`, so the replica is band-limited and moves without steps.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..gnss.signal import Signal
from ..gnss.systems import GPS
from ..numerics.arrays import ComplexArray, FloatArray, IntArray, vector_kernel
from ..numerics.simd import CLASSES, LANES
from .period import PULSE_LEAD, PULSE_TAPS, correlate_period, pulse_table


@dataclass(frozen=True)
class Replicas:
    """Each satellite's local signal at the middle of the epoch, where its carrier phase is 0."""

    prns: IntArray
    code_periods: FloatArray  # the satellite's clock, in code periods from any whole period
    doppler_hz: FloatArray


@dataclass(frozen=True)
class Table:
    """Sums per satellite and code period, scaled so that over the epoch a signal adds up to its amplitude."""

    lags: ComplexArray  # (satellite, period, lag), at whole samples
    prompt_lag: FloatArray  # (satellite, period): where among `lags` the replica lies
    pieces: ComplexArray  # (satellite, period, piece): finer sums at the replica's own delay
    prompts: ComplexArray  # (satellite, period): the pieces added up
    share: FloatArray  # (satellite, period): the period's part of the epoch
    first_period: IntArray  # (satellite,): the count of period 0, on the scale of `code_periods`
    first_piece_s: FloatArray  # (satellite,): middle of piece 0, from the middle of the epoch
    piece_s: FloatArray  # (satellite,)
    noise: FloatArray  # (satellite,): variance of one whole-epoch correlation, from the pieces' scatter
    reach: int  # whole samples of lag on either side of the replica
    sample_m: float


class Correlator:
    """Correlates samples at `per_chip` times the chip rate over delays of ±`reach_m`."""

    def __init__(self, signal: Signal, per_chip: int, reach_m: float) -> None:
        self.signal = signal
        self.per_chip = per_chip
        self.rate_hz = per_chip * signal.chip_rate_hz
        self._sample_m = signal.chip_m / per_chip
        self._reach = math.ceil(reach_m / self._sample_m + 0.5)
        self._width = LANES * math.ceil((2 * self._reach + PULSE_TAPS + per_chip) / LANES)
        self.margin = self._width + per_chip + LANES  # samples needed on either side of the epoch
        self._codes = np.zeros((max(GPS.numbers) + 1, signal.code_length), np.float32)
        for prn in GPS.numbers:
            self._codes[prn] = signal.data.code(prn)
        self._piece_chips = max(n for n in range(1, 129) if signal.code_length % n == 0)

    def multiply_adds(self, duration_s: float) -> float:
        """Real ones that the windows of one satellite take."""
        return 4 * self._width * duration_s * self.signal.chip_rate_hz

    def correlate(self, samples: ComplexArray, duration_s: float, replicas: Replicas) -> Table:
        """`samples` start `margin` samples before the epoch, and end at least as many after it."""
        length = duration_s * self.rate_hz
        if len(samples) < int(length) + 2 * self.margin:
            raise ValueError("the correlator needs its margin on either side of the epoch")
        stretch = 1 / (1 + replicas.doppler_hz / self.signal.carrier_hz)
        lags, prompt_lag, pieces, prompts, share, first_period, first_piece, noise = _correlate(
            samples, self.margin + length / 2, length, self.per_chip, self._reach + PULSE_LEAD, self._width,
            self._codes, self._piece_chips, pulse_table(), replicas.prns, replicas.code_periods,
            replicas.doppler_hz / self.rate_hz, stretch,
        )  # fmt: skip
        piece_s = stretch * (self._piece_chips / self.signal.chip_rate_hz)
        return Table(
            lags, prompt_lag, pieces, prompts, share, first_period, first_piece / self.rate_hz,
            piece_s, noise, self._reach, self._sample_m,
        )  # fmt: skip


@vector_kernel
def _fill_phasors(out: ComplexArray, cycles_each: float) -> None:
    """out[n] = exp(-2πj n cycles_each), by doubling so that the products are independent."""
    out[0] = 1
    done = 1
    while done < len(out):
        turn = np.complex64(cmath.exp(-2j * math.pi * cycles_each * done))
        later = out[done : 2 * done]
        for n in range(len(later)):
            later[n] = out[n] * turn
        done *= 2


@vector_kernel
def _scatter(pieces: ComplexArray, begin: int, end: int, size: int) -> tuple[float, int]:
    """Sum and count of the squared differences between neighbouring whole pieces."""
    total, count = 0.0, 0
    for piece in range((begin + size - 1) // size, end // size - 1):
        step = pieces[piece + 1] - pieces[piece]
        total += step.real * step.real + step.imag * step.imag
        count += 1
    return total, count


@vector_kernel
def _correlate(
    samples: ComplexArray, middle: float, length: float, per_chip: int, lead: int, width: int,
    codes: FloatArray, piece_chips: int, pulses: FloatArray, prns: IntArray, code_periods: FloatArray,
    cycles_per_sample: FloatArray, stretch: FloatArray,
) -> tuple[
    ComplexArray, FloatArray, ComplexArray, ComplexArray, FloatArray, IntArray, FloatArray, FloatArray
]:  # fmt: skip
    """`middle` and `length` are the epoch's, in samples; `stretch` is a chip's length over the nominal."""
    satellites, chips = len(prns), codes.shape[1]
    periods = int(length / (per_chip * chips) * 1.001) + 2
    lags = np.zeros((satellites, periods, width - per_chip + 1), np.complex64)
    pieces = np.zeros((satellites, periods, chips // piece_chips), np.complex64)
    prompts = np.zeros((satellites, periods), np.complex64)
    prompt_lag = np.full((satellites, periods), float(lead))
    share = np.zeros((satellites, periods))
    first_period = np.empty(satellites, np.int64)
    first_piece, middle_chip = np.empty(satellites), np.empty(satellites)
    scatter, differences = np.zeros(satellites), np.zeros(satellites)
    span = np.empty((satellites, 2), np.int64)
    weights = np.empty((satellites, chips), np.complex64)
    along_window = np.empty((satellites, width), np.complex64)
    rotation = np.empty(width, np.complex64)
    scratch = np.empty((CLASSES + 3) * (width + LANES), np.complex64)
    scratch = scratch[-(np.int64(scratch.ctypes.data) // 8) % LANES :][: len(scratch) - LANES]

    for s in range(satellites):
        half = length / 2 / (per_chip * stretch[s])
        first_period[s] = math.floor(code_periods[s] - half / chips)
        middle_chip[s] = (code_periods[s] - first_period[s]) * chips
        span[s, 0], span[s, 1] = int(middle_chip[s] - half + 0.5), int(middle_chip[s] + half + 0.5)
        first_piece[s] = (piece_chips / 2 - middle_chip[s]) * per_chip * stretch[s]
        _fill_phasors(along_window[s], cycles_per_sample[s])
        weight, code = weights[s], codes[prns[s]]
        _fill_phasors(weight, cycles_per_sample[s] * per_chip)
        for k in range(chips):
            weight[k] *= code[k]

    # Time runs in the outer loop, so that all satellites find a period's samples in the cache.
    for p in range(periods):
        for s in range(satellites):
            begin, end = max(span[s, 0] - p * chips, 0), min(span[s, 1] - p * chips, chips)
            if begin >= end:
                continue
            # Within a period the chips are taken as nominal in length, and right at its centre.
            centre = (begin + end) / 2
            start = middle + ((p * chips + centre - middle_chip[s]) * stretch[s] - centre) * per_chip
            first = math.floor(start + 0.5) - lead
            prompt_lag[s, p] = start + 0.5 - first
            total_chips = span[s, 1] - span[s, 0]
            share[s, p] = (end - begin) / total_chips
            carrier = cmath.exp(-2j * math.pi * cycles_per_sample[s] * (first - middle))
            scale = np.complex64(carrier / (total_chips * per_chip))
            for j in range(width):
                rotation[j] = along_window[s, j] * scale
            correlate_period(
                samples, first, per_chip, weights[s], begin, end, rotation, prompt_lag[s, p], pulses,
                scratch, lags[s, p], pieces[s, p],
            )  # fmt: skip
            prompts[s, p] = pieces[s, p].sum()
            total, count = _scatter(pieces[s, p], begin, end, piece_chips)
            scatter[s] += total * total_chips / (2 * piece_chips)
            differences[s] += count
    noise = scatter / np.maximum(differences, 1)
    return lags, prompt_lag, pieces, prompts, share, first_period, first_piece, noise
