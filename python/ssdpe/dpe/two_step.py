# SPDX-License-Identifier: GPL-3.0-or-later
"""The conventional fix: each satellite's own peak first, then weighted least squares."""

import numpy as np

from ..numerics.arrays import FloatArray
from .power import Power, Search


def own_peaks(power: Power) -> tuple[FloatArray, FloatArray]:
    """Each satellite's best offset, from a parabola through its highest entries; and the power there."""
    rows = np.arange(len(power.table))
    top = power.table[:, 1:-1].argmax(1) + 1
    before, peak, after = (power.table[rows, top + side] for side in (-1, 0, 1))
    fraction = np.clip((after - before) / np.maximum(2 * (2 * peak - before - after), 1e-300), -1, 1)
    return (top + fraction - power.table.shape[1] // 2) * power.step, peak


def two_step(power: Power) -> Search:
    """A range's variance goes inversely with its peak's power, which is therefore its weight."""
    offsets, peak = own_peaks(power)
    root = np.sqrt(peak)
    state = np.linalg.lstsq(power.geometry * root[:, None], offsets * root, rcond=None)[0]
    return Search(state, np.array([np.zeros(4), state]), power.table.size)
