# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over raw samples for their DC, power and damage; and pieces of them chosen by power."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import SHORT_WORK_SAMPLES, ComplexArray, FloatArray, short_vector_kernel, vector_kernel

BLOCK = 512  # no live signal, even of one bit, holds a value this long


class Survey(NamedTuple):
    total: complex
    energy: float
    real: bool
    stuck: bool  # whether any block is constant
    blocks: FloatArray  # the energy of each, or NaN if it is constant; the last ends with the samples


def survey(samples: ComplexArray) -> Survey:
    run = _survey_briefly if len(samples) < SHORT_WORK_SAMPLES else _survey
    return Survey(*run(samples.view(np.float32)))


@short_vector_kernel
def _survey_briefly(parts: FloatArray) -> tuple[complex, float, bool, bool, FloatArray]:
    return _survey(parts)


@vector_kernel
def _survey(parts: FloatArray) -> tuple[complex, float, bool, bool, FloatArray]:
    size = 2 * BLOCK
    blocks, total, energy, stuck = np.empty(-(-len(parts) // size)), 0j, 0.0, False
    for b in range(len(blocks)):
        block = parts[b * size : (b + 1) * size]
        i = q = squares = np.float32(0)
        for n in range(len(block) // 2):
            i += block[2 * n]
            q += block[2 * n + 1]
            squares += block[2 * n] ** 2 + block[2 * n + 1] ** 2
        total, energy, n = total + complex(i, q), energy + float(squares), 2
        while n < len(block) and block[n] == block[n - 2]:
            n += 1
        stuck |= n == size
        blocks[b] = np.nan if n == size else squares
    n = 1
    while n < len(parts) and parts[n] == 0:
        n += 2
    return total, energy, n >= len(parts), stuck, blocks


@short_vector_kernel
def probe(samples: ComplexArray, blocks: FloatArray, length: int, count: int) -> ComplexArray:
    """(piece, sample): up to `count` undamaged pieces, evenly from the quietest to the loudest."""
    each = max(length // BLOCK, 1)
    energies = np.zeros(-(-len(blocks) // each) if len(samples) >= length else 0)
    for p in range(len(energies)):
        first = min(p * each, len(blocks) - each)
        for b in range(first, first + each):
            energies[p] += blocks[b]
    sound = np.flatnonzero(energies > 0)
    if len(sound) > count == 2:  # spares the sort
        sound = sound[np.array([energies[sound].argmin(), energies[sound].argmax()])]
    else:
        count = min(count, len(sound))
        sound = sound[np.argsort(energies[sound])[np.arange(count) * (len(sound) - 1) // max(count - 1, 1)]]
    pieces = np.empty((len(sound), length), np.complex64)
    for p in range(len(sound)):
        source, target = samples[min(sound[p] * each * BLOCK, len(samples) - length) :], pieces[p]
        for n in range(length):
            target[n] = source[n]
    return pieces
