# SPDX-License-Identifier: GPL-3.0-or-later
"""WGS 84 conversions for use inside kernels, where pymap3d cannot be called."""

import math

import numpy as np

from ..numerics.arrays import FloatArray, short_kernel
from .constants import EARTH_ECCENTRICITY_SQUARED, EARTH_RADIUS_M


@short_kernel
def geodetic(position_m: FloatArray) -> tuple[float, float, float]:
    """Latitude and longitude in radians and ellipsoidal height in metres of an ECEF point."""
    x, y, z = position_m[0], position_m[1], position_m[2]
    axis_distance = math.hypot(x, y)
    lifted, normal = z, EARTH_RADIUS_M
    for _ in range(6):
        sine = lifted / max(math.hypot(axis_distance, lifted), 1.0)
        normal = EARTH_RADIUS_M / math.sqrt(1 - EARTH_ECCENTRICITY_SQUARED * sine * sine)
        lifted = z + normal * EARTH_ECCENTRICITY_SQUARED * sine
    height_m = math.hypot(axis_distance, lifted) - normal
    return math.atan2(lifted, axis_distance), math.atan2(y, x), height_m


@short_kernel
def enu_axes(lat_rad: float, lon_rad: float) -> FloatArray:
    """Rows are the east, north and up unit vectors in ECEF."""
    sin_lat, cos_lat = math.sin(lat_rad), math.cos(lat_rad)
    sin_lon, cos_lon = math.sin(lon_rad), math.cos(lon_rad)
    axes = np.empty((3, 3))
    axes[0, 0], axes[0, 1], axes[0, 2] = -sin_lon, cos_lon, 0.0
    axes[1, 0], axes[1, 1], axes[1, 2] = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    axes[2, 0], axes[2, 1], axes[2, 2] = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return axes
