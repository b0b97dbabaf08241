# SPDX-License-Identifier: GPL-3.0-or-later
"""The oscillator's error, which shifts every satellite's Doppler alike."""

from dataclasses import dataclass, replace

from ..acquisition.hints import Hints
from ..acquisition.locating import Locator
from ..acquisition.rounding import Rounding
from ..api.recording import hints_at
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.gpstime import GpsTime
from ..gnss.signal import GPS_L1CA
from ..gnss.systems import SYSTEMS
from .reading import View


@dataclass(frozen=True)
class Oscillator:
    error_ppm: float  # positive is fast
    mirrored: bool | None = None  # known only from a position fix

    @property
    def from_fix(self) -> bool:
        return self.mirrored is not None


def oscillator(view: View, hints: Hints) -> Oscillator | None:
    """From a fix if the hints allow one; else from the middle of the Dopplers, to 2 ppm or so."""
    if not view.sky or view.reading.image_overlaps:
        return None
    info = view.reading.info
    clock_s, stamp = view.index / info.rate_hz, info.captures[0].utc
    time = hints.time or (GpsTime.from_utc(stamp) if stamp else None)
    hints = hints_at(replace(hints, time=time, near=hints.near or info.place), info, view.index)
    satellites = [each for system in SYSTEMS for each in system.satellites]
    locator = Locator(
        EphemerisStore(satellites, hints.navigation, hints.time), hints, Rounding(GPS_L1CA, info.rate_hz)
    )
    if hints.navigation.ephemerides:
        guess = locator.guess(clock_s)
        fix = (
            locator.near(view.satellites, guess)
            or locator.anywhere(view.satellites, clock_s)
            or locator.near(view.sky, guess)
        )
        if fix:
            return Oscillator(1e6 * fix.velocity.drift_mps / SPEED_OF_LIGHT_MPS, fix.velocity.mirrored)
    return Oscillator(-1e6 * view.middle_hz / GPS_L1CA.carrier_hz)
