# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernels that make samples. Each sample depends on its index alone, not on how reads are cut."""

import cmath
import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, IntArray, kernel, vector_kernel
from .front_end import PHASES, SEGMENT

_NORMAL_LEVELS = 4096


class Paths(NamedTuple):
    """Direct signals and echoes over a run of blocks. Code and carrier are linear within a block."""

    periods: FloatArray  # (block edge, path): time of sending in code periods from the first of `signs`
    cycles: FloatArray  # (block edge, path): carrier phase
    amplitude: FloatArray  # (block, path)
    code: IntArray  # (path,): which component of which satellite
    signs: FloatArray  # (code, code period): data bit and secondary code


class Chain(NamedTuple):
    """What stays the same throughout a run. Lengths are in samples."""

    tables: FloatArray
    begins: IntArray  # (code,): its first column in `tables`
    periods: FloatArray  # (code,)
    lead: int
    reach: int
    block: int
    noise_taps: FloatArray  # scaled to the noise level; empty for no noise
    noise_key: np.uint64
    normal: FloatArray
    if_cycles: float  # per sample
    real: bool
    step: float  # of the quantiser; 0 for none
    top_code: int


@cache
def normal_levels() -> FloatArray:
    """Equally likely values, of which the sum of two is very nearly a standard normal deviate."""
    levels = np.array([NormalDist().inv_cdf((k + 0.5) / _NORMAL_LEVELS) for k in range(_NORMAL_LEVELS)])
    return (levels / (levels.std() * math.sqrt(2))).astype(np.float32)


@kernel
def white_noise(key: np.uint64, normal: FloatArray, first: int, out: FloatArray) -> None:
    """I and Q rows for the samples from `first` on, from the SplitMix64 hash of each index."""
    mask = np.uint64(_NORMAL_LEVELS - 1)
    for k in range(out.shape[1]):
        z = key + np.uint64(first + k) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        z ^= z >> np.uint64(31)
        out[0, k] = normal[z & mask] + normal[z >> np.uint64(16) & mask]
        out[1, k] = normal[z >> np.uint64(32) & mask] + normal[z >> np.uint64(48) & mask]


@vector_kernel
def _add_filtered(taps: FloatArray, white: FloatArray, out: FloatArray) -> None:
    """A symmetric filter whose reach is even, four taps a pass."""
    reach = len(taps) // 2
    middle = white[reach:]
    for k in range(SEGMENT):
        out[k] += taps[reach] * middle[k]
    for tap in range(0, reach, 2):
        early, late = white[tap:], white[2 * reach - tap - 1 :]
        outer, inner = taps[tap], taps[tap + 1]
        for k in range(SEGMENT):
            out[k] += outer * (early[k] + late[k + 1]) + inner * (early[k + 1] + late[k])


@kernel
def _fill_turns(cycles_per_sample: float, turns: FloatArray) -> complex:
    """Cosine and sine rows of a carrier over one segment; returns the turn of the whole segment."""
    step, phasor = cmath.exp(2j * math.pi * cycles_per_sample), 1 + 0j
    for k in range(SEGMENT):
        turns[0, k], turns[1, k] = phasor.real, phasor.imag
        phasor *= step
    return phasor


@vector_kernel
def _add_period(
    table: FloatArray,
    begin: int,
    column: float,
    stretch: float,
    phasor: complex,
    turns: FloatArray,
    out: FloatArray,
) -> None:
    """Add a segment of one code period, read from `column` on at 1 + `stretch` columns a sample."""
    middle = column + stretch * SEGMENT / 2
    first = int(middle)
    row = int((middle - first) * PHASES)
    weight, slope = np.float32((column - first) * PHASES - row), np.float32(stretch * PHASES)
    below, above = table[row, begin + first :], table[row + 1, begin + first :]
    re, im = np.float32(phasor.real), np.float32(phasor.imag)
    for k in range(SEGMENT):
        chip = below[k] + (weight + slope * np.float32(np.int32(k))) * (above[k] - below[k])
        out[0, k] += chip * (re * turns[0, k] - im * turns[1, k])
        out[1, k] += chip * (re * turns[1, k] + im * turns[0, k])


@vector_kernel
def _mix(phasor: complex, turns: FloatArray, real: bool, samples: FloatArray) -> None:
    """Move a segment up to the IF. A real signal keeps the power of one complex component."""
    re, im = np.float32(phasor.real), np.float32(phasor.imag)
    keep_q = np.float32(0 if real else 1)
    for k in range(SEGMENT):
        cosine, sine = re * turns[0, k] - im * turns[1, k], re * turns[1, k] + im * turns[0, k]
        i, q = samples[0, k], samples[1, k]
        samples[0, k], samples[1, k] = i * cosine - q * sine, keep_q * (i * sine + q * cosine)


@vector_kernel
def _quantise(step: float, top_code: int, values: FloatArray) -> None:
    size, codes = np.float32(step), np.float32(top_code + 1)
    lowest = np.float32(-(top_code + 0.5) * step)
    for k in range(SEGMENT):
        level = int(np.int32(values[k] / size + codes))  # truncation is the floor once below zero is clipped
        values[k] = lowest + np.float32(np.int32(min(max(level, 0), 2 * top_code + 1))) * size


@kernel
def _deliver(chain: Chain, index: int, if_turns: FloatArray, samples: FloatArray, out: FloatArray) -> None:
    """From a segment's baseband rows to interleaved output. `index` is that of its first sample."""
    if chain.real or chain.if_cycles != 0:
        _mix(cmath.exp(2j * math.pi * (chain.if_cycles * index % 1)), if_turns, chain.real, samples)
    if chain.step > 0:
        for component in range(1 if chain.real else 2):
            _quantise(chain.step, chain.top_code, samples[component])
    for k in range(SEGMENT):
        out[2 * k], out[2 * k + 1] = samples[0, k], samples[1, k]


@kernel
def _make_block(chain: Chain, paths: Paths, row: int, first: int, out: FloatArray) -> None:
    live = np.nonzero(paths.amplitude[row])[0]
    periods, cycles = paths.periods[row], paths.cycles[row]
    period_rates = (paths.periods[row + 1] - periods) / chain.block
    turns = np.empty((len(periods), 2, SEGMENT), np.float32)
    phasors, strides = np.empty(len(periods), np.complex128), np.empty(len(periods), np.complex128)
    for p in live:
        phasors[p] = paths.amplitude[row, p] * cmath.exp(2j * math.pi * (cycles[p] % 1))
        strides[p] = _fill_turns((paths.cycles[row + 1, p] - cycles[p]) / chain.block, turns[p])
    if_turns, samples = np.empty((2, SEGMENT), np.float32), np.empty((2, SEGMENT), np.float32)
    _fill_turns(chain.if_cycles, if_turns)
    white = np.empty((2, SEGMENT + 2 * chain.reach), np.float32)
    for at in range(0, chain.block, SEGMENT):
        samples[:] = 0
        if len(chain.noise_taps):
            white_noise(chain.noise_key, chain.normal, first + at, white)
            _add_filtered(chain.noise_taps, white[0], samples[0])
            _add_filtered(chain.noise_taps, white[1], samples[1])
        for p in live:
            code, sent = paths.code[p], periods[p] + period_rates[p] * at
            length = chain.periods[code]
            stretch = period_rates[p] * length - 1
            for period in range(
                int(sent - chain.reach / length), int(sent + (chain.reach + SEGMENT) / length) + 1
            ):
                column = chain.lead + (sent - period) * length
                phasor = phasors[p] * paths.signs[code, period]
                _add_period(chain.tables, chain.begins[code], column, stretch, phasor, turns[p], samples)
            phasors[p] *= strides[p]
        _deliver(chain, first + at, if_turns, samples, out[2 * at :])


@kernel
def make_blocks(chain: Chain, paths: Paths, row: int, first: int, out: ComplexArray) -> None:
    """Fill `out` with whole blocks, from row `row` of `paths`, whose first sample has index `first`."""
    values = out.view(np.float32)
    for block in range(len(out) // chain.block):
        at = block * chain.block
        _make_block(chain, paths, row + block, first + at, values[2 * at :])
