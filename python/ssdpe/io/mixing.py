# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiled DC removal and mixing. Samples are float32 pairs, worked on in cells that stay in the cache."""

import numpy as np

from ..numerics.arrays import FloatArray, kernel, vector_kernel

CELL = 1024  # samples

_Pair = tuple[np.float32, np.float32]  # I and Q
_RADIANS_PER_STEP = 2 * np.pi / 2**64


def cell_phasors(step: int) -> FloatArray:
    """Rows of cosine and sine across one cell, for a phase step in 2^-64 turns."""
    angles = (np.arange(CELL, dtype=np.uint64) * np.uint64(step)) * _RADIANS_PER_STEP
    return np.array([np.cos(angles), np.sin(angles)]).round(12).astype(np.float32)


@kernel
def _is_stuck(cell: FloatArray) -> bool:
    for index in range(2, len(cell)):
        if cell[index] != cell[index - 2]:
            return False
    return len(cell) == 2 * CELL


@vector_kernel
def _sums(cell: FloatArray) -> _Pair:
    i = q = np.float32(0)
    for index in range(len(cell) // 2):
        i += cell[2 * index]
        q += cell[2 * index + 1]
    return i, q


@kernel
def _mean(block: FloatArray) -> _Pair:
    """Over the cells that are neither stuck nor hold a NaN or an infinity."""
    total_i = total_q = 0.0
    count = 0
    for first in range(0, len(block), 2 * CELL):
        cell = block[first : first + 2 * CELL]
        i, q = _sums(cell)
        if np.isfinite(i) and np.isfinite(q) and not _is_stuck(cell):
            total_i, total_q, count = total_i + float(i), total_q + float(q), count + len(cell) // 2
    return np.float32(total_i / max(count, 1)), np.float32(total_q / max(count, 1))


@kernel
def _subtract(cell: FloatArray, dc: _Pair, q_sign: np.float32) -> None:
    for index in range(len(cell) // 2):
        cell[2 * index] -= dc[0]
        cell[2 * index + 1] = q_sign * (cell[2 * index + 1] - dc[1])


@kernel
def _turn(cell: FloatArray, dc: _Pair, q_sign: np.float32, angle: float, phasors: FloatArray) -> None:
    """Like `_subtract`, and mixed with an oscillator that begins at `angle`."""
    first_cos, first_sin = np.float32(np.cos(angle)), np.float32(np.sin(angle))
    for index in range(len(cell) // 2):
        cos = first_cos * phasors[0, index] - first_sin * phasors[1, index]
        sin = first_sin * phasors[0, index] + first_cos * phasors[1, index]
        i, q = cell[2 * index] - dc[0], cell[2 * index + 1] - dc[1]
        cell[2 * index] = i * cos - q * sin
        cell[2 * index + 1] = q_sign * (i * sin + q * cos)


@kernel
def to_baseband(
    values: FloatArray,
    first_index: np.uint64,
    dc_samples: int,
    step: np.uint64,
    phasors: FloatArray,
    q_sign: np.float32,
) -> None:
    """In place: take the mean off each `dc_samples` (none if 0), turn by `step` a sample, and sign Q.

    The phase is the sample's index times `step`, modulo 2^64, so it is as exact after a day as at the start.
    """
    dc = np.float32(0), np.float32(0)
    for first in range(0, len(values) // 2, CELL):
        if dc_samples and first % dc_samples == 0:
            dc = _mean(values[2 * first : 2 * (first + dc_samples)])
        cell = values[2 * first : 2 * (first + CELL)]
        if dc_samples and _is_stuck(cell):
            cell[:] = 0
        elif step:
            phase = (first_index + np.uint64(first)) * step
            _turn(cell, dc, q_sign, float(phase) * _RADIANS_PER_STEP, phasors)
        else:
            _subtract(cell, dc, q_sign)
