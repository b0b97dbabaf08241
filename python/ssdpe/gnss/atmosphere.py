# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays in the ionosphere and the troposphere."""

import math

import numpy as np

from ..numerics.arrays import FloatArray, short_kernel
from .constants import SPEED_OF_LIGHT_MPS
from .ephemeris import Klobuchar

IONOSPHERE_ON, TROPOSPHERE_ON = 8, 9  # places in a packed atmosphere


def pack_atmosphere(terms: Klobuchar | None, ionosphere: bool = True, troposphere: bool = True) -> FloatArray:
    """Alpha, beta, then a switch for each model. Without terms, zeros leave the night-time delay of 5 ns."""
    return np.array([*((*terms.alpha, *terms.beta) if terms else [0] * 8), ionosphere, troposphere], float)


@short_kernel
def ionosphere_m(
    terms: FloatArray, lat_rad: float, lon_rad: float, az_rad: float, el_rad: float, tow_s: float
) -> float:
    """L1 group delay by the Klobuchar model (IS-GPS-200, figure 20-4), which works in semicircles."""
    elevation = max(el_rad, 0.0) / math.pi
    earth_angle = 0.0137 / (elevation + 0.11) - 0.022
    lat = min(max(lat_rad / math.pi + earth_angle * math.cos(az_rad), -0.416), 0.416)
    lon = lon_rad / math.pi + earth_angle * math.sin(az_rad) / math.cos(lat * math.pi)
    magnetic = lat + 0.064 * math.cos((lon - 1.617) * math.pi)
    amplitude = terms[0] + magnetic * (terms[1] + magnetic * (terms[2] + magnetic * terms[3]))
    period = terms[4] + magnetic * (terms[5] + magnetic * (terms[6] + magnetic * terms[7]))
    phase = 2 * math.pi * ((43200 * lon + tow_s) % 86400 - 50400) / max(period, 72000.0)
    delay_s = 5e-9
    if abs(phase) < 1.57:
        delay_s += max(amplitude, 0.0) * (1 - phase**2 / 2 + phase**4 / 24)
    return SPEED_OF_LIGHT_MPS * (1 + 16 * (0.53 - elevation) ** 3) * delay_s


@short_kernel
def troposphere_m(lat_rad: float, height_m: float, el_rad: float) -> float:
    """Saastamoinen's zenith delay in a standard atmosphere, with Black and Eisner's mapping."""
    height_m = min(max(height_m, -500.0), 44000.0)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    kelvin = max(288.15 - 6.5e-3 * height_m, 216.65)
    vapour_hpa = 0.5 * 6.108 * math.exp((17.15 * kelvin - 4684) / (kelvin - 38.45))  # 50 % humid
    dry = 0.0022768 * pressure_hpa / (1 - 0.00266 * math.cos(2 * lat_rad) - 2.8e-7 * height_m)
    wet = 0.002277 * (1255 / kelvin + 0.05) * vapour_hpa
    return (dry + wet) * 1.001 / math.sqrt(0.002001 + math.sin(max(el_rad, 0.0)) ** 2)
