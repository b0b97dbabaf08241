# SPDX-License-Identifier: GPL-3.0-or-later
"""One satellite's correlation over one millisecond: the heart of the correlator.

The samples are cut into rows one chip long. A row counts towards every lag, with the sign of one of a few
neighbouring chips. Those signs form few patterns, so each row is added just once, to the bin of its pattern.
Signed sums of the bins then give the correlation at each shift by whole chips, for each sample of a row.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, IntArray, inlined_kernel, vector_kernel
from ..numerics.interpolation import windowed_sinc
from ..numerics.simd import LANES, ROW_WIDTHS, bin_rows, fill_signed_sums, take_signed_sums

PULSE_TAPS = 12
PULSE_LEAD = PULSE_TAPS // 2 - 1  # taps before the one at offset 0
PULSE_PHASES = 1024
PATTERN_CHIPS = 8  # a pattern is a byte

_MOST_BINNED = 1024  # samples in one set of bins; more take longer to add up than a second pass does


class Window(NamedTuple):
    """What a correlator does alike for every chip. Shift 0 gives the earliest lags."""

    per_chip: int  # samples
    reach: int  # whole samples of lag on either side of the replica
    width: int  # samples of a row that are taken at once
    sets: int  # of bins, filled in one pass; two where rows are so short that a pass costs more than a set
    bits: int  # shifts that a set of bins tells apart
    shifts: int
    prompt_shift: int  # the first that a band-limited chip at the replica's delay touches
    prompt_shifts: int
    own_shift: int  # the one whose chip gives a row its number
    piece_chips: int
    chip: FloatArray  # its waveform, in equal parts
    pulses: FloatArray


class Run(NamedTuple):
    """Chips [begin, end) of one millisecond of one satellite."""

    first: int  # the sample at which row 0 begins
    begin: int
    end: int
    fraction: float  # of a sample, by which the replica lies after lag `reach + PULSE_LEAD`
    patterns: IntArray  # see `code_patterns`; from that of row 0 at shift `shifts`
    along_code: ComplexArray  # the carrier at the start of each row
    along_row: ComplexArray  # the carrier within a row
    scale: np.complex64


class Scratch(NamedTuple):
    bins: ComplexArray  # (set, pattern and sample); zero between runs
    replicas: ComplexArray  # (pattern and sample): the band-limited replica over a row
    rows: ComplexArray  # (shift and sample)
    taps: FloatArray  # (lag): one band-limited chip
    total: ComplexArray  # (lag): the correlation with one sample of each chip


@cache
def pulse_table() -> FloatArray:
    """(phase, tap): a box one sample wide, band-limited. K of them side by side make a chip."""
    phases = np.arange(PULSE_PHASES + 1)[:, None, None] / PULSE_PHASES
    across_box = (np.arange(8) - 3.5) / 8
    offsets = np.arange(PULSE_TAPS)[:, None] - PULSE_LEAD - phases - across_box
    taps = windowed_sinc(offsets, 1.0, PULSE_TAPS / 2).mean(2)
    return (taps / taps.sum(1, keepdims=True)).astype(np.float32)


def plan_window(per_chip: int, reach: int, chips_per_ms: int, chip: FloatArray) -> Window:
    width = next((each for each in ROW_WIDTHS if each >= per_chip), ROW_WIDTHS[-1])
    sets, prompt_shift = 2 if width == ROW_WIDTHS[0] else 1, math.ceil(reach / per_chip)
    pulse = per_chip + PULSE_TAPS - 1
    needed = prompt_shift + math.ceil((pulse + reach) / per_chip)
    passes = math.ceil(needed / sets / min(int(math.log2(_MOST_BINNED / width)), PATTERN_CHIPS))
    bits = math.ceil(needed / sets / passes)
    return Window(
        per_chip,
        reach,
        width,
        sets,
        bits,
        shifts=passes * sets * bits,
        prompt_shift=prompt_shift,
        prompt_shifts=math.ceil(pulse / per_chip),
        own_shift=prompt_shift + round(PULSE_LEAD / per_chip),
        piece_chips=max(n for n in range(1, 129) if chips_per_ms % n == 0),
        chip=chip,
        pulses=pulse_table(),
    )


def code_patterns(code: FloatArray, shifts: int, own_shift: int) -> IntArray:
    """Bit b of item `n + shifts - m` is set if row n counts negatively at shift m + b."""
    chips = np.arange(len(code) + shifts)[:, None] + (own_shift - shifts) - np.arange(PATTERN_CHIPS)
    return np.packbits(code[chips % len(code)] < 0, axis=1, bitorder="little")[:, 0]


@vector_kernel
def _aligned_zeros(count: int) -> ComplexArray:
    spare = np.zeros(count + LANES, np.complex64)
    return spare[-(np.int64(spare.ctypes.data) // 8) % LANES :][:count]


@vector_kernel
def make_scratch(window: Window) -> Scratch:
    return Scratch(
        _aligned_zeros(window.sets * window.width << window.bits).reshape(window.sets, -1),
        _aligned_zeros(window.width << window.prompt_shifts),
        _aligned_zeros(window.width * PATTERN_CHIPS),
        np.zeros(window.prompt_shifts * window.per_chip, np.float32),
        np.zeros(window.shifts * window.per_chip, np.complex64),
    )


@inlined_kernel
def _fill_taps(taps: FloatArray, window: Window, fraction: float) -> None:
    chip, part = window.chip, window.per_chip // len(window.chip)
    pulse = window.pulses[int(fraction * PULSE_PHASES + 0.5)]
    taps[:] = 0
    for i in range(len(chip)):
        running = np.float32(0)
        for j in range(part + PULSE_TAPS - 1):
            running += pulse[j] if j < PULSE_TAPS else np.float32(0)
            running -= pulse[j - part] if 0 <= j - part < PULSE_TAPS else np.float32(0)
            taps[i * part + j] += chip[i] * running


@inlined_kernel
def _fill_replicas(scratch: Scratch, window: Window, column: int) -> None:
    per_chip, width = window.per_chip, window.width
    for shift in range(window.prompt_shifts):
        for n in range(width):
            tap = scratch.taps[shift * per_chip + column + n] if column + n < per_chip else np.float32(0)
            scratch.rows[shift * width + n] = complex(tap, tap)
    fill_signed_sums(scratch.rows, window.prompt_shifts, width, scratch.replicas)


@inlined_kernel
def _bin_run(
    samples: ComplexArray,
    window: Window,
    run: Run,
    scratch: Scratch,
    at: tuple[int, int],
    pieces: ComplexArray,
) -> None:
    """One pass, from a column and a shift on. The first pass also adds to `pieces`."""
    (column, shift), size, mask = at, window.piece_chips, (1 << window.bits) - 1
    rows = (samples, run.first + column, window.per_chip, window.width, run.along_code)
    replicas = (
        scratch.replicas,
        run.patterns,
        window.shifts - window.prompt_shift,
        (1 << window.prompt_shifts) - 1,
    )
    early = (scratch.bins[0], run.patterns, window.shifts - shift, mask)
    late = (scratch.bins[-1], run.patterns, window.shifts - shift - window.bits, mask)
    along_row = run.along_row[column:]
    for piece in range(run.begin // size, (run.end - 1) // size + 1):
        span = max(run.begin, piece * size), min(run.end, (piece + 1) * size)
        if window.sets == 1:
            prompt = bin_rows(rows, span, (early,), replicas, along_row)
        else:
            prompt = bin_rows(rows, span, (early, late), replicas, along_row)
        if shift == 0:
            pieces[piece] += prompt * run.scale


@inlined_kernel
def _empty_bins(window: Window, run: Run, scratch: Scratch, at: tuple[int, int]) -> None:
    """Into `scratch.total`."""
    (column, shift), per_chip, along_row = at, window.per_chip, run.along_row[at[0] :]
    for each in range(window.sets):
        take_signed_sums(scratch.bins[each], window.bits, window.width, scratch.rows)
        for bit in range(window.bits):
            row = scratch.rows[bit * window.width :]
            total = scratch.total[(shift + each * window.bits + bit) * per_chip + column :]
            for n in range(min(window.width, per_chip - column)):
                total[n] = row[n] * along_row[n]


@inlined_kernel
def _fill_lags(lags: ComplexArray, total: ComplexArray, window: Window, scale: np.complex64) -> None:
    """Slides the chip's waveform along `total`."""
    chip, part = window.chip, window.per_chip // len(window.chip)
    for i in range(len(chip)):
        running, ahead, gain = np.complex64(0), total[i * part :], scale * chip[i]
        for j in range(part - 1):
            running += ahead[j]
        for j in range(len(lags)):
            lags[j] += gain * (running + ahead[j + part - 1])
            running += ahead[j + part - 1] - ahead[j]


@inlined_kernel
def correlate_run(
    samples: ComplexArray,
    window: Window,
    run: Run,
    scratch: Scratch,
    lags: ComplexArray,
    pieces: ComplexArray,
) -> None:
    """Adds to `lags`, of which there are 2 · reach + PULSE_TAPS, and to `pieces`."""
    _fill_taps(scratch.taps, window, run.fraction)
    for column in range(0, window.per_chip, window.width):
        _fill_replicas(scratch, window, column)
        for shift in range(0, window.shifts, window.sets * window.bits):
            _bin_run(samples, window, run, scratch, (column, shift), pieces)
            _empty_bins(window, run, scratch, (column, shift))
    _fill_lags(lags, scratch.total[window.prompt_shift * window.per_chip - window.reach :], window, run.scale)
