# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over an epoch's samples gives a small table from which every correlation value follows.

It holds each millisecond's correlation at every whole-sample lag. Fractions of a sample are left to
`curves`, so the replica is band-limited and moves without steps. Milliseconds are summed apart, so
threads can share them out and the table is the same however they do.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..gnss.signal import Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import (
    ComplexArray,
    FloatArray,
    IntArray,
    inlined_kernel,
    inner_kernel,
    short_vector_kernel,
    vector_kernel,
)
from ..numerics.simd import take_next
from ..numerics.threads import run_together
from .period import correlate_run
from .window import (
    BINNED,
    PULSE_LEAD,
    PULSE_TAPS,
    Run,
    Scratch,
    Window,
    code_patterns,
    make_scratch,
    plan_window,
)

_THREAD_SAMPLES = 2_000_000  # times satellites: a third of a millisecond's work, worth waking a thread for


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


class _Epoch(NamedTuple):
    """Where the epoch lies among the samples."""

    middle: float
    length: float
    rate_hz: float
    sample_m: float


class _Local(NamedTuple):
    """The replicas as the kernels take them."""

    patterns: IntArray  # (satellite, chip); see `code_patterns`
    chips: int  # in a millisecond
    code_ms: FloatArray
    whole_ms: int
    cycles_per_sample: FloatArray
    stretch: FloatArray  # a chip's length over the nominal


@lru_cache(32)
def _patterns(satellites: tuple[Satellite, ...], pilot: bool, shifts: int, own_shift: int) -> IntArray:
    codes = (each.signal.components[pilot].code(each.number) for each in satellites)
    return np.array([code_patterns(code, shifts, own_shift) for code in codes])


class Correlator:
    """Correlates samples at `per_chip` times the chip rate over delays of ±`reach_m`."""

    def __init__(self, signal: Signal, per_chip: int, reach_m: float) -> None:
        if per_chip < 2:
            raise ValueError("the correlator needs at least two samples per chip")
        self.signal, self.per_chip = signal, per_chip
        self.rate_hz, self._sample_m = per_chip * signal.chip_rate_hz, signal.chip_m / per_chip
        reach = math.ceil(reach_m / self._sample_m + 0.5)
        self._window = plan_window(per_chip, reach, signal.chips_per_ms, np.array(signal.chip, np.float32))
        self.margin = 2 * per_chip + self._window.width + PULSE_TAPS  # samples on either side of the epoch
        self.format = (self.rate_hz, self.margin)

    def operations(self, duration_s: float) -> float:
        """Real additions and multiplications for one satellite: the carrier, and the sums or the bins."""
        window = self._window
        summing = 4 + 2 if window.form == BINNED else 4 * window.per_pass
        return (6 + summing) * (window.shifts // window.per_pass) * duration_s * self.rate_hz

    def correlate(
        self, samples: ComplexArray, duration_s: float, replicas: Replicas, pilot: bool = False
    ) -> Table:
        """`samples` start `margin` samples before the epoch, and end at least as many after it."""
        length, window = duration_s * self.rate_hz, self._window
        if len(samples) < int(length) + 2 * self.margin:
            raise ValueError("the correlator needs its margin on either side of the epoch")
        epoch = _Epoch(self.margin + length / 2, length, self.rate_hz, self._sample_m)
        local = _Local(
            _patterns(replicas.satellites, pilot, window.shifts, window.own_shift),
            self.signal.chips_per_ms,
            replicas.code_ms,
            replicas.whole_ms,
            replicas.doppler_hz / self.rate_hz,
            1 / (1 + replicas.doppler_hz / self.signal.carrier_hz),
        )
        table, taken = _blank_table(epoch, window, local), np.zeros(1, np.int64)
        threads = int(length * len(replicas.satellites) / _THREAD_SAMPLES)
        run_together(threads, _fill_table, samples, epoch, window, local, table, taken)
        _fill_noise(table, epoch, window, local)
        return table


@inner_kernel
def _fill_phasors(out: ComplexArray, cycles_each: float) -> None:
    """out[n] = exp(-2πj n cycles_each), by doubling so that the products are independent."""
    out[0] = 1
    done, turn = 1, cmath.exp(-2j * math.pi * cycles_each)
    while done < len(out):
        later, rounded = out[done : 2 * done], np.complex64(turn)
        for n in range(len(later)):
            later[n] = out[n] * rounded
        done, turn = 2 * done, turn * turn


@inlined_kernel
def _place(epoch: _Epoch, window: Window, local: _Local, s: int) -> tuple[int, float, int, int]:
    """The millisecond in which a satellite's epoch begins; and from there its middle, first and end chip."""
    half = epoch.length / 2 / (window.per_chip * local.stretch[s])
    first_ms = math.floor(local.code_ms[s] - half / local.chips)
    middle = (local.code_ms[s] - first_ms) * local.chips
    return first_ms, middle, int(middle - half + 0.5), int(middle + half + 0.5)


@short_vector_kernel
def _blank_table(epoch: _Epoch, window: Window, local: _Local) -> Table:
    satellites, size = len(local.code_ms), window.piece_chips
    rows = int(epoch.length / (window.per_chip * local.chips) * 1.001) + 2
    table = Table(
        np.zeros(
            (satellites, rows, 2 * window.reach + PULSE_TAPS + 1), np.complex64
        ),  # `curves` reads one on
        np.full((satellites, rows), float(window.reach + PULSE_LEAD)),
        np.zeros((satellites, rows, local.chips // size), np.complex64),
        np.zeros((satellites, rows), np.complex64),
        np.zeros((satellites, rows)),
        np.zeros(satellites, np.int64),
        np.zeros(satellites),
        np.zeros(satellites),
        np.zeros(satellites),
        window.reach,
        epoch.sample_m,
    )
    for s in range(satellites):
        first_ms, middle, _, _ = _place(epoch, window, local, s)
        chip_s = window.per_chip * local.stretch[s] / epoch.rate_hz
        table.first_ms[s] = first_ms + local.whole_ms
        table.first_piece_s[s], table.piece_s[s] = (size / 2 - middle) * chip_s, size * chip_s
    return table


class _Workspace(NamedTuple):
    """One thread's own."""

    along_code: ComplexArray  # (satellite, chip): the carrier
    along_row: ComplexArray  # (satellite, sample); 0 where a vector reaches into the next
    scratch: Scratch


@inner_kernel
def _fill_millisecond(
    samples: ComplexArray, epoch: _Epoch, window: Window, local: _Local, table: Table, own: _Workspace, p: int
) -> None:
    """For all satellites, which so find its samples in the cache."""
    per_chip, chips = window.per_chip, local.chips
    period_ms = (local.patterns.shape[1] - window.shifts) // chips
    for s in range(len(local.code_ms)):
        _, middle, low, high = _place(epoch, window, local, s)
        begin, end = max(low - p * chips, 0), min(high - p * chips, chips)
        if begin >= end:
            continue
        # Within a millisecond the chips are taken as nominal in length, and right at its centre.
        centre = (begin + end) / 2
        start = epoch.middle + ((p * chips + centre - middle) * local.stretch[s] - centre) * per_chip + 0.5
        whole = math.floor(start)
        first = whole - PULSE_LEAD + (window.own_shift - window.prompt_shift) * per_chip
        carrier = cmath.exp(-2j * math.pi * local.cycles_per_sample[s] * (first - epoch.middle))
        run = Run(
            first,
            begin,
            end,
            start - whole,
            local.patterns[s, (table.first_ms[s] + p) % period_ms * chips :],
            own.along_code[s],
            own.along_row[s],
            np.complex64(carrier / ((high - low) * per_chip)),
        )
        correlate_run(samples, window, run, own.scratch, table.lags[s, p, :-1], table.pieces[s, p])
        table.prompt_lag[s, p] += run.fraction
        table.share[s, p] = (end - begin) / (high - low)
        for piece in table.pieces[s, p]:
            table.prompts[s, p] += piece


@vector_kernel
def _fill_table(
    samples: ComplexArray, epoch: _Epoch, window: Window, local: _Local, table: Table, taken: IntArray
) -> None:
    """Takes one millisecond after another until all are `taken`, by this thread or by others."""
    satellites, rows = table.prompts.shape
    own = _Workspace(
        np.empty((satellites, local.chips), np.complex64),
        np.zeros((satellites, window.step + window.width), np.complex64),
        make_scratch(window),
    )
    for s in range(satellites):
        _fill_phasors(own.along_code[s], local.cycles_per_sample[s] * window.per_chip)
        _fill_phasors(own.along_row[s, : window.step], local.cycles_per_sample[s])
    p = take_next(taken)
    while p < rows:
        _fill_millisecond(samples, epoch, window, local, table, own, p)
        p = take_next(taken)


@inner_kernel
def _fill_noise(table: Table, epoch: _Epoch, window: Window, local: _Local) -> None:
    """From the differences between neighbouring whole pieces of one millisecond."""
    size, chips = window.piece_chips, local.chips
    for s in range(len(table.noise)):
        _, _, low, high = _place(epoch, window, local, s)
        total, count = 0.0, 0
        for p in range(table.pieces.shape[1]):
            begin, end = max(low - p * chips, 0), min(high - p * chips, chips)
            for piece in range((begin + size - 1) // size, end // size - 1):
                step = table.pieces[s, p, piece + 1] - table.pieces[s, p, piece]
                total, count = total + (step.real * step.real + step.imag * step.imag), count + 1
        table.noise[s] = total * (high - low) / (2 * size) / max(count, 1)
