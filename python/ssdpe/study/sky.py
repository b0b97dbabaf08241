# SPDX-License-Identifier: GPL-3.0-or-later
"""The directions of the satellites in a study."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ..dpe.sampling import geometry
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.signal import GPS_L1CA, Signal
from ..gnss.systems import GPS
from ..io.values import input_names, parse_count, parse_number, parse_place, parse_time
from ..numerics.arrays import FloatArray
from .signals import parse_signal, system_of

MASK_DEG = 10.0
_GOLDEN_ANGLE_DEG = 137.5


@dataclass(frozen=True)
class Sky:
    """Azimuth and elevation of each satellite, in degrees."""

    azimuth_deg: tuple[float, ...]
    elevation_deg: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("azimuth_deg", "elevation_deg"):  # lists would not do as a cache's key
            object.__setattr__(self, name, tuple(parse_number(angle, name) for angle in getattr(self, name)))
        if not 4 <= len(self.azimuth_deg) == len(self.elevation_deg) <= len(GPS.numbers):
            raise SsdpeError(
                f"a sky needs an azimuth and an elevation for 4 to {len(GPS.numbers)} satellites"
            )
        if not np.isfinite(self.geometry).all() or np.linalg.cond(self.geometry) > 1e4:
            raise SsdpeError("the directions of these satellites cannot fix a position: spread them out")

    def __len__(self) -> int:
        return len(self.azimuth_deg)

    @property
    def geometry(self) -> FloatArray:
        """(satellite, 4): the change in range for a step east, north, up and in the clock."""
        return geometry(np.radians(self.azimuth_deg), np.radians(self.elevation_deg))

    @property
    def gdop(self) -> float:
        return float(np.sqrt(np.trace(np.linalg.inv(self.geometry.T @ self.geometry))))

    @classmethod
    def spread(cls, n: int = 8, *, satellites: int | None = None) -> Sky:
        """An open sky: `n` satellites on a spiral from 80° down to 15°. `satellites` is the same as `n`."""
        count = parse_count(n if satellites is None else satellites, "the number of satellites")
        azimuth_deg = (20 + _GOLDEN_ANGLE_DEG * np.arange(count)) % 360
        return cls(tuple(azimuth_deg), tuple(np.linspace(80, 15, count)))

    @classmethod
    def from_rinex(
        cls,
        nav: str | Path | Sequence[str | Path],
        utc: datetime | str,
        lat_deg: float,
        lon_deg: float,
        *,
        signal: Signal | str = GPS_L1CA,
    ) -> Sky:
        """The healthy satellites that send `signal`, above 10° at that time and place."""
        from ..gnss.atmosphere import pack_atmosphere
        from ..gnss.orbit import pack_orbits
        from ..gnss.ranging import sight
        from ..io.rinex import read_navigation

        paths, place = input_names(nav), parse_place((lat_deg, lon_deg), "the place")
        navigation = read_navigation(paths, [system_of(parse_signal(signal))])
        time = GpsTime.from_utc(parse_time(utc, "the time"))
        records = [record for record in navigation.current(time).values() if not record.health]
        if records:
            seen = sight(pack_orbits(records), pack_atmosphere(None), time.tow_s, place.ecef(), np.zeros(3))
            high = seen.elevation_rad > np.radians(MASK_DEG)
            if high.sum() >= 4:
                return cls(
                    *(tuple(np.degrees(angle[high])) for angle in (seen.azimuth_rad, seen.elevation_rad))
                )
        first, last = (f"{edge.utc():%Y-%m-%d %H:%M}" for edge in navigation.span())
        raise SsdpeError(
            f"{', '.join(map(str, paths))}: fewer than four healthy satellites are in view at that time and "
            f"place. The records run from {first} to {last} UTC; check the time and the place."
        )
