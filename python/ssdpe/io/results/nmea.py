# SPDX-License-Identifier: GPL-3.0-or-later
"""NMEA 0183: RMC, GGA and GST for each epoch; GSA and GSV about once a second."""

import math
from functools import reduce
from operator import xor

from ...gnss.results import Fix, SatelliteStatus, Status
from .format import Format
from .rows import place, utc

_KNOTS_PER_MPS = 3600 / 1852
_MINUTE_PARTS = 100_000  # 2 cm; more digits would pass the 82 characters that a sentence may have


def _sentence(body: str) -> str:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _number(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def _angle(degrees: float, width: int, sides: str) -> str:
    whole, parts = divmod(round(abs(degrees) * 60 * _MINUTE_PARTS), 60 * _MINUTE_PARTS)
    return f"{whole:0{width}}{parts / _MINUTE_PARTS:08.5f},{sides[degrees < 0]}"


def _motion(fix: Fix) -> str:
    """Speed in knots and true course."""
    if fix.ve_mps is None or fix.vn_mps is None:
        return ","
    course_deg = round(math.degrees(math.atan2(fix.ve_mps, fix.vn_mps)), 1) % 360
    return f"{math.hypot(fix.ve_mps, fix.vn_mps) * _KNOTS_PER_MPS:.2f},{course_deg:.1f}"


def _fixed(fix: Fix, clock: str, day: str) -> list[str]:
    lat_deg, lon_deg, height_m = place(fix)
    where = f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"
    quality = f"1,{_number(fix.n_sats, '02')},{_number(fix.hdop, '.1f')}"
    sigmas = ",".join([_number(sigma, ".2f") for sigma in (fix.sigma_n_m, fix.sigma_e_m, fix.sigma_u_m)])
    return [
        f"GPRMC,{clock},A,{where},{_motion(fix)},{day},,,A",
        # There is no geoid model. With a separation of zero, altitude + separation is still the true
        # ellipsoidal height; with an empty one, readers would add their own.
        f"GPGGA,{clock},{where},{quality},{height_m:.2f},M,0.0,M,,",
        f"GPGST,{clock},,,,,{sigmas}",
    ]


def _void(clock: str, day: str) -> list[str]:
    return [f"GPRMC,{clock},V,,,,,,,{day},,,N", f"GPGGA,{clock},,,,,0,00,,,M,,M,,"]


def _active(fix: Fix, status: Status) -> str:
    used = [f"{each.prn:02}" for each in status.satellites if fix.fixed and each.use == "used"]
    slots = ",".join((used + [""] * 12)[:12])
    return f"GPGSA,A,{3 if fix.fixed else 1},{slots},,{_number(fix.hdop, '.1f')},"


def _seen(satellite: SatelliteStatus) -> str:
    elevation, azimuth, cn0 = (
        None if value is None or not math.isfinite(value) else round(value)
        for value in (satellite.elevation_deg, satellite.azimuth_deg, satellite.cn0_dbhz)
    )
    return (
        f",{satellite.prn:02},{_number(elevation and max(elevation, 0), '02')}"
        f",{_number(azimuth and azimuth % 360, '03')},{_number(cn0 and min(max(cn0, 0), 99), '02')}"
    )


def _in_view(status: Status) -> list[str]:
    seen = [_seen(satellite) for satellite in status.satellites]
    pages = ["".join(seen[first : first + 4]) for first in range(0, len(seen), 4)] or [""]
    return [f"GPGSV,{len(pages)},{number},{len(seen):02}{page}" for number, page in enumerate(pages, 1)]


class Nmea(Format):
    followable = True
    _sky_written: tuple[int, bool] | None = None

    def row(self, fix: Fix) -> str:
        clock = day = ""
        if time := utc(fix):
            clock = f"{time.hour:02}{time.minute:02}{time.second:06.3f}"
            day = f"{time.day.day:02}{time.day.month:02}{time.day.year % 100:02}"
        bodies = _fixed(fix, clock, day) if fix.fixed else _void(clock, day)
        status, moment = self.summary.status, (int(time.second if time else fix.t_s), fix.fixed)
        if status is not None and moment != self._sky_written:
            self._sky_written = moment
            bodies += [_active(fix, status), *_in_view(status)]
        return "".join(map(_sentence, bodies))
