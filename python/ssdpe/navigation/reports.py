# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the filter's state and the channel table into what users see."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..dpe.bank import Layout
from ..gnss.channels import RANGE, Channels
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.geoid import height_above_sea_m
from ..gnss.results import Fix, SatelliteStatus, Status
from ..gnss.systems import SYSTEMS
from ..numerics.arrays import FloatArray
from .epoch import Lock
from .likelihood import REFLECTED
from .state import LASTING, State
from .trust import USED, USES


def make_fix(
    t_s: float, lock: Lock, state: State, figures: FloatArray, counts: dict[str, int], correlations: int
) -> Fix:
    """`figures` are from `fuse`, and `counts` from `count_satellites`."""
    lat_deg, lon_deg, height_m, ve, vn, vu, sigma_e, sigma_n, sigma_u, hdop = figures.tolist()
    x, y, z, bias_m, _, _, _, _, drift_mps = state.vector[:9].tolist()
    time = lock.origin + state.likeliest_elapsed_s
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
        hdop=hdop,
        leap_s=time.leap_seconds() if lock.leap_s is None else lock.leap_s,
        correlations=correlations,
        height_msl_m=height_above_sea_m(lat_deg, lon_deg, height_m),
        **counts,  # type: ignore[arg-type]
    )


@lru_cache(4)
def count_satellites(layout: Layout, uses: tuple[int, ...]) -> dict[str, int]:
    """The fields of a fix that count them, from each row's `use`."""
    used = {satellite for satellite, use in zip(layout.satellites, uses) if use == USED}
    names = [each.system.name for each in used]
    return {"n_sats": len(names)} | {f"n_{each.name}": names.count(each.name) for each in SYSTEMS}


def warned(fix: Fix, status: Status) -> Fix:
    """The row with the status's warnings. If it is no fix, its reason names the strongest jammer."""
    reason = fix.reason
    if status.interference and not fix.fixed:
        reason += f"; interference ({status.interference[0].name}) may be too strong to remove"
    return replace(fix, reason=reason, warnings=";".join(status.warnings))


def describe_satellites(layout: Layout, channels: Channels, mean: FloatArray) -> list[SatelliteStatus]:
    """`mean` is the filter's."""
    rows = zip(
        layout.satellites,
        np.degrees(channels["azimuth_rad"]).tolist(),
        np.degrees(channels["elevation_rad"]).tolist(),
        channels["cn0_hz"].tolist(),
        channels["use"].tolist(),
        channels["echo"][:, RANGE].tolist(),
        (channels["classes"][:, RANGE, REFLECTED] > 0.5).tolist(),
        mean[LASTING : LASTING + 2 * len(channels) : 2].tolist(),
    )
    return [
        SatelliteStatus(
            each.prn,
            azimuth_deg,
            elevation_deg,
            10 * math.log10(cn0_hz) if cn0_hz else None,
            USES[use],
            each.name,
            echo_m or None,
            error_m if is_reflected and use == USED else None,
        )
        for each, azimuth_deg, elevation_deg, cn0_hz, use, echo_m, is_reflected, error_m in rows
    ]
