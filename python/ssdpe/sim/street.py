# SPDX-License-Identifier: GPL-3.0-or-later
"""A street canyon: which satellites its buildings hide, and the two echoes of each.

The frame is the street's: `along` its axis, and across it to the right. The antenna keeps its lane.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import FloatArray, IntArray
from .scenario import Street

_LOTS = 4096  # on each side; then the street repeats
_LOT_M = 20.0  # the front of a building, or the width of a cross street
_LOTS_PER_BLOCK = 6  # the last of them is a cross street
_BLOCK_M = _LOT_M * _LOTS_PER_BLOCK
_HEIGHT_SPREAD = 0.5  # buildings are up to this share lower or higher than the mean
_EDGE_M = 1.0  # a shadow's edge is about as wide as the first Fresnel zone
_ECHO_LOSS_DB = (3.0, 12.0)
_FACE_BEYOND_M = (5.0, 40.0)  # from the end of the antenna's block to the face that reflects down the street
_FACE_SHARE = 0.5  # of the satellites have such an echo in any one block


class Rays(NamedTuple):
    """(3, time, satellite): the direct path, the echo from the far wall, and that from down the street."""

    extra_m: FloatArray
    gain: FloatArray  # amplitude over that of the satellite in the open


class Canyon:
    def __init__(self, street: Street, seed: int, satellites: int) -> None:
        self._street = street
        rng = np.random.default_rng([seed, 2])
        self._heights_m = street.height_m * (1 + _HEIGHT_SPREAD * rng.uniform(-1, 1, (2, _LOTS)))
        self._wall_gains, self._face_gains = 10 ** (-rng.uniform(*_ECHO_LOSS_DB, (2, _LOTS, satellites)) / 20)
        self._face_gains *= rng.random((_LOTS, satellites)) < _FACE_SHARE
        self._face_beyond_m = rng.uniform(*_FACE_BEYOND_M, (_LOTS, satellites))
        self._start_m = rng.uniform(0, _BLOCK_M)

    def rays(self, along_m: FloatArray, azimuth_rad: FloatArray, elevation_rad: FloatArray) -> Rays:
        """For an antenna at `along_m`, (time,), and azimuths from the street's axis, (time, satellite)."""
        street, here_m = self._street, self._start_m + along_m[:, None]
        ahead, right = (np.cos(elevation_rad) * part(azimuth_rad) for part in (np.cos, np.sin))
        side, across = (right > 0).astype(int), np.maximum(abs(right), 1e-6)
        near_m = street.width_m / 2 - np.where(side, street.offset_m, -street.offset_m)
        far_m = street.width_m - near_m

        def reached(crossed_m: FloatArray) -> tuple[FloatArray, FloatArray]:
            """How far along and how high a ray towards the satellite is once it has gone so far across."""
            return here_m + crossed_m * ahead / across, crossed_m * np.sin(elevation_rad) / across

        clear = 1 - self._cover(side, *reached(near_m))
        rank = np.argsort(np.argsort(-reached(near_m)[1]))
        clear[rank < street.least_direct] = 1
        direct = np.maximum(clear, 10 ** (-street.blocked_loss_db / 20))
        wall = self._wall_gains[_lot(reached(far_m)[0]) % _LOTS, np.arange(side.shape[1])]
        wall *= self._cover(1 - side, *reached(far_m))
        wall *= 1 - self._cover(side, *reached(far_m + street.width_m))
        face_m, face = self._face(here_m, ahead)
        extra_m = [np.zeros_like(direct), 2 * far_m * across, 2 * face_m * abs(ahead)]
        return Rays(np.array(extra_m), np.array([direct, wall, face]))

    def _cover(self, side: IntArray, along_m: FloatArray, up_m: FloatArray) -> FloatArray:
        """1 where a point of a side's plane is on a building, 0 where it is in the open."""

        def within(at_m: FloatArray) -> FloatArray:
            lot = _lot(at_m)
            built = lot % _LOTS_PER_BLOCK < _LOTS_PER_BLOCK - 1
            return built * np.clip((self._heights_m[side, lot % _LOTS] - up_m) / _EDGE_M, 0, 1)

        share = np.clip(along_m % _LOT_M / _EDGE_M, 0, 1)
        return share * within(along_m) + (1 - share) * within(along_m - _EDGE_M)

    def _face(self, here_m: FloatArray, ahead: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Distance and gain of a face across the street's axis, on the side away from the satellite."""
        blocks, into_m = np.divmod(here_m, _BLOCK_M)
        block = blocks[:, 0].astype(int) % _LOTS
        distance_m = np.where(ahead > 0, into_m, _BLOCK_M - into_m) + self._face_beyond_m[block]
        from_end_m = np.minimum(into_m, _BLOCK_M - into_m)  # it is silent where the next face takes over
        return distance_m, self._face_gains[block] * np.clip(from_end_m / _EDGE_M - 1, 0, 1)


def _lot(along_m: FloatArray) -> IntArray:
    return (along_m // _LOT_M).astype(int)
