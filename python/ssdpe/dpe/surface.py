# SPDX-License-Identifier: GPL-3.0-or-later
"""A picture of the correlation surface, drawn from the bank alone."""

import numpy as np

from ..gnss.results import Surface
from ..numerics.arrays import FloatArray
from .bank import Bank

_SIDE = 41


def horizontal_cut(t_s: float, bank: Bank, geometry: FloatArray, path_m: FloatArray) -> Surface:
    """Summed power over east and north, at the height and clock where `path_m` ends."""
    points_m = np.unique(bank.layout.design.position_m[:, :2], axis=0)
    axis_m = np.linspace(-1.2, 1.2, _SIDE) * max(np.abs(points_m).max(), 100.0)
    power = np.zeros((_SIDE, _SIDE))
    for row, offsets_m, values in zip(geometry, bank.layout.range_offsets_m, bank.position_values):
        order = np.argsort(offsets_m)
        ranges_m = row[0] * axis_m + row[1] * axis_m[:, None] + row[2:] @ path_m[-1, 2:4]
        power += np.interp(ranges_m, offsets_m[order], np.abs(values[order])) ** 2
    return Surface(t_s, axis_m, power / power.max(), points_m, path_m[:, :2])
