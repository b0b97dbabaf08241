# SPDX-License-Identifier: GPL-3.0-or-later
"""An epoch's correlation as a function of range and of range rate, with the data bits wiped off."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from ..numerics.arrays import ComplexArray, FloatArray, inner_kernel, short_vector_kernel
from ..numerics.phasors import cos_sin
from ..numerics.vector_code import FUSE, LANES, spread, vector_at, vector_code
from .table import Table
from .window import PIECES, PULSE_LEAD, PULSE_PHASES, PULSE_TAPS, pulse_table

_POINTS_PER_SAMPLE = 4
_AT_ONCE = 32  # range rates


class Curves(NamedTuple):
    """Offsets are from the replica: a positive one is a longer range or a faster growing one."""

    by_range: ComplexArray  # (satellite, point), evenly spaced with offset 0 in the middle
    step_m: FloatArray  # (satellite,)
    reach_m: float  # up to this offset `at_ranges` is right for every satellite; beyond it, it may give 0
    pieces: ComplexArray  # (satellite, piece): short sums in time order, at range offset 0
    first_piece_s: FloatArray
    piece_s: FloatArray
    wavelength_m: FloatArray

    def at_ranges(self, offsets_m: FloatArray) -> ComplexArray:
        """Correlation values for (satellite, point) range offsets."""
        values = np.empty(offsets_m.shape, np.complex64)
        interpolate(self, offsets_m, values)
        return values

    def at_rates(self, offsets_mps: FloatArray) -> ComplexArray:
        """Correlation values for (satellite, point) range-rate offsets."""
        values = np.empty(offsets_mps.shape, np.complex64)
        transform(self, offsets_mps, values)
        return values

    def another(self) -> "Curves":
        """Like these, for `fold` to fill in another epoch."""
        by_range, step_m, reach_m, pieces, _, _, wavelength_m = self
        times_s = np.empty(len(step_m)), np.empty(len(step_m))
        return Curves(
            np.zeros(by_range.shape, np.complex64),
            step_m,
            reach_m,
            np.empty(pieces.shape, np.complex64),
            *times_s,
            wavelength_m,
        )


def blank_curves(table: Table, wavelength_m: FloatArray) -> Curves:
    """For `fold` to fill."""
    satellites, periods, _ = table.pieces.shape
    step_m, points = table.sample_m / _POINTS_PER_SAMPLE, table.reach * _POINTS_PER_SAMPLE
    by_range = np.zeros((satellites, 2 * points.max() + 1), np.complex64)
    pieces, times_s = np.zeros((satellites, periods * PIECES), np.complex64), np.zeros((2, satellites))
    return Curves(
        by_range, step_m, float(((points - 2) * step_m).min()), pieces, times_s[0], times_s[1], wavelength_m
    )


def wipe_bits(table: Table, signs: FloatArray, wavelength_m: float) -> Curves:
    """Add one table's milliseconds coherently. `signs` is (satellite, ms), the data bit in each."""
    curves = blank_curves(table, np.full(len(signs), wavelength_m))
    for s, own in enumerate(signs):
        fold(table, table, s, np.array([own, 0 * own], np.complex64), pulse_table(), curves)
    return curves


@vector_code()
def _add_filtered(builder: Any, lags: Any, first: Any, pulses: Any, pulse: Any, out: Any, at: Any) -> None:
    """out[at + n] += Σ_j lags[first + n + j] · pulses[pulse, j], for n < LANES."""
    taps = builder.bitcast(pulses, ir.FloatType().as_pointer())
    taps = builder.gep(taps, [builder.mul(pulse, pulse.type(PULSE_TAPS))])
    total = builder.load(vector_at(builder, out, at), align=4)
    for j in range(PULSE_TAPS):
        near = builder.load(vector_at(builder, lags, builder.add(first, first.type(j))), align=4)
        tap = spread(builder, builder.load(builder.gep(taps, [first.type(j)])))
        total = builder.fadd(total, builder.fmul(near, tap, flags=FUSE), flags=FUSE)
    builder.store(total, vector_at(builder, out, at), align=4)


@short_vector_kernel
def fold(
    first: Table, second: Table, s: int, weights: ComplexArray, pulses: FloatArray, curves: Curves
) -> None:
    """Row s of the curves: the sum over both components' milliseconds, with (component, ms) `weights`."""
    periods, per_period, reach = first.pieces.shape[1], first.pieces.shape[2], first.reach[s]
    width = (2 * reach // LANES + 1) * LANES
    sums, lags = (
        np.zeros(_POINTS_PER_SAMPLE * width, np.complex64),
        np.empty(first.lags.shape[1:], np.complex64),
    )
    for p in range(periods):
        a, b = weights[0, p], weights[1, p]
        for n in range(per_period):
            curves.pieces[s, p * per_period + n] = a * first.pieces[s, p, n] + b * second.pieces[s, p, n]
        for n in range(lags.shape[1]):
            lags[p, n] = a * first.lags[s, p, n] + b * second.lags[s, p, n]
    for p in range(periods):
        for q in range(_POINTS_PER_SAMPLE):
            position = first.prompt_lag[s, p] - reach + q / _POINTS_PER_SAMPLE
            whole = int(position)
            pulse = int((position - whole) * PULSE_PHASES + 0.5)
            for at in range(0, 2 * reach + (q == 0), LANES):
                _add_filtered(
                    lags, p * lags.shape[1] + whole - PULSE_LEAD + at, pulses, pulse, sums, q * width + at
                )
    curves.first_piece_s[s], curves.piece_s[s] = first.first_piece_s[s], first.piece_s[s]
    begin = curves.by_range.shape[1] // 2 - reach * _POINTS_PER_SAMPLE
    for n in range(2 * reach * _POINTS_PER_SAMPLE + 1):
        curves.by_range[s, begin + n] = sums[n % _POINTS_PER_SAMPLE * width + n // _POINTS_PER_SAMPLE]


@inner_kernel
def interpolate(curves: Curves, offsets_m: FloatArray, values: ComplexArray) -> None:
    """`Curves.at_ranges`, by Lagrange's cubic."""
    size = curves.by_range.shape[1]
    for s, curve in enumerate(curves.by_range):
        for k in range(offsets_m.shape[1]):
            position, re, im = offsets_m[s, k] / curves.step_m[s] + size // 2, 0.0, 0.0
            if 1 <= position < size - 2:
                n = int(position)
                t = position - n
                outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
                gains = (outer * (2 - t), inner * (t - 1), inner * -t, outer * (t + 1))
                for j in range(4):
                    re += gains[j] * curve[n - 1 + j].real
                    im += gains[j] * curve[n - 1 + j].imag
            values[s, k] = complex(re, im)


@inner_kernel
def _add_pieces(
    pieces: FloatArray, turn_re: FloatArray, turn_im: FloatArray, re: FloatArray, im: FloatArray
) -> None:
    """Steps of Horner's rule for one millisecond's pieces, given as pairs of floats, at each point."""
    for k in range(len(re)):
        x, y = re[k], im[k]
        for n in range(PIECES):
            at = 2 * (PIECES - 1 - n)
            x, y = (
                x * turn_re[k] - y * turn_im[k] + pieces[at],
                x * turn_im[k] + y * turn_re[k] + pieces[at + 1],
            )
        re[k], im[k] = x, y


@short_vector_kernel
def transform(curves: Curves, offsets_mps: FloatArray, values: ComplexArray) -> None:
    """`Curves.at_rates`: Fourier sums, in parts so that the loops over points are vectorised."""
    points = offsets_mps.shape[1]
    padded = (points + _AT_ONCE - 1) // _AT_ONCE * _AT_ONCE
    offsets_hz, work = np.zeros(padded), np.empty((4, padded), np.float32)
    turn_re, turn_im, re, im = work[0], work[1], work[2], work[3]
    for s in range(len(curves.pieces)):
        pieces, piece_s, first_s = (
            curves.pieces[s].view(np.float32),
            curves.piece_s[s],
            curves.first_piece_s[s],
        )
        for k in range(points):
            offsets_hz[k] = offsets_mps[s, k] / curves.wavelength_m[s]
        for k in range(padded):
            turn_re[k], turn_im[k] = cos_sin(offsets_hz[k] * piece_s)
            re[k] = im[k] = 0
        for at in range(len(pieces) - 2 * PIECES, -1, -2 * PIECES):
            _add_pieces(pieces[at:], turn_re, turn_im, re, im)
        for k in range(padded):
            turn_re[k], turn_im[k] = cos_sin(offsets_hz[k] * first_s)
        for k in range(points):
            values[s, k] = complex(re[k], im[k]) * complex(turn_re[k], turn_im[k])
