# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over an epoch's samples gives a small table from which every correlation value follows.

With K samples per chip, a millisecond's correlation at every whole-sample lag is the sum of
one window of samples per chip, weighted by the chip and the carrier. Fractions of a sample
are left to `curves`, so the replica is band-limited and moves without steps.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..gnss.signal import Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray, IntArray, vector_kernel
from ..numerics.simd import CLASSES, LANES
from .period import PULSE_LEAD, PULSE_TAPS, Run, Window, correlate_run, pulse_table


@dataclass(frozen=True)
class Replicas:
    """Each satellite's local signal at the middle of the epoch, where its carrier phase is 0."""

    satellites: tuple[Satellite, ...]
    code_ms: FloatArray  # the satellite's clock, less `whole_ms`
    doppler_hz: FloatArray
    whole_ms: int = 0


class Table(NamedTuple):
    """Sums for each satellite and millisecond of its code. Over the epoch a signal sums to its amplitude."""

    lags: ComplexArray  # (satellite, ms, lag), at whole samples
    prompt_lag: FloatArray  # (satellite, ms): where among `lags` the replica lies
    pieces: ComplexArray  # (satellite, ms, piece): finer sums at the replica's own delay
    prompts: ComplexArray  # (satellite, ms): the pieces added up
    share: FloatArray  # (satellite, ms): the millisecond's part of the epoch
    first_ms: IntArray  # (satellite,): what the satellite's clock reads when millisecond 0 begins
    first_piece_s: FloatArray  # (satellite,): middle of piece 0, from the middle of the epoch
    piece_s: FloatArray  # (satellite,)
    noise: FloatArray  # (satellite,): variance of one whole-epoch correlation, from the pieces' scatter
    reach: int  # whole samples of lag on either side of the replica
    sample_m: float


class _Local(NamedTuple):
    """The replicas as the kernel takes them."""

    codes: FloatArray  # (satellite, ms of the code, chip)
    code_ms: FloatArray
    whole_ms: int
    cycles_per_sample: FloatArray
    stretch: FloatArray  # a chip's length over the nominal


@lru_cache(32)
def _codes(satellites: tuple[Satellite, ...], pilot: bool) -> FloatArray:
    codes = [each.signal.components[pilot].code(each.number) for each in satellites]
    return np.array(codes, np.float32).reshape(len(codes), satellites[0].signal.period_ms, -1)


class Correlator:
    """Correlates samples at `per_chip` times the chip rate over delays of ±`reach_m`."""

    def __init__(self, signal: Signal, per_chip: int, reach_m: float) -> None:
        self.signal, self.per_chip = signal, per_chip
        self.rate_hz = per_chip * signal.chip_rate_hz
        sample_m = signal.chip_m / per_chip
        reach = math.ceil(reach_m / sample_m + 0.5)
        width = LANES * math.ceil((2 * reach + PULSE_TAPS + per_chip) / LANES)
        piece_chips = max(n for n in range(1, 129) if signal.chips_per_ms % n == 0)
        chip = np.array(signal.chip, np.float32)
        self._window = Window(
            per_chip, width, reach, piece_chips, chip, pulse_table(), sample_m, self.rate_hz
        )
        self.margin = width + per_chip + LANES  # samples needed on either side of the epoch
        self.format = (self.rate_hz, self.margin)

    def multiply_adds(self, duration_s: float) -> float:
        """Real ones that the windows of one satellite take."""
        return 4 * self._window.width * duration_s * self.signal.chip_rate_hz

    def correlate(
        self, samples: ComplexArray, duration_s: float, replicas: Replicas, pilot: bool = False
    ) -> Table:
        """`samples` start `margin` samples before the epoch, and end at least as many after it."""
        length = duration_s * self.rate_hz
        if len(samples) < int(length) + 2 * self.margin:
            raise ValueError("the correlator needs its margin on either side of the epoch")
        local = _Local(
            _codes(replicas.satellites, pilot),
            replicas.code_ms,
            replicas.whole_ms,
            replicas.doppler_hz / self.rate_hz,
            1 / (1 + replicas.doppler_hz / self.signal.carrier_hz),
        )
        return _correlate(samples, self.margin + length / 2, length, self._window, local)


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
def _blank_table(satellites: int, rows: int, pieces: int, window: Window) -> Table:
    return Table(
        np.zeros((satellites, rows, window.width - window.per_chip + 1), np.complex64),
        np.full((satellites, rows), float(window.reach + PULSE_LEAD)),
        np.zeros((satellites, rows, pieces), np.complex64),
        np.zeros((satellites, rows), np.complex64),
        np.zeros((satellites, rows)),
        np.zeros(satellites, np.int64),
        np.zeros(satellites),
        np.zeros(satellites),
        np.zeros(satellites),
        window.reach,
        window.sample_m,
    )


@vector_kernel
def _correlate(samples: ComplexArray, middle: float, length: float, window: Window, local: _Local) -> Table:
    """`middle` and `length` are the epoch's, in samples."""
    satellites, period_ms, chips = local.codes.shape
    per_chip, width, piece_chips, stretch = window.per_chip, window.width, window.piece_chips, local.stretch
    rows = int(length / (per_chip * chips) * 1.001) + 2
    table = _blank_table(satellites, rows, chips // piece_chips, window)
    middle_chip, differences = np.empty(satellites), np.zeros(satellites)
    span = np.empty((satellites, 2), np.int64)
    along_code, weights = np.empty((2, satellites, chips), np.complex64)
    along_window, rotation = np.empty((satellites, width), np.complex64), np.empty(width, np.complex64)
    scratch = np.empty((CLASSES + 3) * (width + LANES), np.complex64)
    scratch = scratch[-(np.int64(scratch.ctypes.data) // 8) % LANES :][: len(scratch) - LANES]

    for s in range(satellites):
        half, chip_s = length / 2 / (per_chip * stretch[s]), per_chip * stretch[s] / window.rate_hz
        first_ms = math.floor(local.code_ms[s] - half / chips)
        middle_chip[s], table.first_ms[s] = (local.code_ms[s] - first_ms) * chips, first_ms + local.whole_ms
        span[s, 0], span[s, 1] = int(middle_chip[s] - half + 0.5), int(middle_chip[s] + half + 0.5)
        table.first_piece_s[s] = (piece_chips / 2 - middle_chip[s]) * chip_s
        table.piece_s[s] = piece_chips * chip_s
        _fill_phasors(along_window[s], local.cycles_per_sample[s])
        _fill_phasors(along_code[s], local.cycles_per_sample[s] * per_chip)

    # Time runs in the outer loop, so that all satellites find a millisecond's samples in the cache.
    for p in range(rows):
        for s in range(satellites):
            if p == 0 or period_ms > 1:
                weight, turn, code = (
                    weights[s],
                    along_code[s],
                    local.codes[s, (table.first_ms[s] + p) % period_ms],
                )
                for k in range(chips):
                    weight[k] = turn[k] * code[k]
            begin, end = max(span[s, 0] - p * chips, 0), min(span[s, 1] - p * chips, chips)
            if begin >= end:
                continue
            # Within a millisecond the chips are taken as nominal in length, and right at its centre.
            centre, total_chips = (begin + end) / 2, span[s, 1] - span[s, 0]
            start = middle + ((p * chips + centre - middle_chip[s]) * stretch[s] - centre) * per_chip
            first = math.floor(start + 0.5) - window.reach - PULSE_LEAD
            table.prompt_lag[s, p], table.share[s, p] = start + 0.5 - first, (end - begin) / total_chips
            carrier = cmath.exp(-2j * math.pi * local.cycles_per_sample[s] * (first - middle))
            scale = np.complex64(carrier / (total_chips * per_chip))
            for j in range(width):
                rotation[j] = along_window[s, j] * scale
            run = Run(first, begin, end, table.prompt_lag[s, p], weights[s], rotation)
            correlate_run(samples, window, run, scratch, table.lags[s, p], table.pieces[s, p])
            table.prompts[s, p] = table.pieces[s, p].sum()
            total, count = _scatter(table.pieces[s, p], begin, end, piece_chips)
            table.noise[s] += total * total_chips / (2 * piece_chips)
            differences[s] += count
    for s in range(satellites):
        table.noise[s] /= max(differences[s], 1)
    return table
