# SPDX-License-Identifier: GPL-3.0-or-later
"""The low-pass filter with which samples are interpolated."""

import math

import numpy as np

from .arrays import FloatArray

_BETA = 4.5
# Bessel's I0(β √x) as a power series in x, highest first. numpy's I0 would take 20 ms of every start.
_I0_SERIES = [(_BETA / 2) ** (2 * k) / math.factorial(k) ** 2 for k in range(16, -1, -1)]


def windowed_sinc(offset: FloatArray, cutoff: float, half_width: float) -> FloatArray:
    """Kaiser low-pass with a two-sided band of `cutoff` cycles per sample."""
    inside = 1 - (offset / half_width) ** 2
    taper = np.polyval(_I0_SERIES, inside) / sum(_I0_SERIES)
    return np.where(inside > 0, cutoff * np.sinc(cutoff * offset) * taper, 0.0)
