# SPDX-License-Identifier: GPL-3.0-or-later
"""One satellite's correlation over one code period: the heart of the correlator."""

from functools import cache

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


@cache
def pulse_table() -> FloatArray:
    """(phase, tap): a box one sample wide, band-limited. K of them side by side make a chip."""
    phases = np.arange(PULSE_PHASES + 1)[:, None, None] / PULSE_PHASES
    across_box = (np.arange(8) - 3.5) / 8
    offsets = np.arange(PULSE_TAPS)[:, None] - PULSE_LEAD - phases - across_box
    taps = windowed_sinc(offsets, 1.0, PULSE_TAPS / 2).mean(2)
    return (taps / taps.sum(1, keepdims=True)).astype(np.float32)


@vector_kernel
def _fill_prompt_taps(
    taps: ComplexArray, prompt_lag: float, per_chip: int, pulses: FloatArray, rotation: ComplexArray
) -> tuple[int, int]:
    """A band-limited chip at `prompt_lag`, times the carrier; and the part of `taps` that it takes."""
    whole = int(prompt_lag)
    pulse = pulses[int((prompt_lag - whole) * PULSE_PHASES + 0.5)]
    low, count = whole - PULSE_LEAD, per_chip + PULSE_TAPS - 1
    taps[:] = 0
    running = np.float32(0)
    for j in range(count):
        running += pulse[j] if j < PULSE_TAPS else np.float32(0)
        running -= pulse[j - per_chip] if j >= per_chip else np.float32(0)
        taps[low + j] = running * rotation[low + j]
    return low // LANES * LANES, low + count


@vector_kernel
def _sum_class(
    samples: ComplexArray, first: int, per_chip: int, weights: ComplexArray, begin: int, end: int,
    sums: ComplexArray, at: int, until: int,
) -> None:  # fmt: skip
    """Fill sums[at:until], as many vectors at a time as the registers hold."""
    first -= at
    while at < until:
        vectors = min((until - at) // LANES, MOST_VECTORS)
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
def correlate_period(
    samples: ComplexArray, first: int, per_chip: int, weights: ComplexArray, begin: int, end: int,
    rotation: ComplexArray, prompt_lag: float, pulses: FloatArray, scratch: ComplexArray,
    lags: ComplexArray, pieces: ComplexArray,
) -> None:  # fmt: skip
    """Chips [begin, end) into `lags` and `pieces`. `rotation` is the carrier along the window, scaled.

    The chips of one class have windows that lie alike on the cache lines. So each class is summed
    apart, from whole lines, and shifted into place afterwards.
    """
    width, size = len(rotation), len(weights) // len(pieces)
    padded = width + LANES
    window, total, taps = scratch[-3 * width : -2 * width], scratch[-2 * width : -width], scratch[-width:]
    total[:] = 0
    low, high = _fill_prompt_taps(taps, prompt_lag, per_chip, pulses, rotation)
    line = int(np.int64(samples.ctypes.data)) // 8 + first

    def row(kind: int) -> int:
        """Where a class's window begins in `scratch`."""
        return kind * padded + (line + kind * per_chip) % LANES

    for piece in range(begin // size, (end - 1) // size + 1):
        from_chip, to_chip = max(begin, piece * size), min(end, (piece + 1) * size)
        if per_chip == 2 and width == 3 * LANES and MOST_VECTORS > 3:
            sliding_sum(samples, first, weights, from_chip, to_chip, scratch)
            add_rows(scratch, (0,), 3, window, total)
        else:
            for kind in range(CLASSES):
                chip, at = from_chip + (kind - from_chip) % CLASSES, kind * padded
                _sum_class(
                    samples,
                    first + at - row(kind),
                    per_chip,
                    weights,
                    chip,
                    to_chip,
                    scratch,
                    at,
                    at + padded,
                )
            add_rows(scratch, (row(0), row(1), row(2), row(3)), width // LANES, window, total)
        pieces[piece] = dot(window, taps, low, high)

    chip_sum = np.complex64(0)
    for j in range(width):
        total[j] *= rotation[j]
        chip_sum += total[j]
        if j >= per_chip - 1:
            lags[j - per_chip + 1] = chip_sum
            chip_sum -= total[j - per_chip + 1]
