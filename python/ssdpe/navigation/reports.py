# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the filter's state and the sky into what users see."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.geodesy import enu_axes, geodetic
from ..gnss.geoid import height_above_sea_m
from ..gnss.results import Fix, SatelliteStatus, Status
from ..gnss.systems import SYSTEMS, Satellite
from ..numerics.arrays import BoolArray, FloatArray, short_kernel
from .epoch import AZIMUTH, CN0, ELEVATION, CorrelatorOutput, Lock
from .error_budget import Budget
from .state import State


def make_fix(
    t_s: float, lock: Lock, state: State, covariance: FloatArray, budget: Budget, **counts: Any
) -> Fix:
    """`counts` are further fields of the fix."""
    lat_deg, lon_deg, height_m, ve, vn, vu, sigma_e, sigma_n, sigma_u = _local(
        state.vector, covariance, budget.variance
    ).tolist()
    x, y, z, bias_m, _, _, _, _, drift_mps = state.vector[:9].tolist()
    time = lock.origin + state.elapsed_s
    leap_s = time.leap_seconds() if lock.leap_s is None else lock.leap_s
    drift_mps /= 1 - drift_mps / SPEED_OF_LIGHT_MPS  # per second of GPS time, not of the receiver's clock
    place, motion = (lat_deg, lon_deg, height_m, x, y, z), (ve, vn, vu, bias_m, drift_mps)
    sigmas = (sigma_e, sigma_n, sigma_u)
    return Fix(
        t_s,
        time.week,
        time.tow_s,
        "fix",
        "",
        *place,
        *motion,
        *sigmas,
        hdop=budget.hdop,
        leap_s=leap_s,
        height_msl_m=height_above_sea_m(lat_deg, lon_deg, height_m),
        **counts,
    )


def warned(fix: Fix, status: Status) -> Fix:
    """The row with the status's warnings. If it is no fix, its reason names the strongest jammer."""
    reason = fix.reason
    if status.interference and not fix.fixed:
        reason += f"; interference ({status.interference[0].name}) may be too strong to remove"
    return replace(fix, reason=reason, warnings=";".join(status.warnings))


def count_satellites(output: CorrelatorOutput, used: BoolArray) -> dict[str, int]:
    """The fields of a fix that count them."""
    names = [each.system.name for each in compress(output.bank.layout.satellites, used.tolist())]
    return {"n_sats": len(names)} | {f"n_{each.name}": names.count(each.name) for each in SYSTEMS}


def describe_satellites(
    output: CorrelatorOutput, uses: list[str], echoes_m: FloatArray, late_m: Mapping[Satellite, float]
) -> list[SatelliteStatus]:
    azimuths, elevations = np.degrees(output.sky[[AZIMUTH, ELEVATION]]).tolist()
    levels = [10 * math.log10(cn0_hz) if cn0_hz else None for cn0_hz in output.sky[CN0].tolist()]
    rows = zip(output.bank.layout.satellites, azimuths, elevations, levels, uses, echoes_m.tolist())
    return [
        SatelliteStatus(each.prn, azimuth, elevation, level, use, each.name, echo_m or None, late_m.get(each))
        for each, azimuth, elevation, level, use, echo_m in rows
    ]


@short_kernel
def _local(mean: FloatArray, covariance: FloatArray, slow_variance: FloatArray) -> FloatArray:
    """Latitude, longitude and height; velocity east, north and up; sigma east, north and up."""
    lat, lon, height_m = geodetic(mean)
    axes, out = enu_axes(lat, lon), np.zeros(9)
    out[0], out[1], out[2] = math.degrees(lat), math.degrees(lon), height_m
    for i in range(3):
        variance = slow_variance[i]
        for j in range(3):
            out[3 + i] += axes[i, j] * mean[5 + j]
            for k in range(3):
                variance += axes[i, j] * covariance[j, k] * axes[i, k]
        out[6 + i] = math.sqrt(variance)
    return out
