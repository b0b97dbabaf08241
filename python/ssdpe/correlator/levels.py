# SPDX-License-Identifier: GPL-3.0-or-later
"""Each satellite's usual C/N0, against which blockage and counterfeit signals show."""

import numpy as np

from ..gnss.systems import Satellite
from ..numerics.arrays import FloatArray, short_kernel
from ..numerics.rows import Rows

CLEAR_HZ = 4000.0  # 36 dB-Hz; a lower level is no satellite's own, and is soon forgotten
_SETTLING_S, _RISING_S, _FALLING_S = 1.0, 20.0, 60.0


class UsualLevels:
    """A first second's mean, which then moves slowly; and more slowly down, as blockage is commoner."""

    def __init__(self) -> None:
        self._rows = Rows(np.zeros(2))  # the level, and for how long it has been measured

    def update(self, satellites: tuple[Satellite, ...], cn0_hz: FloatArray, duration_s: float) -> FloatArray:
        """A `duration_s` of 0 leaves them as they are."""
        return _update(self._rows.of(satellites), cn0_hz, duration_s)

    def settled(self) -> FloatArray:
        """As `update`, but 0 for those that are still young or low."""
        level_hz, age_s = self._rows.array.T
        return level_hz * ((age_s >= _SETTLING_S) & (level_hz > CLEAR_HZ))


@short_kernel
def _update(rows: FloatArray, cn0_hz: FloatArray, duration_s: float) -> FloatArray:
    for row, now_hz in zip(rows, cn0_hz):
        if duration_s and now_hz:
            row[1] = (0.0 if row[0] < CLEAR_HZ and now_hz > 2 * row[0] else row[1]) + duration_s
            memory_s = row[1] if row[1] < _SETTLING_S else _RISING_S if now_hz > row[0] else _FALLING_S
            row[0] += (now_hz - row[0]) * duration_s / memory_s
    return rows[:, 0].copy()
