# SPDX-License-Identifier: GPL-3.0-or-later
"""One satellite's correlation over one millisecond: the heart of the correlator."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, vector_kernel
from ..numerics.interpolation import windowed_sinc
from ..numerics.simd import (
    CLASSES,
    LANES,
    MOST_VECTORS,
    add_rows,
    dot,
    sliding_sum,
    window_sum_1,
    window_sum_4,
    window_sum_5,
    window_sum_most,
)

PULSE_TAPS = 12
PULSE_LEAD = PULSE_TAPS // 2 - 1  # taps before the one at offset 0
PULSE_PHASES = 1024


class Window(NamedTuple):
    """What a correlator does alike for every chip."""

    per_chip: int  # samples
    width: int  # samples that each chip is summed over, to give all lags
    reach: int  # whole samples of lag on either side of the replica
    piece_chips: int
    chip: FloatArray  # its waveform, in equal parts
    pulses: FloatArray
    sample_m: float
    rate_hz: float


class Run(NamedTuple):
    """Chips [begin, end) of one millisecond of one satellite."""

    first: int  # the sample at which the window of chip 0 begins
    begin: int
    end: int
    prompt_lag: float
    weights: ComplexArray  # each chip, times the carrier there
    rotation: ComplexArray  # the carrier along the window, scaled


@cache
def pulse_table() -> FloatArray:
    """(phase, tap): a box one sample wide, band-limited. K of them side by side make a chip."""
    phases = np.arange(PULSE_PHASES + 1)[:, None, None] / PULSE_PHASES
    across_box = (np.arange(8) - 3.5) / 8
    offsets = np.arange(PULSE_TAPS)[:, None] - PULSE_LEAD - phases - across_box
    taps = windowed_sinc(offsets, 1.0, PULSE_TAPS / 2).mean(2)
    return (taps / taps.sum(1, keepdims=True)).astype(np.float32)


@vector_kernel
def _fill_prompt_taps(taps: ComplexArray, window: Window, run: Run) -> tuple[int, int]:
    """A band-limited chip at the prompt, times the carrier; and the part of `taps` that it takes."""
    whole, chip, part = int(run.prompt_lag), window.chip, window.per_chip // len(window.chip)
    pulse = window.pulses[int((run.prompt_lag - whole) * PULSE_PHASES + 0.5)]
    low, count = whole - PULSE_LEAD, window.per_chip + PULSE_TAPS - 1
    taps[:] = 0
    for i in range(len(chip)):
        running = np.float32(0)
        for j in range(part + PULSE_TAPS - 1):
            running += pulse[j] if j < PULSE_TAPS else np.float32(0)
            running -= pulse[j - part] if j >= part else np.float32(0)
            taps[low + i * part + j] += chip[i] * running * run.rotation[low + i * part + j]
    return low // LANES * LANES, low + count


@vector_kernel
def _sum_class(
    samples: ComplexArray,
    first: int,
    per_chip: int,
    weights: ComplexArray,
    chips: tuple[int, int],
    sums: ComplexArray,
) -> None:
    """Fill `sums`, as many vectors at a time as the registers hold."""
    at, (begin, end) = 0, chips
    while at < len(sums):
        vectors = min((len(sums) - at) // LANES, MOST_VECTORS)
        if vectors == MOST_VECTORS:
            window_sum_most(samples, first + at, per_chip, weights, begin, end, sums, at)
        elif vectors == 5:
            window_sum_5(samples, first + at, per_chip, weights, begin, end, sums, at)
        elif vectors == 4:
            window_sum_4(samples, first + at, per_chip, weights, begin, end, sums, at)
        else:
            window_sum_1(samples, first + at, per_chip, weights, begin, end, sums, at)
            vectors = 1
        at += vectors * LANES


@vector_kernel
def _fill_lags(lags: ComplexArray, total: ComplexArray, window: Window) -> None:
    """Slides the chip's waveform along the window's sums."""
    chip, part = window.chip, window.per_chip // len(window.chip)
    for i in range(len(chip)):
        running, ahead = np.complex64(0), total[i * part :]
        for j in range(len(lags) + part - 1):
            running += ahead[j]
            if j >= part - 1:
                lags[j - part + 1] += chip[i] * running
                running -= ahead[j - part + 1]


@vector_kernel
def correlate_run(
    samples: ComplexArray,
    window: Window,
    run: Run,
    scratch: ComplexArray,
    lags: ComplexArray,
    pieces: ComplexArray,
) -> None:
    """Fills `lags`, which must be zero, and `pieces`.

    The chips of one class have windows that lie alike on the cache lines. So each class is summed
    apart, from whole lines, and shifted into place afterwards.
    """
    per_chip, width, size, weights = window.per_chip, window.width, window.piece_chips, run.weights
    padded = width + LANES
    sums, total, taps = scratch[-3 * width : -2 * width], scratch[-2 * width : -width], scratch[-width:]
    total[:] = 0
    low, high = _fill_prompt_taps(taps, window, run)
    line = int(np.int64(samples.ctypes.data)) // 8 + run.first

    def row(kind: int) -> int:
        """Where a class's window begins in `scratch`."""
        return kind * padded + (line + kind * per_chip) % LANES

    for piece in range(run.begin // size, (run.end - 1) // size + 1):
        begin, end = max(run.begin, piece * size), min(run.end, (piece + 1) * size)
        if per_chip == 2 and width == 3 * LANES and MOST_VECTORS > 3:
            sliding_sum(samples, run.first, weights, begin, end, scratch)
            add_rows(scratch, (0,), 3, sums, total)
        else:
            for kind in range(CLASSES):
                chips, at = (begin + (kind - begin) % CLASSES, end), kind * padded
                _sum_class(
                    samples, run.first + at - row(kind), per_chip, weights, chips, scratch[at : at + padded]
                )
            add_rows(scratch, (row(0), row(1), row(2), row(3)), width // LANES, sums, total)
        pieces[piece] = dot(sums, taps, low, high)
    for j in range(width):
        total[j] *= run.rotation[j]
    _fill_lags(lags, total, window)
