# SPDX-License-Identifier: GPL-3.0-or-later
"""What is known before the first fix."""

import math
from dataclasses import dataclass, field

from ..gnss.ephemeris import NavigationData
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place

FASTEST_MPS = 300.0  # at which a known place goes stale


@dataclass(frozen=True)
class Hints:
    """What is known beforehand. Any of it may be missing or wrong."""

    navigation: NavigationData = field(default_factory=NavigationData)
    time: GpsTime | None = None  # of the recording's first sample
    near: Place | None = None
    time_sigma_s: float = math.inf  # finite only for a time that this receiver measured
    near_sigma_m: float = math.inf  # likewise
    offset_hz: float = 0.0  # the Doppler shift that the oscillator gives every satellite
    notes: tuple[str, ...] = ()  # what an earlier pass found wrong with the user's hints
    time_name: str = "the given time (--time)"  # what to blame if `time` is wrong
    near_name: str = "the given place (--near)"  # likewise
    navigation_name: str = "the RINEX file (--nav)"
