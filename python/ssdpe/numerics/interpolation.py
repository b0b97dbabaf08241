# SPDX-License-Identifier: GPL-3.0-or-later
"""The low-pass filter with which samples are interpolated."""

import numpy as np

from .arrays import FloatArray


def windowed_sinc(offset: FloatArray, cutoff: float, half_width: float) -> FloatArray:
    """Kaiser low-pass with a two-sided band of `cutoff` cycles per sample."""
    taper = np.sqrt(np.clip(1 - (offset / half_width) ** 2, 0, None))
    return cutoff * np.sinc(cutoff * offset) * np.i0(4.5 * taper) / np.i0(4.5) * (taper > 0)
