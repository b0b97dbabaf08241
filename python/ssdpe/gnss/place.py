# SPDX-License-Identifier: GPL-3.0-or-later
"""A place on Earth as people give it."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import FloatArray


@dataclass(frozen=True)
class Place:
    """WGS 84 latitude, longitude and ellipsoidal height."""

    lat_deg: float
    lon_deg: float
    height_m: float = 0.0

    def ecef(self) -> FloatArray:
        from pymap3d import geodetic2ecef

        return np.array(geodetic2ecef(self.lat_deg, self.lon_deg, self.height_m), float)
